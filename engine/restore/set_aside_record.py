"""The record of what one restore has set aside: a header, and a journal that is written before each change.

Both are in a hidden folder among Backstay's own data. What is set aside on that drive is in the same folder.
On each other drive it is in a folder of the same name. Such a folder is called a store.
"""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec

from engine import system
from engine.atomic import write_atomically
from engine.errors import AlreadyRunning
from engine.format import documents, names
from engine.format.ids import ID
from engine.format.times import DAY
from engine.profile import SET_ASIDE_PREFIX, Profile
from engine.textfile import read_bytes
from engine.translation import tr

VERSION = 1
KEPT_DAYS = 30


class Header(documents.Versioned):
    place: str  # the folder that was restored to, for display
    is_undone: bool = False
    undo_keeps_both: bool = False  # an undo renames the restored files, and does not delete them


class Store(msgspec.Struct, tag_field="line", tag="store"):
    """A line of the journal that names a store on another drive. Paths are written with `names.quote`."""

    path: str


class Replacement(msgspec.Struct, tag_field="line", tag="replacement", omit_defaults=True):
    """A line of the journal that announces the replacing of an entry. It was done if the slot exists."""

    path: str
    slot: str  # where the old entry goes
    # The new entry, by which an undo tells whether it has been edited since.
    type: str
    content: list[tuple[ID, int]] = []  # each chunk's hash and size
    target: str = ""


@dataclass(frozen=True)
class Journal:
    stores: list[bytes]
    replacements: list[Replacement]


@dataclass(frozen=True)
class Record:
    """The record of the restore that started at a time, in nanoseconds."""

    profile: Profile
    started: int

    @classmethod
    def all_of(cls, profile: Profile) -> list["Record"]:
        """Newest first. Leaves out the records that a run under sudo has made."""
        folders = filter(system.may_write_in, map(str, profile.data.glob(f"{SET_ASIDE_PREFIX}*")))
        endings = [os.path.basename(folder).removeprefix(SET_ASIDE_PREFIX) for folder in folders]
        return [cls(profile, each) for each in sorted(map(int, filter(str.isdecimal, endings)), reverse=True)]

    @property
    def folder(self) -> Path:
        return self.profile.data / f"{SET_ASIDE_PREFIX}{self.started}"

    @property
    def journal_path(self) -> Path:
        return self.folder / "journal.jsonl"

    @property
    def expires(self) -> int:
        return self.started + KEPT_DAYS * DAY

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with system.file_lock(self.folder / "lock", wait=False) as is_ours:
            if not is_ours:
                raise AlreadyRunning(tr("This restore is still running, or is being undone."))
            yield

    def read_header(self) -> Header | None:
        path = self.folder / "record.json"
        try:
            return documents.decode_versioned(read_bytes(path), Header, path, VERSION)
        except FileNotFoundError:
            return None

    def write_header(self, header: Header) -> None:
        write_atomically(str(self.folder / "record.json"), documents.encode(header))

    def read_journal(self) -> Journal:
        """Skips a line that a crash or a full drive has cut short. Its change was never begun."""
        journal, decoder = Journal([], []), msgspec.json.Decoder(Store | Replacement)
        with contextlib.suppress(FileNotFoundError), open(self.journal_path, "rb") as file:
            for line in file:
                with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
                    if isinstance(entry := decoder.decode(line), Replacement):
                        journal.replacements.append(entry)
                    # Stores get deleted, so a damaged line must not make another folder one.
                    elif os.path.basename(entry.path) == self.folder.name:
                        journal.stores.append(names.unquote(entry.path))
        return journal
