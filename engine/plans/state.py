"""A plan's state file: what its repositories held when last opened, and what the user has decided.

It lets the status be shown without a password. The file can be deleted: the next backup rebuilds it, and the
user is asked again about what was decided.
"""

import contextlib
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self
from urllib.parse import quote

import msgspec

from engine.errors import InvalidInput, ProfileError, reason
from engine.format.documents import refuse_newer
from engine.format.ids import ID
from engine.format.plan_record import Alarm, Cause, Hold, Unseen
from engine.history.trees import is_inside
from engine.profile import Profile, lock_profile_file, write_profile_file
from engine.textfile import read_text
from engine.translation import tr

VERSION = 1


@dataclass(frozen=True, kw_only=True)
class LatestSnapshot:
    """A plan's latest snapshot in one repository."""

    id: ID
    time: int
    sequence: int
    paths: tuple[str, ...]
    unseen: tuple[Unseen, ...] = ()
    unlisted: int = 0
    alarms: tuple[Alarm, ...] = ()


@dataclass(frozen=True, kw_only=True)
class OtherComputer:
    """Another installation, which has snapshots of the same plan."""

    creator: str
    host: str
    snapshots: int
    newest: int


@dataclass(frozen=True, kw_only=True)
class RepositorySummary:
    """What one repository held of the plan when it was last opened."""

    latest: LatestSnapshot | None = None
    others: tuple[OtherComputer, ...] = ()
    oldest: int = 0  # the time of the oldest snapshot that is neither pinned nor a last copy


@dataclass(frozen=True, kw_only=True)
class UnmetLimit:
    """What a repository needed when the plan's size limit last could not be met."""

    repository: str
    smallest: int  # with only the snapshots that the limit may not take
    unlimited: int  # with all that the other rules keep


@dataclass(frozen=True, kw_only=True)
class Decisions:
    """How the user has settled findings. The next backup makes most of them final in its snapshot."""

    let_go: tuple[tuple[str, int], ...] = ()  # an unseen path, and the time of its last snapshot
    moves: tuple[tuple[str, str], ...] = ()  # a former source, and its new place
    dismissed: tuple[tuple[Hold, int], ...] = ()  # alarms, by `alarm_key`
    takeovers: dict[str, int] = field(default_factory=dict)  # creators, each up to a time
    accepted_failures: dict[str, int] = field(default_factory=dict)  # by topic, when the run started
    left_alone: tuple[str, ...] = ()  # creators whose snapshots are no longer reported
    # For the first backup of a continued plan: the paths that were restored on this computer, and those that
    # were not, each with the time of the snapshot that has it.
    restored: tuple[str, ...] = ()
    unrestored: tuple[tuple[str, int], ...] = ()

    def has_let_go(self, unseen: Unseen) -> bool:
        """Whether the user accepted that the path is gone.

        That never covers unreadable files not yet saved.
        """
        if unseen.cause == Cause.UNREADABLE and unseen.held is None and not unseen.files:
            return False
        return any(
            is_inside(unseen.path, os.fsencode(path)) and (unseen.held or 0) <= held
            for path, held in self.let_go
        )


@dataclass(frozen=True, kw_only=True)
class PlanState:
    """The content of a plan's state file."""

    version: int = VERSION
    installation: str = ""
    # Whether the data folder was copied from another computer, so that its log is not about this one.
    is_inherited: bool = False
    summaries: dict[str, RepositorySummary] = field(default_factory=dict)  # by repository key
    # By repository key: the plan's latest snapshot, if a later listing did not show it.
    missing_latest: dict[str, ID] = field(default_factory=dict)
    # The last backup's unseen paths, in case its snapshot is forgotten or the plan changes repository.
    unseen: tuple[Unseen, ...] = ()
    decisions: Decisions = field(default_factory=Decisions)
    copy_waiting_since: int = 0  # when a run first put off the second copy
    copy_needs_keyring: bool = False  # it waits for a locked keyring, and not for an unmetered connection
    unmet_limit: UnmetLimit | None = None

    def with_decisions(self, **fields: object) -> Self:
        return replace(self, decisions=replace(self.decisions, **fields))  # type: ignore[arg-type]


def load_state(profile: Profile, plan_key: str) -> PlanState:
    """Reads a plan's state. A missing or damaged file gives an empty one."""
    installation = profile.installation()
    path = _path(profile, installation, plan_key)
    with contextlib.suppress(OSError, ValueError, RecursionError, InvalidInput, msgspec.ValidationError):
        # The standard module, unlike msgspec, carries file names that are not UTF-8.
        fields = json.loads(read_text(path))
        if isinstance(fields, dict):
            refuse_newer(path, fields.get("version"), VERSION)
        return replace(msgspec.convert(fields, PlanState), installation=installation)
    elsewhere = (each for each in path.parent.parent.glob("*/*") if each.parent != path.parent)
    return PlanState(
        installation=installation, is_inherited=any(each.name == path.name for each in elsewhere)
    )


def change_state(profile: Profile, plan_key: str, change: Callable[[PlanState], PlanState]) -> PlanState:
    """Loads, changes and saves a plan's state under a lock, since several processes share the file."""
    path = _path(profile, profile.installation(), plan_key)
    try:
        with lock_profile_file(path.parent / "lock"):
            before = load_state(profile, plan_key)
            if (state := change(before)) != before:
                write_profile_file(path, json.dumps(msgspec.to_builtins(state)).encode())
            return state
    except OSError as error:
        raise ProfileError(
            tr("Cannot save the state of a backup in {path}: {reason}.", path=path, reason=reason(error))
        ) from error


def set_copy_waiting(profile: Profile, plan_key: str, is_waiting: bool, *, for_keyring: bool = False) -> None:
    def change(state: PlanState) -> PlanState:
        since = state.copy_waiting_since or time.time_ns()
        return replace(state, copy_waiting_since=since if is_waiting else 0, copy_needs_keyring=for_keyring)

    change_state(profile, plan_key, change)


def _path(profile: Profile, installation: str, plan_key: str) -> Path:
    return profile.data / "plans" / installation / f"{quote(plan_key, safe='', errors='replace')}.json"
