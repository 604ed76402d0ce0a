"""Puts back what a restore has set aside, tells how much that is, and deletes it."""

import contextlib
import os
import shutil
import stat
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from engine import system
from engine.errors import BackstayError, NotFound, Unreachable, not_writable, reason
from engine.format import names
from engine.format.ids import id_of
from engine.format.times import DAY
from engine.format.tree import FILE, SYMLINK
from engine.profile import Profile
from engine.progress import Phase, Problem, Progress, Trouble
from engine.restore.conflict import WriteMode, names_beside, place_entry, status_of
from engine.restore.set_aside_record import VERSION, Header, Journal, Record, Replacement
from engine.restore.writing import name_clash
from engine.translation import tr

# How long after its expiry a record waits for a drive that is not connected.
WAIT_FOR_DRIVE = 365 * DAY
BEFORE_RESTORE = b"before restore"


@dataclass(frozen=True)
class SetAsideSummary:
    """What is left of the entries that one restore has set aside."""

    record: Record
    place: str
    is_undone: bool
    items: int
    size: int
    away: tuple[bytes, ...]  # folders on drives that are not connected, whose entries are not counted


@dataclass(frozen=True)
class UndoResult:
    put_back: int  # under their own names
    beside: tuple[Problem, ...]  # put back under another name, because theirs holds an edited file
    moved: tuple[Problem, ...]  # restored entries that got another name, to make way
    problems: tuple[Problem, ...]  # still set aside


def summarize(record: Record) -> SetAsideSummary | None:
    """None if the restore set nothing aside, or that has been deleted."""
    if not (header := record.read_header()):
        return None
    journal = record.read_journal()
    slots = [slot for each in journal.replacements if os.path.lexists(slot := names.unquote(each.slot))]
    size = sum(status.st_size for slot in slots for _, status in _walk(slot) if stat.S_ISREG(status.st_mode))
    return SetAsideSummary(record, header.place, header.is_undone, len(slots), size, _away(journal))


def undo_restore(record: Record, progress: Progress) -> UndoResult:
    """Puts the replaced entries back. What the restore added stays, and so does whatever was edited since.

    Each step is one rename, so an interrupted undo loses nothing and can be repeated.
    """
    with _opened(record) as (header, journal), system.FileSystemSync() as drives:
        _require_drives(journal)
        progress.begin(Phase.RESTORING, files=len(journal.replacements))
        undoer = _Undoer(progress, drives, keeps_both=header.undo_keeps_both)
        for replacement in reversed(journal.replacements):
            progress.checkpoint()
            undoer.undo(replacement)
            progress.advance(files=1)
        drives.finish()
        if not undoer.problems:
            record.write_header(Header(VERSION, header.place, is_undone=True))
            # Not by force: a store that is not empty has an entry whose line of the journal is damaged.
            with contextlib.suppress(OSError):
                for store in journal.stores:
                    os.rmdir(store)
                record.journal_path.unlink()
    return UndoResult(undoer.put_back, tuple(undoer.beside), tuple(undoer.moved), tuple(undoer.problems))


def delete_set_aside(record: Record, progress: Progress) -> None:
    """Deletes what a restore has set aside, for good."""
    with _opened(record) as (_, journal):
        _require_drives(journal)
        progress.begin(Phase.CLEANING)
        _delete(record, journal)


def delete_expired(profile: Profile, now: int | None = None) -> None:
    """Deletes what has been set aside for long enough. What cannot be deleted now waits for a later call."""
    now = now or time.time_ns()
    for record in Record.all_of(profile):
        if record.expires <= now:
            with contextlib.suppress(BackstayError, OSError), record.locked():
                record.read_header()  # raises for a newer format, which is left alone
                journal = record.read_journal()
                _delete(record, journal, waits=now < record.expires + WAIT_FOR_DRIVE)


class _Undoer:
    def __init__(self, progress: Progress, drives: system.FileSystemSync, *, keeps_both: bool) -> None:
        self.put_back = 0
        self.beside: list[Problem] = []
        self.moved: list[Problem] = []
        self.problems: list[Problem] = []
        self._progress = progress
        self._drives = drives
        self._keeps_both = keeps_both

    def undo(self, replacement: Replacement) -> None:
        path, slot = names.unquote(replacement.path), names.unquote(replacement.slot)
        folder, mode = os.path.dirname(path), None
        if not (old := status_of(slot)):
            return
        try:
            os.makedirs(folder, exist_ok=True)
            mode = system.make_accessible(folder)
            self._drives.add(folder)
            self._put_back(replacement, path, slot, old)
        except OSError as error:
            self.problems.append(Problem(path, Trouble.UNWRITABLE, reason(error)))
        finally:
            if mode is not None:
                system.try_chmod(os.fsdecode(folder), mode)

    def _put_back(self, replacement: Replacement, path: bytes, slot: bytes, old: os.stat_result) -> None:
        new, is_dir = status_of(path), stat.S_ISDIR(old.st_mode)
        if new and os.path.samestat(old, new):
            os.unlink(slot)  # the restore stopped before it replaced this one
            return
        is_new_dir = bool(new and stat.S_ISDIR(new.st_mode))
        is_unedited = bool(new and not is_new_dir and self._is_as_restored(replacement, path, new))
        if is_new_dir or (is_unedited and self._keeps_both):
            move = partial(system.rename_without_replacing, path)
            self.moved.append(name_clash(path, place_entry(path, WriteMode.BESIDE, move, is_dir=is_new_dir)))
        elif is_unedited:
            if not is_dir:
                os.replace(slot, path)
                self.put_back += 1
                return
            os.unlink(path)
        elif new:
            other = next(n for n in names_beside(path, is_dir, BEFORE_RESTORE) if not os.path.lexists(n))
            system.rename_without_replacing(slot, other)
            self.beside.append(name_clash(path, other))
            return
        system.rename_without_replacing(slot, path)
        self.put_back += 1

    def _is_as_restored(self, replacement: Replacement, path: bytes, status: os.stat_result) -> bool:
        """Compares the content, because some programs keep a file's size and time when they edit it."""
        if stat.S_ISLNK(status.st_mode):
            return replacement.type == SYMLINK and os.readlink(path) == names.unquote(replacement.target)
        if not stat.S_ISREG(status.st_mode):
            return replacement.type not in (FILE, SYMLINK)
        if replacement.type != FILE or status.st_size != sum(size for _, size in replacement.content):
            return False
        try:
            with open(system.open_for_backup(path), "rb") as file:
                for id, size in replacement.content:
                    self._progress.checkpoint()
                    if id_of(file.read(size)) != id:
                        return False
        except PermissionError:
            return False
        after = os.lstat(path)
        return os.path.samestat(status, after) and after.st_ctime_ns == status.st_ctime_ns


@contextlib.contextmanager
def _opened(record: Record) -> Iterator[tuple[Header, Journal]]:
    if not (header := record.read_header()):
        raise NotFound(tr("The files that this restore replaced are no longer kept."))
    try:
        with record.locked():
            yield header, record.read_journal()
    except OSError as error:
        path = os.fsdecode(error.filename or record.folder)
        raise not_writable(
            tr("Cannot change {path}: {cause}.", path=path, cause=reason(error)), error
        ) from error


def _away(journal: Journal) -> tuple[bytes, ...]:
    return tuple(os.path.dirname(store) for store in journal.stores if not os.path.isdir(store))


def _require_drives(journal: Journal) -> None:
    if away := _away(journal):
        error = Unreachable(
            tr(
                "The replaced files were set aside in {path}, and are not there now. "
                "Connect that drive, and try again.",
                path=names.readable(away[0]),
            )
        )
        error.advice = ""
        raise error


def _delete(record: Record, journal: Journal, *, waits: bool = False) -> None:
    """With `waits`, the record and the empty stores stay for as long as a drive is not connected."""
    stores = [*journal.stores, os.fsencode(record.folder / "files")]
    stores = [store for store in stores if os.path.isdir(store) and not os.path.islink(store)]
    # A killed restore has not synced what it wrote.
    with system.FileSystemSync() as drives:
        for store in stores:
            drives.add(store)
        drives.finish()
    stays = waits and _away(journal)
    for store in stores:
        for path, status in reversed(list(_walk(store, opening=True))):
            if path != store or not stays:
                (os.rmdir if stat.S_ISDIR(status.st_mode) else os.unlink)(path)
    if not stays:
        shutil.rmtree(record.folder)


def _walk(top: bytes, *, opening: bool = False) -> Iterator[tuple[bytes, os.stat_result]]:
    """An entry and all below it on the same drive, folders first. `opening` makes folders writable."""
    waiting, device = [top], os.lstat(top).st_dev
    while waiting:
        if status := status_of(path := waiting.pop()):
            yield path, status
            if stat.S_ISDIR(status.st_mode) and status.st_dev == device:
                if opening:
                    system.make_accessible(path)
                with contextlib.suppress(PermissionError):
                    waiting += [os.path.join(path, name) for name in os.listdir(path)]
