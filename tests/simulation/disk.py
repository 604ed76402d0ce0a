"""One computer's files. Each change is made both to real folders and to a model of them.

The oracle reads only the model. Every file has a number, which is in its content and outlasts any move.
"""

import hashlib
import os
import shutil
import time
from dataclasses import dataclass
from os.path import basename, dirname
from typing import NamedTuple


class Version(NamedTuple):
    file: int
    edit: int

    @property
    def content(self):
        label = b"%d %d " % self
        return label + hashlib.shake_128(label).digest(1000)

    @classmethod
    def of(cls, content):
        version = cls(*map(int, content.split(b" ", 2)[:2]))
        assert version.content == content, "a file came back with content that it never had"
        return version


@dataclass
class Entry:
    version: Version | None = None  # of a file
    target: str = ""  # of a link
    drive: str = ""  # of a mount point
    mode: int = 0o700

    @property
    def is_locked(self):
        return self.mode != 0o700

    @property
    def is_folder(self):
        return not self.version and not self.target


def is_inside(path, folder):
    return path == folder or path.startswith(folder + "/")


def prefixes(path):
    """The folders on the way to a path, outermost first, and the path itself."""
    return [path[:at] for at, letter in enumerate(path) if letter == "/" and at] + [path]


class Disk:
    def __init__(self, root, shelf, mounts, numbers):
        self.root = root
        self.entries = {root: Entry()}  # what is out of sight has a path that starts with "away" or "under"
        self.unmounted = {}  # drives, each with its last mount point
        self._shelf, self._mounts, self._numbers = shelf, mounts, numbers
        os.mkdir(root)

    def new_name(self, folder, stem):
        return f"{folder}/{stem}{next(self._numbers)}"

    def below(self, folder):
        return {path: entry for path, entry in self.entries.items() if is_inside(path, folder)}

    def reachable(self):
        """All that the user can get at, including what is locked itself."""
        locked = tuple(f"{path}/" for path, entry in self.entries.items() if entry.is_locked)
        return [p for p in sorted(self.below(self.root)) if p != self.root and not p.startswith(locked)]

    def files(self):
        return [p for p in self.reachable() if self.entries[p].version and not self.entries[p].is_locked]

    def folders(self):
        return [p for p in self.reachable() if self.entries[p].is_folder and not self.entries[p].is_locked]

    def is_plain(self, path):
        """Whether nothing at or below the path is locked or a mount point."""
        return not any(entry.is_locked or entry.drive for entry in self.below(path).values())

    def is_locked(self, path):
        return any(self.entries[each].is_locked for each in prefixes(path) if each in self.entries)

    def can_list(self, folder):
        entry = self.entries.get(folder)
        return bool(entry and entry.is_folder and entry.mode) and not self.is_locked(dirname(folder))

    def drive_of(self, path):
        """The drive that holds a path, and its mount point. Both are empty for the built-in one."""
        points = (each for each in prefixes(path) if each in self.entries and self.entries[each].drive)
        return next(((self.entries[point].drive, point) for point in points), ("", ""))

    def resolve(self, path):
        for _ in range(20):
            links = (each for each in prefixes(path) if each in self.entries and self.entries[each].target)
            if not (link := next(links, None)):
                break
            path = self.entries[link].target + path[len(link) :]
        return path

    def place_of(self, path):
        """Where a path leads, following the links on the way to it but not one at its end."""
        return f"{self.resolve(dirname(path))}/{basename(path)}"

    def locations(self):
        return {entry.version.file: path for path, entry in self.entries.items() if entry.version}

    def read_restored(self):
        """Adds what a restore has written to the model. The temporary files of a killed one are deleted."""
        for folder, inner, names in os.walk(self.root):
            for path in (f"{folder}/{name}" for name in (*inner, *names)):
                if os.path.islink(path):
                    self.entries[path] = Entry(target=os.readlink(path))
                elif basename(path).startswith("."):
                    os.unlink(path)
                elif os.path.isdir(path):
                    os.chmod(path, 0o700)
                    self.entries[path] = Entry()
                else:
                    with open(path, "rb") as file:
                        self.entries[path] = Entry(Version.of(file.read()))

    def note_out_of_reach(self, version):
        """A file that nobody has deleted, and that never came to this computer."""
        self.entries[f"away/old computer/{version.file}"] = Entry(version)

    def make_folder(self, path, files=0):
        for each in prefixes(path):
            if is_inside(each, self.root) and each not in self.entries:
                os.mkdir(each)
                self.entries[each] = Entry()
        for _ in range(files):
            self.add_file(path)
        return path

    def add_file(self, folder):
        number = next(self._numbers)
        self.entries[path := f"{folder}/file{number}"] = Entry(Version(number, 0))
        self.edit(path)
        return path

    def edit(self, path):
        entry = self.entries[path]
        entry.version = entry.version._replace(edit=entry.version.edit + 1)
        with open(path, "wb") as file:
            file.write(entry.version.content)
        os.utime(path, ns=(time.time_ns(),) * 2)

    def delete(self, path):
        (shutil.rmtree if self.entries[path].is_folder else os.unlink)(path)
        for each in self.below(path):
            del self.entries[each]

    def can_move(self, path, new):
        if new in self.entries or is_inside(new, path) or self.entries[path].drive:
            return False
        if self.entries[path].is_locked or dirname(new) not in (self.root, *self.folders()):
            return False
        return self.is_plain(path) or self.drive_of(path) == self.drive_of(new)

    def move(self, path, new):
        shutil.move(path, new)
        self._mounts.follow(path, new)
        self.entries[new] = self.entries.pop(path)
        self._move_contents(path, new)

    def link(self, path, target):
        os.symlink(target, path)
        self.entries[path] = Entry(target=target)

    def set_mode(self, path, mode):
        os.chmod(path, mode)
        self.entries[path].mode = mode

    def new_drive(self):
        drive = basename(self.new_name("", "drive"))
        self._mounts.create(f"{self._shelf}/{drive}")
        self.unmounted[drive] = ""
        return drive

    def can_mount(self, point):
        return not self.drive_of(point)[0] and not any(each.drive for each in self.below(point).values())

    def mount(self, drive, point):
        self._mounts.mount(f"{self._shelf}/{drive}", point)
        del self.unmounted[drive]
        self._move_contents(point, f"under/{drive}")
        self._move_contents(f"away/{drive}", point)
        self.entries[point].drive = drive

    def unmount(self, point):
        drive, self.entries[point].drive = self.entries[point].drive, ""
        self._mounts.unmount(f"{self._shelf}/{drive}", point)
        self.unmounted[drive] = point
        self._move_contents(point, f"away/{drive}")
        self._move_contents(f"under/{drive}", point)

    def _move_contents(self, old, new):
        for path in [path for path in self.below(old) if path != old]:
            self.entries[new + path[len(old) :]] = self.entries.pop(path)
