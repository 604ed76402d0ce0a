"""A tiny repository with a history, and the means to damage it and to see what it still restores."""

import os
import shutil
import tempfile
from pathlib import Path

from engine.backup.run import BackupOptions, back_up
from engine.format.ids import id_of
from engine.format.pack import DATA, TREE
from engine.history.trees import Finder
from engine.maintenance.check import ALL, check_repository
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune import run_prune
from engine.maintenance.prune_plan import plan_prune
from engine.maintenance.repair import plan_repair, run_repair
from engine.progress import Progress
from engine.repository.opening import open_repository
from engine.repository.snapshots import list_snapshots
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.storage import damage_blob, pack_path
from tests.support.trees import noise, write_tree

KEPT, INNER, GONE, DEEP, LATER = (noise(3000, seed) for seed in range(5))
FIRST = {"kept": KEPT, "folder/inner": INNER, "folder/gone": GONE, "folder/below/deep": DEEP}
SECOND = {"kept": KEPT, "folder/inner": INNER, "folder/below/deep": DEEP, "later": LATER}


class Scene:
    """`first` holds `FIRST` and `second` holds `SECOND`, as does the source. Each has its own packs.

    The source is named relative to the working folder, so that no folder above it enters the snapshots.
    """

    def __init__(self, repository, password, source):
        self.path, self.password, self.source = Path(repository.location), password, source
        for folder in (self.path / "data").iterdir():
            folder.rmdir()  # they make every listing and copy slow
        write_tree(source, FIRST)
        self.first = self.back_up()
        (source / "folder/gone").unlink()
        write_tree(source, {"later": LATER})
        self.second = self.back_up()

    def open(self):
        return open_repository(self.path, self.password)

    def back_up(self, repository=None):
        return back_up(
            repository or self.open(), [self.source.name], BackupOptions(count_totals=False)
        ).snapshot

    def files(self, type):
        return sorted(path for path in (self.path / type).rglob("*") if path.is_file())

    def tree(self, snapshot, path):
        return Finder(self.open(), snapshot.tree).find(path).subtree

    def pack(self, what):
        """Of a file's content, or of a tree by its ID."""
        repository = self.open()
        return pack_path(repository, repository.index.places(*_blob(what))[0].pack)

    def damage(self, *which):
        repository = self.open()
        for what in which:
            damage_blob(repository, *_blob(what))

    def check(self, read=ALL):
        return check_repository(self.open(), read)

    def plan(self, read=ALL):
        return plan_repair(self.open(), Progress(), read=read, rules={})

    def repair(self, plan=None, *, give_up=False):
        return run_repair(self.open(), plan or self.plan(), Progress(), rewrite=give_up, forget=give_up)

    def prune(self, repository=None):
        repository = repository or self.open()
        return run_prune(
            repository, plan_prune(Inventory(repository, Progress()), Progress(), tolerance="0%")
        )

    def snapshots(self):
        return list_snapshots(self.open()).snapshots

    def restore(self, snapshot):
        """{path below the source: content} of what the real restore puts on disk."""
        repository = self.open()
        with tempfile.TemporaryDirectory(dir=self.source.parent) as target:
            run_restore(repository, plan_restore(repository, snapshot, target), lock=False)
            return {path.removeprefix("source/"): data for path, data in contents(target).items()}

    def restore_all(self):
        return [self.restore(snapshot) for snapshot in self.snapshots()]

    def fork(self, path):
        """Go on with a copy. Stored files never change, so links will do."""
        self.path = shutil.copytree(self.path, path, copy_function=os.link)


def contents(root):
    return {
        str(path.relative_to(root)): path.read_bytes() for path in Path(root).rglob("*") if path.is_file()
    }


def without(files, *names):
    return {name: data for name, data in files.items() if name not in names}


def overwrite(path, data):
    path.unlink()
    path.write_bytes(data)


def _blob(what):
    return (DATA, id_of(what)) if isinstance(what, bytes) else (TREE, what)
