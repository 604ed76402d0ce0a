"""Finds the plans that made a repository's snapshots, and adapts them to this computer's home folder."""

import contextlib
import os
import posixpath
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from engine import system
from engine.errors import BackstayError, InvalidInput
from engine.format.plan_record import Alarm, Hold
from engine.format.snapshot import PLAN_TAG_PREFIX, Snapshot
from engine.format.times import DAY
from engine.history.sources import moved_path
from engine.patterns import Patterns, escape
from engine.plans.locations import StorageLocation
from engine.plans.schedule import Every, Schedule
from engine.plans.selection import is_below, presets
from engine.plans.settings import Plan, Selection, Settings, load_settings
from engine.plans.travel import SecondCopy, TravellingPlan, decode_plan, home_folder
from engine.profile import Profile
from engine.repository.opening import open_in
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.restore.conflict import Conflict
from engine.retention.ownership import find_lineages, since_last_record
from engine.translation import tr

MAX_NAME = 80
# After this long, the user has evidently gone on working with the files as they were changed.
REWRITE_IS_RECENT = 30 * DAY
_KEY = re.compile(r"[\w-]{1,64}", re.ASCII)  # it becomes part of file names


class SettingsFound(Enum):
    """Where an old plan's settings come from. Unless they are the latest, it forgets nothing at first."""

    LATEST = auto()
    EARLIER = auto()  # the newest snapshot has none that can be read
    NONE = auto()  # they were worked out from its tag, paths and excludes


@dataclass(frozen=True, kw_only=True)
class OldPlan:
    """One computer's history of a plan, which this computer could continue."""

    plan: Plan  # with this computer's paths, and still without a repository
    lineage: tuple[Snapshot, ...]  # in the order made, with this computer's paths
    settings_found: SettingsFound
    old_home: str  # empty if it is unknown, or the same as here
    second_copy: SecondCopy | None
    is_own: bool  # this installation made it, and has lost or removed the plan since

    @property
    def newest(self) -> Snapshot:
        return self.lineage[-1]

    @property
    def alarm(self) -> Alarm | None:
        """The sign, if there is one, that the newest snapshot lacks files or has spoilt ones."""
        record = since_last_record(self.lineage)[-1].record
        alarms = (
            [each for each in record.alarms if each.hold in (Hold.REWRITTEN, Hold.SHRANK, Hold.LEFT_OUT)]
            if record
            else []
        )
        return min(alarms, key=lambda each: each.hold != Hold.REWRITTEN, default=None)

    @property
    def before_alarm(self) -> Snapshot | None:
        """The last snapshot from before the alarm."""
        alarm = self.alarm
        return next((each for each in self.lineage if alarm and each.time.ns == alarm.before), None)

    @property
    def likely_conflict(self) -> Conflict | None:
        """What to preview a restore with first. None, for no restore, if this computer made the plan."""
        return self.plan.pending_restore or (None if self.is_own else Conflict.REPLACE)

    @property
    def recommended(self) -> Snapshot:
        """The snapshot to restore: the newest, unless most files were rewritten shortly before it."""
        alarm, before = self.alarm, self.before_alarm
        if alarm and before and alarm.hold == Hold.REWRITTEN:
            return before if self.newest.time.ns - alarm.after < REWRITE_IS_RECENT else self.newest
        return self.newest


def has_old_plans(snapshots: Iterable[Snapshot], settings: Settings) -> bool:
    """Whether a plan that this computer lacks made any of the snapshots."""
    return any(_is_open(tag, settings) for tag in {each.plan for each in snapshots} if tag)


def find_old_plans(repository: Repository, profile: Profile) -> list[OldPlan]:
    """The plans that can be continued, latest first. That includes those whose restore is unfinished."""
    settings, installation, found = load_settings(profile), profile.installation(), []
    for lineage in find_lineages(list_snapshots(repository).snapshots):
        tag = lineage[-1].plan or ""
        if _is_open(tag, settings) and (old := _old_plan(lineage, settings, installation)):
            is_this_storage = old.second_copy and old.second_copy.id == repository.id
            found.append(replace(old, second_copy=None) if is_this_storage else old)
    return sorted(found, key=lambda old: -old.newest.time.ns)


def find_old_plans_at(where: StorageLocation, password: str, profile: Profile) -> list[OldPlan]:
    """Like `find_old_plans`, for a repository that is not in the settings yet."""
    with contextlib.closing(where.open()) as storage:
        return find_old_plans(open_in(storage, password, profile=profile), profile)


def _is_open(tag: str, settings: Settings) -> bool:
    key = tag.removeprefix(PLAN_TAG_PREFIX)
    is_pending = any(plan.key == key and plan.pending_restore for plan in settings.plans)
    return bool(_KEY.fullmatch(key)) and (is_pending or not settings.has(key))


def _old_plan(lineage: Sequence[Snapshot], settings: Settings, installation: str) -> OldPlan | None:
    newest = lineage[-1]
    key = (newest.plan or "").removeprefix(PLAN_TAG_PREFIX)
    carried, found = _read_settings(lineage)
    if not carried.plan.selection.sources:
        return None
    places = _moved_places(carried, newest.username)
    plan = _at_new_places(replace(carried.plan, key=key), places)
    taken = {each.name for each in settings.plans}
    name = " ".join(plan.name.split())[:MAX_NAME] or tr("Backup")
    names = (name if number == 1 else f"{name} {number}" for number in range(1, len(taken) + 2))
    plan = replace(plan, name=next(each for each in names if each not in taken))
    if settings.has(key):
        plan = settings.plan(key)
    return OldPlan(
        plan=plan,
        lineage=tuple(plan.with_local_paths(each, installation) for each in lineage),
        settings_found=found,
        old_home=carried.home if carried.home in places else "",
        second_copy=carried.second_copy,
        is_own=newest.installation == installation,
    )


def _read_settings(lineage: Sequence[Snapshot]) -> tuple[TravellingPlan, SettingsFound]:
    newest = lineage[-1]
    sources = tuple(filter(_is_path, newest.paths))
    for snapshot in reversed(lineage):
        # Another computer's settings, from before a takeover, would have another home folder.
        if snapshot.installation == newest.installation and (carried := _usable(decode_plan(snapshot))):
            if snapshot == newest:
                return carried, SettingsFound.LATEST
            # The rules may have been changed since, to keep more.
            plan = replace(carried.plan, selection=replace(carried.plan.selection, sources=sources))
            return replace(carried, plan=replace(plan, forgets=False)), SettingsFound.EARLIER
    home = _guess_home(sources, newest.username)
    plan = Plan(
        name=", ".join(tr("Home") if each == home else posixpath.basename(each) for each in sources[:4]),
        selection=_selection_from(newest, sources, home),
        schedule=Schedule(every=Every.DAY),
    )
    return TravellingPlan(plan=plan, home=home), SettingsFound.NONE


def _usable(carried: TravellingPlan | None) -> TravellingPlan | None:
    """The plan if a backup could run with it. Presets that this version lacks are left out."""
    if not carried:
        return None
    plan, selection = carried.plan, carried.plan.selection
    places = [path for pair in plan.former_places for path in pair]
    paths = (*selection.sources, *selection.unticked, *selection.network_folders, *places, carried.home)
    try:
        Patterns(selection.patterns)
        if plan.policy:
            plan.policy.validate()
    except InvalidInput:
        return None
    if not selection.sources or not all(map(_is_path, paths)) or "/" in places:
        return None
    known = tuple(name for name in selection.presets if name in presets())
    return replace(carried, plan=replace(plan, selection=replace(selection, presets=known)))


def _is_path(text: str) -> bool:
    with contextlib.suppress(UnicodeEncodeError):
        return os.path.isabs(text) and b"\0" not in os.fsencode(text) and ".." not in text.split("/")
    return False


def _guess_home(sources: Sequence[str], user: str) -> str:
    """The home folder of a snapshot that does not name it, or "" if its sources do not tell."""
    homes = {os.fsdecode(home) for each in sources if (home := system.home_above(os.fsencode(each)))}
    own = (home for home in homes if posixpath.basename(home) == user)
    return homes.pop() if len(homes) == 1 else next(own, "")


def _selection_from(snapshot: Snapshot, sources: tuple[str, ...], home: str) -> Selection:
    """Turns a snapshot's excludes back into presets and patterns."""
    patterns, chosen = [], []
    with contextlib.suppress(BackstayError):
        Patterns(excludes := snapshot.fields().get("excludes") or [])
        start = escape(home) + "/"
        patterns = [
            "~/" + each[len(start) :] if home and each.startswith(start) else each for each in excludes
        ]
    for name, preset in presets().items():
        if set(preset.patterns) <= set(patterns):
            chosen.append(name)
            patterns = [each for each in patterns if each not in preset.patterns]
    return Selection(sources=sources, presets=tuple(chosen), patterns=tuple(patterns))


def _moved_places(carried: TravellingPlan, old_user: str) -> dict[str, str]:
    """The old home folder, and the old user's folder of drives, each with its counterpart here."""
    places, sources, user = (
        {carried.home: home_folder()},
        carried.plan.selection.sources,
        system.identity().username,
    )
    for parent in system.USER_DRIVE_PARENTS if old_user and user else ():
        if any(is_below(source, f"{parent}/{old_user}") for source in sources):
            places[f"{parent}/{old_user}"] = f"{parent}/{user}"
    return {old: new for old, new in places.items() if old and _are_apart(old, new)}


def _are_apart(one: str, other: str) -> bool:
    return one != other and not is_below(one, other) and not is_below(other, one)


def _at_new_places(plan: Plan, places: dict[str, str]) -> Plan:
    moves = tuple((os.fsencode(old), os.fsencode(new)) for old, new in places.items())

    def path(text: str) -> str:
        return os.fsdecode(moved_path(os.fsencode(text), moves))

    def pattern(text: str) -> str:
        sign, rest = ("!", text[1:]) if text.startswith("!") else ("", text)
        for old, new in places.items():
            if rest == escape(old) or rest.startswith(escape(old) + "/"):
                return sign + escape(new) + rest[len(escape(old)) :]
        return text

    selection = replace(
        plan.selection,
        sources=tuple(map(path, plan.selection.sources)),
        unticked=tuple(map(path, plan.selection.unticked)),
        network_folders=tuple(map(path, plan.selection.network_folders)),
        patterns=tuple(map(pattern, plan.selection.patterns)),
    )
    former = {old: path(new) for old, new in plan.former_places} | places
    return replace(
        plan, selection=selection, former_places=tuple(pair for pair in former.items() if _are_apart(*pair))
    )
