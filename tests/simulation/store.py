"""A repository on a drive that can be unplugged, and what can really be read back from it."""

import glob
import os
from typing import NamedTuple

from engine.errors import BackstayError
from engine.format.pack import DATA
from engine.repository.opening import open_repository
from engine.repository.snapshots import list_snapshots
from tests.simulation.app import PASSWORD
from tests.simulation.disk import Version


class Stored(NamedTuple):
    id: str
    files: dict  # the version at each path whose content could be read
    is_whole: bool


class Store:
    def __init__(self, location, key):
        self.location, self.key = location, key
        self.is_plugged_in = True
        self.snapshots = {}  # by time, which a copy shares with its original
        self.versions = {}  # the newest edit of each file that can be restored
        self.clean_ups = 0
        self._names, self._trees, self._contents = set(), {}, {}

    @property
    def folder(self):
        return self.location if self.is_plugged_in else f"{self.location}-unplugged"

    def plug(self, is_in):
        before, self.is_plugged_in = self.folder, is_in
        os.rename(before, self.folder)

    def packs(self):
        return glob.glob("data/*/*", root_dir=self.folder)

    def read(self):
        """Reads every snapshot back. What was read before counts only until a pack or an index goes."""
        names = {*self.packs()}
        for kind in ("index", "snapshots"):
            names |= {f"{kind}/{name}" for name in os.listdir(f"{self.folder}/{kind}")}
        if names == self._names:
            return
        if any(not name.startswith("snapshots") for name in self._names - names):
            self._trees, self._contents = {}, {}
            self.clean_ups += 1
        self._names = names
        with open_repository(self.folder, PASSWORD) as repository:
            self.snapshots = {}
            for snapshot in list_snapshots(repository).snapshots:
                found = self._read_tree(repository, snapshot.tree)
                files = {path: version for path, version in found.items() if version}
                self.snapshots[snapshot.time.ns] = Stored(snapshot.id, files, len(files) == len(found))
        self.versions = dict(sorted({v for each in self.snapshots.values() for v in each.files.values()}))

    def count_stored(self, ids):
        """How many of these blobs take up room, whether or not a snapshot needs them."""
        with open_repository(self.folder, PASSWORD) as repository:
            return sum(bool(self._load(repository, id)) for id in ids)

    def _read_tree(self, repository, tree):
        if tree not in self._trees:
            try:
                nodes = repository.load_tree(tree)
            except BackstayError:
                return {"": None}
            found = {}
            for node in nodes:
                path = f"/{node.quoted_name}"
                if node.type == "dir":
                    inner = self._read_tree(repository, node.subtree)
                    found |= {path + rest: version for rest, version in inner.items()}
                elif node.type == "file":
                    found[path] = self._read_file(repository, tuple(node.content))
            self._trees[tree] = found
        return self._trees[tree]

    def _read_file(self, repository, blobs):
        if blobs not in self._contents:
            parts = [self._load(repository, id) for id in blobs]
            self._contents[blobs] = Version.of(b"".join(parts)) if all(parts) else None
        return self._contents[blobs]

    def _load(self, repository, id):
        try:
            return repository.load_blob(DATA, id)
        except BackstayError:
            return None
