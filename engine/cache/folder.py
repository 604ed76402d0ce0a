"""The cache's folders and their size. Nothing here fails: a cache that does not work is no cache."""

import contextlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from engine.format.ids import ID, id_of
from engine.storage.protocol import is_file_name

VERSION = 1
DEFAULT_LIMIT = 2_000_000_000
SNAPSHOTS, OFFSETS, LOCATIONS, FILES = "snapshots", "offsets", "locations", "files"
_TAG = b"Signature: 8a477f597d28d172789f06886806bc55\n# Backstay's cache. It can be deleted at any time.\n"
_ABANDONED_SECONDS = 86_400


@dataclass(frozen=True)
class CacheFolder:
    """One repository's."""

    cache: "Cache"
    path: Path

    def read(self, *parts: str) -> bytes | None:
        try:
            return self.path.joinpath(*parts).read_bytes()
        except OSError:
            return None

    def write(self, data: bytes, *parts: str) -> None:
        with contextlib.suppress(OSError), self.writing(*parts) as file:
            file.write(data)

    @contextlib.contextmanager
    def writing(self, *parts: str) -> Iterator[BinaryIO]:
        """The file appears whole or not at all, unsynced, since readers verify it. Raises `OSError`."""
        path = self.path.joinpath(*parts)
        if not path.parent.is_dir():
            self.prepare()
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
        temporary = path.with_name(f"tmp-{secrets.token_hex(8)}")
        try:
            with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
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
        for name in set(self.names(*parts)).difference(names):
            self.remove(*parts, name)

    def touch(self, *parts: str) -> None:
        with contextlib.suppress(OSError):
            os.utime(self.path.joinpath(*parts))

    def note_location(self, location: str) -> None:
        self.write(b"", LOCATIONS, id_of(os.fsencode(location)))

    def prepare(self) -> None:
        for folder in (self.cache.root, self.path):
            folder.mkdir(0o700, parents=True, exist_ok=True)
        for path, content in (
            (self.cache.root / "CACHEDIR.TAG", _TAG),
            (self.path / "version", b"%d\n" % VERSION),
        ):
            if not path.exists():
                (temporary := path.with_name(f"tmp-{secrets.token_hex(8)}")).write_bytes(content)
                temporary.replace(path)


@dataclass(frozen=True)
class Cache:
    root: Path
    limit: int = DEFAULT_LIMIT

    def of(self, repository: ID) -> CacheFolder | None:
        """None if a newer Backstay made it. An older or unmarked one is discarded."""
        folder = CacheFolder(self, self.root / repository)
        version = _version(folder)
        if version > VERSION:
            return None
        if version < VERSION:
            shutil.rmtree(folder.path, ignore_errors=True)
        return folder

    def last_seen_at(self, location: str) -> ID | None:
        with contextlib.suppress(OSError, ValueError):
            markers = self.root.glob(f"*/{LOCATIONS}/{id_of(os.fsencode(location))}")
            return max(markers, key=lambda path: path.stat().st_mtime_ns).parent.parent.name
        return None

    def size(self) -> int:
        return sum(status.st_size for _, status in self._files())

    def clear(self) -> None:
        for folder in self._folders():
            shutil.rmtree(folder.path, ignore_errors=True)

    def trim(self) -> None:
        """Down to the limit, by dropping what was used longest ago. Keys and the list of snapshots stay."""
        files = sorted(self._files(), key=lambda file: file[1].st_mtime_ns)
        excess = sum(status.st_size for _, status in files) - self.limit
        for path, status in files:
            kind = path.relative_to(self.root).parts[1:-1]
            abandoned = path.name.startswith("tmp-") and time.time() - status.st_mtime > _ABANDONED_SECONDS
            expendable = kind in ((SNAPSHOTS,), (FILES, "data"), (FILES, "index"), ("index",))
            if abandoned or (excess > 0 and expendable and not path.name.startswith("tmp-")):
                for each in (
                    path,
                    *([path.parent.parent / OFFSETS / path.name] if kind == (SNAPSHOTS,) else []),
                ):
                    with contextlib.suppress(OSError):
                        size = each.stat().st_size
                        each.unlink()
                        excess -= size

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
