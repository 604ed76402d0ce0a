"""Decides what to notify the user of, and remembers it, so that each problem is announced once.

The window and `plan run-due` share the record. Only one writes it: the window, if it is running.
"""

import contextlib
import hashlib
from collections.abc import Collection
from typing import NamedTuple

import msgspec

from engine import system
from engine.errors import BackstayError
from engine.format import documents
from engine.plans.findings import Action, Finding, Topic
from engine.plans.obstacles import Obstacle
from engine.plans.status import PlanStatus
from engine.profile import Profile, write_profile_file
from engine.textfile import read_bytes

FILE_NAME = "notified.json"
VERSION = 1
# The other obstacles pass by themselves, and become a finding once the backup is overdue.
NEED_THE_USER = (Obstacle.KEYRING, Obstacle.PASSWORD)


class Told(msgspec.Struct, frozen=True):
    """One notification. It names its first problem, and may only count the others."""

    marks: tuple[str, ...]
    receipt: system.NotificationReceipt | None = None


class _Record(documents.Versioned):
    plans: dict[str, list[Told]]


class News(NamedTuple):
    """What has changed for one plan."""

    problems: dict[str, Finding | Obstacle]  # those to announce, by their marks, the most urgent first
    outdated: list[Told]  # to withdraw. Those of their problems that still stand are among `problems`
    current: list[Told]


class Announcements:
    def __init__(self, profile: Profile) -> None:
        self._path = profile.data / FILE_NAME
        self._plans: dict[str, list[Told]] = {}
        # Without the record, a problem is announced once more, which is better than not at all.
        with contextlib.suppress(OSError, BackstayError):
            record = documents.decode_versioned(read_bytes(self._path), _Record, self._path, VERSION)
            self._plans = record.plans

    def news(self, key: str, status: PlanStatus, obstacle: Obstacle | None, *, is_due: bool) -> News:
        earlier = [each for each in self._plans.get(key, ()) if each.marks]
        findings = [each for each in status.findings if each.is_worth_notifying]
        problems: dict[str, Finding | Obstacle] = {}
        if obstacle in NEED_THE_USER and not any(Action.SIGN_IN in each.actions for each in findings):
            problems[str(obstacle)] = obstacle
        problems |= {_mark(each): each for each in findings}
        standing = set(problems)
        if status.is_running:
            # A running backup hides some findings, which are not news if they are still there afterwards.
            standing |= {mark for each in earlier for mark in each.marks} - set(NEED_THE_USER)
        elif is_due and not obstacle:
            # The scheduler has yet to try it, as at login. It may start, or meet the same obstacle.
            standing |= set(NEED_THE_USER)
            for overdue in (each for each in findings if each.topic == Topic.OVERDUE):
                del problems[_mark(overdue)]
        current = [
            Told(tuple(mark for mark in each.marks if mark in standing), each.receipt)
            for each in earlier
            if each.marks[0] in standing
        ]
        told = {mark for each in current for mark in each.marks}
        return News(
            {mark: each for mark, each in problems.items() if mark not in told},
            [each for each in earlier if each.marks[0] not in standing],
            current,
        )

    def keep_only(self, key: str, current: list[Told]) -> None:
        """Forgets the problems that are gone, so that they are news if they come back."""
        if current != self._plans.get(key, []):
            self._plans = {each: told for each, told in (self._plans | {key: current}).items() if told}
            with contextlib.suppress(OSError):  # a full home folder is itself a problem to announce
                self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
                write_profile_file(self._path, documents.encode(_Record(VERSION, self._plans)))

    def add(self, key: str, *told: Told) -> None:
        """Call this only once the user can have seen the problems."""
        self.keep_only(key, [*self._plans.get(key, ()), *told])

    def drop_others(self, keys: Collection[str]) -> dict[str, list[Told]]:
        """Forgets the plans that were removed, and returns their notifications."""
        removed = {key: told for key, told in self._plans.items() if key not in keys}
        for key in removed:
            self.keep_only(key, [])
        return removed


def _mark(finding: Finding) -> str:
    """A hash, so that no path is stored. A failure that calls for another remedy is another problem."""
    remedy = finding.actions[0] if finding.run and finding.actions else ""
    return hashlib.sha256(f"{finding.key}:{remedy}".encode(errors="surrogateescape")).hexdigest()[:12]
