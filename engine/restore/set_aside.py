"""Finds a place for each entry that a restore replaces, and records it before the entry is touched."""

import contextlib
import itertools
import os
import threading
from collections.abc import Iterable, Sequence
from typing import BinaryIO, Self

import msgspec

from engine import system
from engine.atomic import make_durable
from engine.errors import StorageFull, not_writable, reason
from engine.format import names
from engine.format.pack import DATA
from engine.format.tree import SYMLINK, Node
from engine.history.trees import ancestors, is_inside
from engine.profile import lock_profile_file
from engine.repository.repository import Repository
from engine.restore.set_aside_record import VERSION, Header, Record, Replacement, Store
from engine.storage.protocol import FileType
from engine.translation import tr


class SetAside:
    """Hands out the slots that replaced entries go to. It writes nothing until the first one is needed.

    A slot is on the entry's own drive, so that no data is copied. Several threads may use this at once.
    """

    def __init__(
        self,
        record: Record,
        repository: Repository,
        place: bytes,
        storages: Iterable[str] = (),
        *,
        undo_keeps_both: bool = False,
    ) -> None:
        """`storages` are the folders of the user's other repositories, which must never be set aside."""
        self.record = record
        self.is_used = False
        self._repository = repository
        self._header = Header(VERSION, names.readable(place), undo_keeps_both=undo_keeps_both)
        profile = record.profile
        folders = [str(profile.config), str(profile.data), str(profile.cache)]
        for storage in filter(None, [repository.storage.folder, *storages]):
            # Only its own parts, since it may share the top of a drive with other files.
            folders += [os.path.join(storage, part) for part in FileType]
        spellings = (os.path.abspath, os.path.realpath)
        self._spared = {os.fsencode(spell(each)) for each in folders for spell in spellings}
        self._mounts = system.list_mounts()
        needed = [*self._spared, *(mount.path for mount in self._mounts)]
        self._above_spared = {folder for path in needed for folder in ancestors(path)}
        self._real: dict[bytes, bytes] = {}
        self._drives: dict[bytes, tuple[int, bytes]] = {}
        self._stores: dict[tuple[int, bytes], bytes] = {}
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self._open = contextlib.ExitStack()
        self._journal: BinaryIO | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # only a write that has been reported already can be left
            self._open.close()

    def spares(self, path: bytes) -> bool:
        """Whether the entry must stay: it is part of Backstay's folders or a storage, or leads to one.

        So must a folder with a drive mounted in it. What is set aside is deleted in the end.
        """
        return any(
            each in self._above_spared or any(is_inside(each, folder) for folder in self._spared)
            for each in {path, self._resolve(path)}
        )

    def reserve(self, entries: Sequence[tuple[bytes, Node]]) -> list[bytes | OSError]:
        """Records durably that these paths are to get these nodes. Returns a slot or an error each."""
        slots: list[bytes | OSError] = []
        lines = []
        with self._lock:
            if entries and not self._journal:
                self._begin()
            for path, node in entries:
                try:
                    real = self._resolve(path)
                    slot = os.path.join(self._store_for(os.path.dirname(real)), b"%d" % next(self._numbers))
                except OSError as error:
                    slots.append(error)
                else:
                    slots.append(slot)
                    lines.append(self._describe(real, slot, node))
            self._append(lines)
        return slots

    def _resolve(self, path: bytes) -> bytes:
        """The path without links among its folders."""
        folder, name = os.path.split(path)
        if folder not in self._real:
            self._real[folder] = os.path.realpath(folder)
        return os.path.join(self._real[folder], name)

    def _begin(self) -> None:
        record = self.record
        try:
            with lock_profile_file(record.profile.data / "locks" / "set-aside"):
                record.folder.mkdir(0o700)
            self._open.enter_context(record.locked())
            journal = self._open.enter_context(open(record.journal_path, "xb", opener=system.open_private))  # noqa: SIM115
            record.write_header(self._header)
            system.sync_folder(str(record.profile.data))
            folder = os.fsencode(os.path.realpath(record.folder))
            os.mkdir(store := os.path.join(folder, b"files"), 0o700)
            system.sync_folder(str(record.folder))
            self._stores[self._drive_of(folder)] = store
        except OSError as error:
            raise self._refusal(error) from error
        self._journal, self.is_used = journal, True

    def _drive_of(self, folder: bytes) -> tuple[int, bytes]:
        """The device and the mount point. A rename can leave neither."""
        if folder not in self._drives:
            mount = system.mount_of(folder, self._mounts)
            self._drives[folder] = os.stat(folder).st_dev, mount.path if mount else b""
        return self._drives[folder]

    def _store_for(self, folder: bytes) -> bytes:
        """The store on a folder's drive. A new one goes as high up as the user may write, like a trash."""
        if (drive := self._drive_of(folder)) not in self._stores:
            above = itertools.takewhile(lambda each: self._drive_of(each) == drive, ancestors(folder))
            top = [folder, *(each for each in above if system.may_write_in(os.fsdecode(each)))][-1]
            store = os.path.join(top, os.fsencode(self.record.folder.name))
            os.makedirs(store, 0o700, exist_ok=store in self._stores.values())
            system.sync_folder(os.fsdecode(top))
            self._append([Store(names.quote(store))])
            self._stores[drive] = store
        return self._stores[drive]

    def _describe(self, path: bytes, slot: bytes, node: Node) -> Replacement:
        places = self._repository.index.places
        content = [(id, found[0].size) for id in node.content or () if (found := places(DATA, id))]
        target = names.quote(node.target) if node.type == SYMLINK else ""
        return Replacement(names.quote(path), names.quote(slot), node.type, content, target)

    def _append(self, lines: Sequence[Store | Replacement]) -> None:
        if not lines:
            return
        assert self._journal
        try:
            # The first newline ends a line that an earlier failure may have cut short.
            self._journal.write(b"\n" + msgspec.json.Encoder().encode_lines(lines))
            make_durable(self._journal)
        except OSError as error:
            raise self._refusal(error) from error

    def _refusal(self, error: OSError) -> Exception:
        text = tr(
            "The restore stopped, because the record for undoing it cannot be saved in {path}: {cause}. "
            "No file was lost.",
            path=self.record.profile.data,
            cause=reason(error),
        )
        return StorageFull(text) if system.is_out_of_space(error) else not_writable(text, error)
