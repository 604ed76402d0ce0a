"""Copies of forgotten snapshots' files, kept on this computer so that forgetting can be undone.

Each is a JSON file named by the snapshot's ID, and holds the snapshot as the repository did: encrypted.
"""

import contextlib
import shutil
import time
from collections.abc import Iterable
from typing import NamedTuple

from engine.atomic import write_atomically
from engine.errors import DamagedData, ProfileError, reason
from engine.format import documents
from engine.format.ids import ID, id_of
from engine.format.snapshot import Snapshot
from engine.format.times import DAY
from engine.profile import Profile
from engine.repository.repository import Repository
from engine.storage.protocol import is_file_name
from engine.textfile import read_bytes
from engine.translation import tr

VERSION = 1
UNDO_PERIOD = 7 * DAY
MAX_SIZE = 192 << 20  # room for the largest snapshot file, in base64


class _Stored(documents.Versioned):
    forgotten: int  # ns
    file: bytes


class Forgotten(NamedTuple):
    """A forgotten snapshot, the time when it was forgotten, and its encrypted file."""

    snapshot: Snapshot
    when: int
    file: bytes


class ForgottenStore:
    """The folder that holds one repository's forgotten snapshots."""

    def __init__(self, profile: Profile, repository: Repository) -> None:
        self._folder = profile.data / "forgotten" / repository.id
        self._codec = repository.codec

    def put(self, file: bytes) -> None:
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            stored = documents.encode(_Stored(VERSION, time.time_ns(), file))
            write_atomically(str(self._folder / id_of(file)), stored)
        except OSError as error:
            raise ProfileError(
                tr(
                    "Cannot keep a copy for undo in {path}: {reason}.",
                    path=self._folder,
                    reason=reason(error),
                )
            ) from error

    def entries(self) -> list[Forgotten]:
        """All forgotten snapshots, newest first. Damaged copies are skipped."""
        found = []
        for path in self._folder.glob("*"):
            with contextlib.suppress(OSError, DamagedData):
                if not is_file_name(path.name):
                    continue
                stored = documents.decode_versioned(read_bytes(path, MAX_SIZE), _Stored, path, VERSION)
                if id_of(stored.file) == path.name:
                    snapshot = Snapshot.decode(path.name, self._codec.open_document(stored.file))
                    found.append(Forgotten(snapshot, stored.forgotten, stored.file))
        return sorted(found, key=lambda entry: entry.snapshot.order, reverse=True)

    def recent(self, now: int) -> list[Snapshot]:
        """The snapshots that were forgotten within `UNDO_PERIOD`."""
        return [entry.snapshot for entry in self.entries() if now - entry.when < UNDO_PERIOD]

    def clear(self) -> bool:
        """Deletes all copies, damaged and half-written ones too. Returns whether none is left."""
        shutil.rmtree(self._folder, ignore_errors=True)
        return not self._folder.exists()

    def drop(self, ids: Iterable[ID]) -> None:
        for id in ids:
            with contextlib.suppress(OSError):
                (self._folder / id).unlink()
