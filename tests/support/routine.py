"""A real plan that keeps its last snapshots, and the things that happen to its computer."""

import os
import shutil
import time
from datetime import UTC, datetime, timedelta

from engine import system
from engine.format.times import DAY
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog
from engine.plans.run import run_plan
from engine.plans.settings import Plan, Selection, change_settings, load_settings
from engine.plans.state import load_state
from engine.plans.state_updates import verify_latest_snapshots
from engine.plans.status import assess
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from engine.retention.policy import Policy
from engine.system import mounts
from tests.support.snapshots import content_of, craft_snapshot, nodes_of


class Routine:
    def __init__(self, profile, repository, password, *sources, last=1):
        self.profile, self.repository = profile, repository
        self.access = add_repository(profile, repository.location, password, create=False)
        selection = Selection(sources=tuple(map(str, sources)))
        plan = Plan(name="Home", repository=self.access.saved.key, selection=selection)
        change_settings(profile, lambda settings: settings.with_plan(plan))
        self.change(policy=Policy(last=last), forgets=True)

    @property
    def plan(self):
        return load_settings(self.profile).plans[0]

    @property
    def snapshots(self):
        return set(list_snapshots(self.repository).snapshots)

    @property
    def status(self):
        verify_latest_snapshots(self.profile, self.access.saved)
        state, runs = load_state(self.profile, self.plan.key), ActivityLog(self.profile).runs()
        return assess(self.plan, state, runs, time.time_ns())

    @property
    def topics(self):
        return [finding.topic for finding in self.status.findings]

    @property
    def unseen(self):
        """{name: cause}"""
        found = (finding for finding in self.status.findings if finding.unseen)
        return {os.path.basename(finding.subject): finding.unseen.cause for finding in found}

    def change(self, **fields):
        change_settings(self.profile, lambda settings: settings.changing_plan(self.plan.key, **fields))

    def choose(self, *sources):
        self.change(selection=Selection(sources=tuple(map(str, sources))))

    def run(self, times=1, **options):
        for _ in range(times):
            snapshot = run_plan(self.access, self.plan, Progress(), **options).snapshot
        return snapshot

    def craft(self, days, tags, **fields):
        """A snapshot such as the first release made on this computer."""
        moment = datetime.now(UTC) + timedelta(days=days)
        fields = {"hostname": system.identity().hostname} | fields
        return craft_snapshot(self.repository, time=moment.isoformat(), tags=tags, **fields)

    def logged(self, kind):
        return [run for run in ActivityLog(self.profile).runs() if run.kind == kind]

    def contents(self, repository=None):
        """The content of every file that can be restored from any snapshot."""
        repository = repository or self.repository
        return {
            content_of(repository, node).decode(errors="replace")
            for snapshot in list_snapshots(repository).snapshots
            for node in nodes_of(repository, snapshot).values()
            if node.type == "file"
        }


class Drives:
    """Stands in for mounting, which needs root: a drive's files move in and out, and the table follows."""

    def __init__(self, monkeypatch, shelf):
        self._shelf, self._mounted = shelf, {}
        shelf.mkdir()
        for module in ("engine.backup.run", "engine.backup.plan_history", "engine.plans.inner_drives"):
            monkeypatch.setattr(f"{module}.list_mounts", self._list)

    def _list(self):
        return [
            *mounts.list_mounts(),
            *(mounts.Mount(os.fsencode(p), "ext4", n) for n, p in self._mounted.items()),
        ]

    def mount(self, name, point):
        (self._shelf / name).mkdir(exist_ok=True)
        point.mkdir(parents=True, exist_ok=True)
        point.rename(self._shelf / f"under {name}")
        (self._shelf / name).rename(point)
        self._mounted[name] = point

    def unmount(self, name, *, remove_point=False):
        point = self._mounted.pop(name)
        point.rename(self._shelf / name)
        (self._shelf / f"under {name}").rename(point)
        if remove_point:
            shutil.rmtree(point)

    def follow(self, name, point):
        """The folder around its mount point was renamed."""
        self._mounted[name] = point


def pass_days(monkeypatch, days):
    now = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: now() + int(days * DAY))


def rename_computer(monkeypatch, name):
    monkeypatch.setattr("socket.gethostname", lambda: name)
