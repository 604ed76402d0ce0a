"""Reads the ignore files of each folder, and applies them to all that is below it."""

import errno
import functools
import os
import stat
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from engine import system
from engine.backup.ignore_patterns import IgnorePatterns
from engine.backup.rules import Rule, RuleKind
from engine.disks import Disk, Disks, Stalled
from engine.errors import InvalidInput, reason
from engine.format import names as file_names
from engine.progress import Problem, Trouble
from engine.textfile import decode_text, read_small
from engine.translation import tr

OWN_IGNORE_FILE = ".backstayignore"
GIT_IGNORE_FILE = ".gitignore"
# The time to match a name grows with the size of the file, so this limits that too.
MAX_SIZE = 128 << 10

_GIT_FOLDER = b".git"


class _IgnoreFile(NamedTuple):
    path: bytes
    prefix: bytes  # its folder, ending in a slash
    rank: int  # the position of its name among those that count
    is_gits: bool
    patterns: IgnorePatterns


class IgnoreFiles(NamedTuple):
    """The ignore files that apply in one folder. The first that has a matching line decides."""

    files: tuple[_IgnoreFile, ...] = ()

    def enter(
        self,
        folder: bytes,
        names: Collection[bytes],
        wanted: Sequence[bytes],
        disk: Disk,
        report: Callable[[Problem], object] = lambda _: None,
    ) -> "IgnoreFiles":
        """Those that apply in a subfolder with these `names`. Only listed files are read. May stall.

        A later name in `wanted` overrules an earlier one. Among files of one name, the innermost does.
        """
        files, prefix = self.files, folder.rstrip(b"/") + b"/"
        if files and (_GIT_FOLDER in names or os.path.basename(folder) == _GIT_FOLDER):
            # Git's rules reach neither into another repository, nor into its own data.
            files = tuple(file for file in files if not file.is_gits)
        for rank, name in enumerate(wanted):
            if name in names and (patterns := _load(prefix + name, disk, report)):
                new = _IgnoreFile(prefix + name, prefix, rank, name == GIT_IGNORE_FILE.encode(), patterns)
                files = tuple(sorted((new, *files), key=lambda file: -file.rank))
        return self if files is self.files else IgnoreFiles(files)

    def rule_for(self, prefix: bytes, name: bytes, is_folder: Callable[[bytes], bool]) -> Rule | None:
        """The line that leaves out an entry of the folder. `is_folder` is asked only if it matters."""
        path = prefix + name
        for file in self.files:
            if file.is_gits and name == _GIT_FOLDER:
                continue
            if found := file.patterns.deciding(prefix[len(file.prefix) :], name, lambda: is_folder(path)):
                if found.is_exception:
                    return None
                text = file_names.readable(found.text)
                return Rule(RuleKind.IGNORE_FILE, path, text, file=file.path, line=found.line)
        return None


def folder_test(disk: Disk, disks: Disks) -> Callable[[bytes], bool]:
    """Tells whether an entry on the disk is a folder. A mount point that might stall is not touched."""

    @functools.lru_cache(1)
    def is_folder(path: bytes) -> bool:
        real = disk.real(path)
        if real in disks.mounts and disks.may_stall(real):
            return True
        try:
            return stat.S_ISDIR(disk.call(os.lstat, path).st_mode)
        except OSError:
            return False

    return is_folder


def _load(path: bytes, disk: Disk, report: Callable[[Problem], object]) -> IgnorePatterns | None:
    try:
        text = decode_text(disk.call(_read, path), file_names.readable(path))
    except Stalled:
        raise
    except FileNotFoundError:
        return None
    except (OSError, InvalidInput) as error:
        report(Problem(path, Trouble.IGNORE_FILE, reason(error)))
        return None
    return IgnorePatterns(text.encode("utf-8", "surrogateescape"))


def _read(path: bytes) -> bytes:
    """Like git, follows no link. A pipe or device is not even opened."""
    if not stat.S_ISREG(os.lstat(path).st_mode):
        raise OSError(errno.EINVAL, tr("It is not an ordinary file"))
    with open(system.open_for_backup(path), "rb") as file:
        return read_small(file, os.fsdecode(path), MAX_SIZE)
