"""Builds the sample: a temporary profile with eight months of backups, made by the real engine."""

import math
import os
import random
import struct
import tomllib
import zlib
from datetime import datetime, timedelta
from pathlib import Path

from engine.backup.run import BackupOptions, back_up
from engine.data_files import RESOURCES
from engine.format.snapshot import PIN_TAG
from engine.format.times import SECOND, Timestamp
from engine.plans.access import Access, add_repository
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.run import record_backup
from engine.plans.settings import Plan, Selection, change_settings
from engine.profile import Profile
from engine.progress import Phase, Progress
from engine.retention.policy import Policy
from engine.translation import tr

DAYS = 243
PASSWORD = "sample"
_TAGS = {60: ("first draft",), 181: (PIN_TAG, "submitted"), 238: ("before edits",)}


def build_sample(folder: Path, progress: Progress) -> Access:
    """Creates the sample's files, repository and profile, all inside the folder."""
    profile, home = Profile.inside(folder / "profile"), _Home(folder / "Home")
    access = add_repository(profile, str(folder / tr("Sample drive")), PASSWORD, create=True)
    selection = Selection(sources=(str(home.root),), presets=("caches", "trash"))
    plan = Plan(
        name=tr("Sample home"),
        repository=access.saved.key,
        selection=selection,
        policy=Policy(within="2d", daily=7, weekly=8, monthly=24),
    )
    change_settings(profile, lambda settings: settings.with_plan(plan))
    latest = datetime.now().astimezone() - timedelta(hours=2)
    progress.begin(Phase.PREPARING, files=DAYS)
    with access.open() as repository, repository.locked():
        for day in range(DAYS):
            progress.checkpoint()
            hours = _backup_hours(day, home)
            for hour in hours or (0,):
                moment = latest - timedelta(days=DAYS - 1 - day, hours=hour)
                home.simulate_day(day, moment - timedelta(minutes=18))
                if hours:
                    options = BackupOptions(
                        tags=(plan.tag, *_TAGS.get(day, ())), host="laptop", time=moment, count_totals=False
                    )
                    times = iter((started := Timestamp.from_datetime(moment).ns, started + 4 * SECOND))
                    with ActivityLog(profile, times.__next__).recording(
                        RunKind.BACKUP, plan.repository, plan.key
                    ) as record:
                        record_backup(record, back_up(repository, selection.sources, options))
            progress.advance(files=1)
    return access


def _backup_hours(day: int, home: "_Home") -> tuple[int, ...]:
    """The day's backups, each in hours before the usual time. The last few days have two."""
    if day > DAYS - 4:
        return (5, 0)
    if day == 0 or day in _TAGS or home.chance(0.4 if day < 200 else 0.9):
        return (0,)
    return ()


class _Home:
    """A made-up home folder whose files change from day to day."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._random = random.Random(7)
        self._text = tomllib.loads(RESOURCES.joinpath("sample.toml").read_text("utf-8"))
        self._moment = 0.0

    def chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def simulate_day(self, day: int, moment: datetime) -> None:
        self._moment = moment.timestamp()
        if day == 0:
            self._write("Projects/survey/totals.py", self._text["script"].encode())
            self._write("Projects/survey/counts.csv", b"date,site,species,count\n")
            self._write("Documents/passport.pdf", self._random.randbytes(900_000))
        self._edit_chapter(3 if day > DAYS - 6 else self._random.randint(1, 1 + day * 5 // DAYS))
        if day % 7 == 0:
            rows = "".join(
                f"{moment:%Y-%m-%d},{self._fill('{site},{species},{number}')}\n" for _ in range(12)
            )
            self._write(
                "Projects/survey/counts.csv",
                (self.root / "Projects/survey/counts.csv").read_bytes() + rows.encode(),
            )
            self._write("Projects/survey/samples.db", self._random.randbytes(200_000 + 2000 * day))
        if day % 30 == 0:
            self._write(f"Documents/Invoices/{moment:%Y-%m} rent.pdf", self._random.randbytes(60_000))
            self._write("Documents/budget.ods", self._random.randbytes(40_000 + 80 * day))
        if day % 11 == 0:
            album = self._text["albums"][day * 5 // DAYS]
            self._write(f"Pictures/{album}/IMG_{1000 + day}.png", _seascape(self._random))
        if day % 11 == 5 and day < 200 and self.chance(0.3):
            self._delete(self._random.choice(sorted(self.root.glob("Pictures/*/*"))))
        for path, made, deleted in self._text["short_lived"]:
            if day == made:
                self._write(path, "\n".join(self._sentences(30)).encode())
            elif day == deleted:
                self._delete(self.root / path)

    def _edit_chapter(self, number: int) -> None:
        path, title = f"Documents/Thesis/chapter-{number}.md", self._text["chapters"][number - 1]
        exists = (self.root / path).exists()
        lines = (
            (self.root / path).read_text().splitlines()
            if exists
            else [f"# {number}. {title}", "", *self._sentences(8)]
        )
        lines[self._random.randrange(2, 7)] = self._sentences(1)[0]
        self._write(path, "\n".join([*lines, *self._sentences(3), ""]).encode())

    def _sentences(self, count: int) -> list[str]:
        return [self._fill(self._random.choice(self._text["sentences"])) for _ in range(count)]

    def _fill(self, text: str) -> str:
        pick = self._random.choice
        return text.format(
            site=pick(self._text["sites"]), species=pick(self._text["species"]), number=pick(range(2, 60))
        )

    def _write(self, name: str, data: bytes) -> None:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        self._backdate(path)

    def _delete(self, path: Path) -> None:
        path.unlink()
        self._backdate(path.parent)

    def _backdate(self, path: Path) -> None:
        for each in (path, *path.parents):
            if each.is_relative_to(self.root):
                os.utime(each, (self._moment, self._moment))


def _seascape(chance: random.Random, width: int = 480, height: int = 320) -> bytes:
    """A PNG of a sun over water."""
    horizon, sun_x, radius = chance.randrange(170, 220), chance.randrange(90, 390), chance.randrange(24, 44)
    top, glow = (
        (chance.randrange(30, 110), chance.randrange(90, 160), 210),
        (255, chance.randrange(150, 225), 140),
    )
    rows = []
    for y in range(height):
        if y < horizon:
            colour = [round(a + (b - a) * y / horizon) for a, b in zip(top, glow, strict=True)]
            half = round(math.sqrt(max(radius**2 - (y - horizon + 50) ** 2, 0)))
        else:
            colour = [max(0, part // 2 - (y - horizon) // 4 + chance.randrange(8)) for part in top]
            half = chance.randrange(radius) if y % 4 == 0 else 0
        rows.append(
            b"\0"
            + bytes(colour) * (sun_x - half)
            + b"\xff\xf0\xc8" * (2 * half)
            + bytes(colour) * (width - sun_x - half)
        )

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(b"".join(rows), 0)) + chunk(b"IEND", b"")
    )
