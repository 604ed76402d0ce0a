"""One history's computers and repositories. It runs the plan, and tells the oracle what has appeared."""

import itertools
import os
from collections import Counter
from dataclasses import dataclass, field

from tests.simulation import app, invariants
from tests.simulation.clock import HOUR
from tests.simulation.disk import Disk
from tests.simulation.oracle import Oracle
from tests.simulation.store import Store


@dataclass(eq=False)
class Computer:
    home: str  # has Backstay's own files
    host: str
    disk: Disk
    oracle: Oracle
    every: str
    rules: dict
    second: Store | None = None
    clock_error: int = 0
    is_renamed: bool = False
    is_home: bool = False  # its disk is the user's home folder
    is_gone: bool = False
    taken_over: set = field(default_factory=set)  # the times of other computers' snapshots
    unconfirmed: set = field(default_factory=set)  # reached the second copy in a run that was killed
    moves: list = field(default_factory=list)  # that the user may undo

    @property
    def made(self):
        return {backup.time for backup in self.oracle.backups}


class World:
    def __init__(self, folder, mounts, clock):
        self.folder, self.root, self.clock = folder, f"{folder}/disk", clock
        self.computers, self.stores = [], []
        self.computer = self.status = None
        self.counts, self.faults, self.story = Counter(), {}, []
        self._mounts, self._numbers = mounts, itertools.count(1)

    @property
    def disk(self):
        return self.computer.disk

    @property
    def oracle(self):
        return self.computer.oracle

    @property
    def first(self):
        return self.stores[0]

    @property
    def findings(self):
        """The first release lists none."""
        return self.status.get("findings", [])

    def tell(self, text):
        self.story.append(text.replace(f"{self.root}/", "").replace(f"{self.folder}/", ""))

    def require(self, check, holds, fault, detail=""):
        """Counts a check. A fault is noted and the history goes on, so that one does not hide another."""
        self.counts[f"check: {check}"] += 1
        if not holds and fault not in self.faults:
            self.tell(f"FAULT: {fault}. {detail}")
            self.faults[fault] = len(self.story)

    def add_computer(self, host, choice, every, rules, *, is_home=False):
        self._park()
        disk = Disk(self.root, self.folder, self._mounts, self._numbers)
        home = f"{self.folder}/computer{len(self.computers) + 1}"
        os.mkdir(home)
        self.computers.append(Computer(home, host, disk, Oracle(disk, choice), every, rules, is_home=is_home))
        self.computer = self.computers[-1]
        self.wake()

    def switch_to(self, computer):
        """The computers have their files at the same paths, so their disks take turns there."""
        self._park()
        self._rename(f"{computer.home}-disk", self.root)
        self.computer = computer
        self.wake()

    def wake(self):
        self.clock.error = self.computer.clock_error
        app.become(self.computer.home, self.computer.host, self.root * self.computer.is_home)

    def add_store(self):
        location = f"{self.folder}/repository{len(self.stores) + 1}"
        self.stores.append(Store(location, app.create_repository(location)))
        return self.stores[-1]

    def choose(self, choice):
        self.oracle.choose(choice)
        app.set_selection(*choice)

    def wait(self, duration):
        self.clock.elapsed += int(duration)

    def look(self):
        """Asks for the status, and checks what must hold at any time."""
        self.status = app.status()
        self.counts[f"state: {self.status['state']}"] += 1
        self.counts.update({f"finding: {each['topic']}" for each in self.findings})
        self.counts.update(f"hold: {each['subject']}" for each in self.findings if each["topic"] == "hold")
        self.oracle.note_deletions()
        invariants.check_restorable(self)
        invariants.check_safe(self)

    def back_up(self, *, when_due=False, signal=None, moment=0):
        """Runs the plan, and returns whether that made a snapshot."""
        self.wait(HOUR // 60)
        self.oracle.note_deletions()
        arguments = ("plan", "run-due") if when_due else ("plan", "run", app.PLAN)
        before = {store: set(store.snapshots) for store in self.stores}
        if signal:
            where = app.command_until(moment, signal, *arguments)
            self.counts[f"killed in: {where}"] += bool(where)
            how = f"{signal.name} in its {where}" if where else "not killed"
        else:
            where, how = None, f"exit code {app.command(*arguments).code}"
        for store in self.stores:
            store.read()
        made = set(self.first.snapshots) - before[self.first]
        for time in made:
            self.oracle.note_backup(time, before[self.first])
            self.counts["backups"] += 1
        if second := self.computer.second:
            self.oracle.note_copies(second.snapshots)
            if where:
                self.computer.unconfirmed |= second.snapshots.keys() - before[second]
        number = f"snapshot {len(self.oracle.backups)}" if made else "no snapshot"
        self.tell(
            f"{' '.join(arguments[:2])}: {how}, {number}, {len(self.first.snapshots)} in the repository"
        )
        invariants.check_forgotten(self, before)
        self.look()
        if made and not where:
            invariants.check_thinned(self, before[self.first] | made)
        return bool(made)

    def _park(self):
        if self.computer:
            self._rename(self.root, f"{self.computer.home}-disk")

    def _rename(self, old, new):
        os.rename(old, new)
        self._mounts.follow(old, new)
