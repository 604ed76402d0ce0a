"""An old computer with a plan, and the new ones that continue it, each with a home folder of its own."""

import copy

from engine.plans.access import add_repository
from engine.plans.continuing import Choices, continue_plan, preview_recovery
from engine.plans.old_plans import find_old_plans
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Selection
from engine.profile import Profile
from engine.progress import Progress
from engine.restore.conflict import Conflict
from tests.support.routine import Routine, rename_computer
from tests.support.trees import write_tree

FILES = {f"Documents/{number}.txt": f"document {number} " * 50 for number in range(12)} | {
    ".bashrc": "alias ll='ls -l'",
    ".config/editor.ini": "dark",
    "Photos/beach.jpg": "beach",
    "Photos/hills.jpg": "hills",
    "Downloads/big.iso": "left out",
    "Documents/scratch/notes": "left out",
}


class Computers:
    def __init__(self, folder, repository, password, monkeypatch):
        self._folder, self._password, self._monkeypatch = folder, password, monkeypatch
        self.home = write_tree(self.log_in("home/anna"), FILES)
        self.old = Routine(Profile.of_user(), repository, password, self.home, last=5)
        selection = Selection(
            sources=(str(self.home),),
            unticked=(str(self.home / "Downloads"),),
            presets=("caches",),
            patterns=(f"{self.home}/Documents/scratch",),
        )
        self.old.change(selection=selection, schedule=Schedule(every=Every.WEEK, hour=7))

    def log_in(self, home):
        (home := self._folder / home).mkdir(parents=True, exist_ok=True)
        self._monkeypatch.setenv("HOME", str(home))
        rename_computer(self._monkeypatch, f"laptop-{home.name}")
        return home

    def buy(self, home="home/a.smith", location=None):
        """A new computer on which the storage has been opened. It has no plan yet."""
        new = copy.copy(self.old)
        new.home, new.profile = self.log_in(home), Profile.of_user()
        new.access = add_repository(
            new.profile, location or new.repository.location, self._password, create=False
        )
        return new


def preview(computer, conflict=Conflict.REPLACE, number=0):
    old = find_old_plans(computer.repository, computer.profile)[number]
    return preview_recovery(computer.repository, computer.profile, old, old.recommended, conflict, Progress())


def carry_on(computer, conflict=Conflict.REPLACE, **choices):
    recovery = preview(computer, conflict)
    continue_plan(computer.access, recovery, Choices(**choices), Progress())
    return recovery
