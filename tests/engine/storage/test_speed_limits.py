"""The limits on uploads and downloads. The clock stands still, so the waits show when each piece starts."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from engine.cli.main import run
from engine.errors import InvalidInput
from engine.format.ids import id_of
from engine.plans.access import add_repository
from engine.plans.locations import StorageLocation
from engine.plans.settings import Plan, Selection, change_settings, load_settings
from engine.profile import Profile
from engine.repository.opening import create_in
from engine.storage import attempt, throttle
from engine.storage.protocol import FileType
from engine.storage.speeds import parse_speed, write_speed
from engine.storage.throttle import Throttle
from tests.support.trees import noise


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(throttle, "time", type("StoppedClock", (), {"monotonic": lambda: 100.0}))
    monkeypatch.setattr(attempt, "sleep", waits.append)
    return waits


@pytest.mark.parametrize("kind", ["sftp", "rest", "s3", "rclone", "webdav", "smb"])
def test_each_limit_is_shared_and_spread_evenly(kind, servers, ready, waits):
    storage = ready(servers(kind).place(), upload_limit=200_000, download_limit=400_000)
    files = {id_of(data): data for data in (noise(100_000, seed) for seed in range(2))}
    waits.clear()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: storage.save(FileType.PACK, name, files[name]), files))
        assert sorted(waits) == pytest.approx([step / 20 for step in range(20)])
        waits.clear()
        assert list(pool.map(lambda name: storage.load(FileType.PACK, name), files)) == [*files.values()]
    assert sorted(waits) == pytest.approx([step / 20 for step in range(10)], abs=0.001)


def test_another_process_waits_for_its_turn(waits):
    Throttle(1000, "line").pace(3000)
    other = (
        "from engine.storage import attempt, throttle; attempt.sleep = print;"
        "throttle.time = type('StoppedClock', (), {'monotonic': lambda: 100.0});"
        "throttle.Throttle(1000, 'line').pace(2000)"
    )
    assert float(subprocess.check_output([sys.executable, "-c", other])) == 3
    Throttle(1000, "line").pace(1)
    Throttle(1000, "another line").pace(1)
    assert waits == [0, 5, 0]


def test_a_booking_from_before_a_restart_is_ignored(waits):
    Throttle(1000, "line").pace(3000)
    throttle.time.monotonic = lambda: 7.0
    Throttle(1000, "line").pace(1)
    assert waits == [0, 0]


def test_the_limit_holds_without_its_file_and_for_a_backend_that_reads_at_once(waits):
    (data := Profile.of_user().data).mkdir(parents=True)
    (data / "locks").touch()
    assert Throttle(40_000, "line").download(lambda: bytes(6000)) == bytes(6000)
    assert waits == pytest.approx([0, 0.05, 0.1])


def test_the_command_line_limits_downloads(servers, keep, password, waits, monkeypatch):
    place = servers("rest").place()
    create_in(keep(place.open()), password)
    for name, value in (place.variables | {"RESTIC_PASSWORD": password}).items():
        monkeypatch.setenv(name, value)
    assert run(["--limit-download", "1", "--no-cache", "--no-lock", "cat", "config"]) == 0
    (key,) = (place.folder / "keys").iterdir()
    assert max(waits) >= key.stat().st_size / 1024


@pytest.mark.parametrize(
    ("flags", "limits"),
    [
        ([], {70_000, 90_000}),
        (["--limit-upload", "500"], {512_000, 90_000}),
        (["--limit-download", "2"], {70_000, 2048}),
    ],
)
def test_a_flag_overrides_only_its_own_limit_of_a_saved_storage(
    servers, password, source, monkeypatch, flags, limits
):
    place, profile = servers("rest").place(), Profile.of_user()
    options = replace(place.options, upload_limit=70_000, download_limit=90_000)
    used = set()
    monkeypatch.setattr(Throttle, "pace", lambda self, _: used.add(self._rate))
    saved = add_repository(
        profile, StorageLocation(place.location, options, place.secret), password, create=True
    ).saved
    plan = Plan(name="Letters", repository=saved.key, selection=Selection(sources=(str(source),)))
    settings = change_settings(profile, lambda settings: settings.with_plan(plan))
    (source / "letter").write_text("Dear all")
    for name, value in (place.variables | {"RESTIC_PASSWORD": password}).items():
        monkeypatch.setenv(name, value)
    used.clear()
    assert run([*flags, "plan", "run", "Letters"]) == 0
    assert used == limits
    assert load_settings(profile).repositories == settings.repositories


def test_speeds_as_people_type_them():
    typed = {
        0: ["", " ", "0", "0 MB/s", "No limit", "none"],
        1024: ["1 KiB/s"],
        500_000: [
            "500",
            "500k",
            "500 kB/s",
            "500 kb/s",
            "0,5 MB",
            ".5M",
            "0,500 MB",
            "4 Mbit/s",
            "500000 B/s",
        ],
        1_250_000: ["10 Mbps", "10mbps", "10 Mb/s", "10 MBit", "1.25 mb/s", "1,25 MBps", "1,250", "1 250 kB"],
        10**9: ["1 GB/s", "1,000,000"],
    }
    for speed, texts in typed.items():
        assert {text: parse_speed(text) for text in texts} == dict.fromkeys(texts, speed)
        assert parse_speed(write_speed(speed)) == speed


@pytest.mark.parametrize("text", ["fast", "-5", "5 MB/h", "1.2.3", "0.1", "9" * 5000, "5000 GB/s", "nan"])
def test_what_is_no_speed_is_refused(text):
    with pytest.raises(InvalidInput, match="speed"):
        parse_speed(text)
