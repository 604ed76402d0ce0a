"""The cache's folders and its size limit. Errors are ignored, since Backstay also works without it."""

import contextlib
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from engine import system
from engine.format.ids import ID, id_of
from engine.storage.protocol import MAX_SIZES, FileType, is_file_name
from engine.textfile import read_bytes

VERSION = 1
DEFAULT_LIMIT = 2_000_000_000
MAX_FILE_SIZE = 1 << 30  # of one that is read whole, and is not a copy of a repository's file
SNAPSHOTS, OFFSETS, DIGESTS = "snapshots", "offsets", "digests"
LOCATIONS, FILES = "locations", "files"
# Each of these has a file under a cached snapshot's name, and they go together.
SNAPSHOT_PARTS = (SNAPSHOTS, OFFSETS, DIGESTS)
_TAG = b"Signature: 8a477f597d28d172789f06886806bc55\n# Backstay's cache. It can be deleted at any time.\n"
_UNFINISHED, _DISCARDED = "tmp-", "discarded-"
_ABANDONED_SECONDS = 86_400
UNUSED_SECONDS = 30 * 86_400
# The folders whose files may go to make room.
_EXPENDABLE = (SNAPSHOTS, "index", f"{FILES}/{FileType.PACK}", f"{FILES}/{FileType.INDEX}")


@dataclass(frozen=True)
class CacheFolder:
    """The part of the cache that belongs to one repository."""

    cache: "Cache"
    path: Path

    def read(self, *parts: str) -> bytes | None:
        """A file's content, or None if it is absent, unreadable or too large."""
        limit = MAX_SIZES[FileType(parts[1])] if parts[0] == FILES else MAX_FILE_SIZE
        try:
            return read_bytes(self.path.joinpath(*parts), limit)
        except OSError:
            return None

    def write(self, data: bytes, *parts: str) -> None:
        with contextlib.suppress(OSError), self.writing(*parts) as file:
            file.write(data)

    @contextlib.contextmanager
    def writing(self, *parts: str) -> Iterator[BinaryIO]:
        """Writes a file atomically, or raises `OSError`. It is not synced, since readers verify it."""
        path = self.path.joinpath(*parts)
        if not path.parent.is_dir():
            self._prepare()
            # One by one: if the cache is cleared just now, its folder must not come back without a version.
            for depth in range(1, len(parts)):
                self.path.joinpath(*parts[:depth]).mkdir(0o700, exist_ok=True)
        temporary = path.with_name(f"{_UNFINISHED}{secrets.token_hex(8)}")
        try:
            with open(temporary, "xb", opener=system.open_private) as file:
                yield file
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def names(self, *parts: str) -> list[ID]:
        try:
            return list(filter(is_file_name, os.listdir(self.path.joinpath(*parts))))
        except OSError:
            return []

    def remove(self, *parts: str) -> None:
        with contextlib.suppress(OSError):
            self.path.joinpath(*parts).unlink()

    def retain(self, names: Iterable[ID], *parts: str) -> None:
        """Deletes all files in a folder but the named ones."""
        for name in set(self.names(*parts)).difference(names):
            self.remove(*parts, name)

    def drop_content(self, snapshots: Collection[ID]) -> bool:
        """Deletes all listings and indexes, and other snapshots' files. Returns whether all are gone."""
        folders = [self.path / name for name in {*_EXPENDABLE, *SNAPSHOT_PARTS}]
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
        copies = self.path / FILES / FileType.SNAPSHOT
        others = [path for path in copies.glob("*") if path.name not in snapshots]
        for path in others:
            _unlink(path)
        self.cache.trim()  # also deletes what is left of a cache that was being cleared
        return not any(map(os.path.lexists, [*folders, *others]))

    def touch(self, *parts: str) -> None:
        with contextlib.suppress(OSError):
            os.utime(self.path.joinpath(*parts))

    def note_location(self, location: str) -> None:
        self.write(b"", LOCATIONS, id_of(os.fsencode(location)))

    def _prepare(self) -> None:
        root = self.cache.root
        root.mkdir(0o700, parents=True, exist_ok=True)
        # The folder appears with its version in it, or another process would discard it as unmarked.
        with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=root) as name:
            draft = Path(name)
            (draft / "CACHEDIR.TAG").write_bytes(_TAG)
            (draft / "CACHEDIR.TAG").replace(root / "CACHEDIR.TAG")
            (draft / "version").write_bytes(b"%d\n" % VERSION)
            with contextlib.suppress(OSError):
                draft.rename(self.path)
        if _version(self) != VERSION:
            raise OSError(f"{self.path} is not a cache of this version.")


@dataclass(frozen=True)
class Cache:
    root: Path
    limit: int = DEFAULT_LIMIT

    def of(self, repository: ID) -> CacheFolder | None:
        """A repository's folder, or None if a newer Backstay made it. An older one is discarded."""
        folder = CacheFolder(self, self.root / repository)
        version = _version(folder) if os.path.lexists(folder.path) else VERSION
        if version > VERSION:
            return None
        if version < VERSION:
            self._discard(folder)
        return folder

    def last_seen_at(self, location: str) -> ID | None:
        """The repository that was most recently opened at a location."""
        with contextlib.suppress(OSError, ValueError):
            markers = self.root.glob(f"*/{LOCATIONS}/{id_of(os.fsencode(location))}")
            return max(markers, key=lambda path: path.stat().st_mtime_ns).parent.parent.name
        return None

    def size(self) -> int:
        return sum(status.st_size for _, status in self._files())

    def clear(self) -> None:
        for folder in self._folders():
            self._discard(folder)
        self._remove_discarded()

    def remove_unused(self) -> None:
        """Deletes the folders of repositories that have not been opened for `UNUSED_SECONDS`."""
        for folder in self._folders():
            with contextlib.suppress(OSError):
                if time.time() - (folder.path / LOCATIONS).stat().st_mtime > UNUSED_SECONDS:
                    self._discard(folder)

    def trim(self) -> None:
        """Deletes the least recently used files, down to the limit. Keys and the list of snapshots stay."""
        self._remove_discarded()
        files = sorted(self._files(), key=lambda file: file[1].st_mtime_ns)
        excess = sum(status.st_size for _, status in files) - self.limit
        for path, status in files:
            kind = "/".join(path.relative_to(self.root).parts[1:-1])
            if path.name.startswith(_UNFINISHED):
                if time.time() - status.st_mtime > _ABANDONED_SECONDS:
                    excess -= _unlink(path)
            elif excess > 0 and kind == SNAPSHOTS:
                excess -= sum(_unlink(path.parent.with_name(part) / path.name) for part in SNAPSHOT_PARTS)
            elif excess > 0 and kind in _EXPENDABLE:
                excess -= _unlink(path)

    def _discard(self, folder: CacheFolder) -> None:
        """Deletes a folder. It is renamed first, or a writer could keep it alive without its version."""
        path = folder.path
        with contextlib.suppress(OSError):  # a full drive may refuse the new name
            path = path.rename(self.root / f"{_DISCARDED}{secrets.token_hex(8)}")
        shutil.rmtree(path, ignore_errors=True)

    def _remove_discarded(self) -> None:
        """Deletes what an interrupted `_discard` left."""
        with contextlib.suppress(OSError):
            for path in self.root.glob(f"{_DISCARDED}*"):
                shutil.rmtree(path, ignore_errors=True)

    def _folders(self) -> list[CacheFolder]:
        folders = (CacheFolder(self, self.root / name) for name in CacheFolder(self, self.root).names())
        return [folder for folder in folders if _version(folder) <= VERSION]

    def _files(self) -> Iterator[tuple[Path, os.stat_result]]:
        for folder in self._folders():
            for parent, _, names in os.walk(folder.path):
                for path in (Path(parent, name) for name in names):
                    with contextlib.suppress(OSError):
                        yield path, path.stat()


def _version(folder: CacheFolder) -> int:
    match = re.fullmatch(rb"\s*([0-9]{1,100})\s*", folder.read("version") or b"")
    return int(match[1]) if match else 0


def _unlink(path: Path) -> int:
    """Deletes a file, and returns the bytes freed."""
    try:
        size = path.stat().st_size
        path.unlink()
    except OSError:
        return 0
    return size
