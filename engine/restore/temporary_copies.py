"""Restores a selection to a private temporary folder, from which a file manager can copy it."""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from engine.errors import BackstayError, DamagedData, InvalidInput, NotWritable, reason
from engine.format import names
from engine.format.snapshot import Snapshot
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.restore.conflict import Conflict
from engine.restore.plan import RestorePlan, plan_picks
from engine.restore.run import run_restore
from engine.translation import tr

MAX_SIZE = 2_000_000_000
MAX_FILES = 100_000


def make_temporary_copies(
    repository: Repository, picks: Mapping[Snapshot, Iterable[bytes]], folder: Path, progress: Progress
) -> list[bytes]:
    """Restores `picks` to a new folder under `folder`, and returns their paths there.

    It is all or nothing, because the file manager could not tell that a folder lacks a file.
    """
    try:
        private = tempfile.mkdtemp(dir=folder)
        try:
            plan = plan_picks(repository, picks, private, Conflict.KEEP_BOTH, progress)
            _restore_whole(repository, plan, folder, progress)
        except BaseException:
            _make_writable(private)
            shutil.rmtree(private, ignore_errors=True)
            raise
        _make_writable(private)
        return [os.path.join(os.fsencode(private), name) for name in sorted(os.listdir(os.fsencode(private)))]
    except OSError as error:
        raise NotWritable(
            tr("Cannot make a copy in {folder}: {cause}.", folder=folder, cause=reason(error))
        ) from error


def is_within_limits(files: int, size: int) -> bool:
    return files <= MAX_FILES and size <= MAX_SIZE


def not_copied(problem: Problem) -> BackstayError:
    """The error for one entry, which stops the whole selection."""
    text = tr(
        "{name} could not be copied, so nothing was. Use Restore to get the other files. {cause}",
        name=names.readable(os.path.basename(problem.path)),
        cause=problem.detail,
    )
    return (NotWritable if problem.trouble == Trouble.UNWRITABLE else DamagedData)(text.strip())


def _restore_whole(repository: Repository, plan: RestorePlan, folder: Path, progress: Progress) -> None:
    if not is_within_limits(plan.files, plan.size):
        raise InvalidInput(
            tr(
                "This is more than the 2 GB or 100,000 files that can be dragged or copied without FUSE. "
                "Use Restore instead."
            )
        )
    if not plan.fits:
        raise NotWritable(
            tr("There is no room for temporary copies in {folder}. Use Restore instead.", folder=folder)
        )
    for problem in run_restore(repository, plan, progress, lock=False).problems:
        if problem.trouble.is_loss:
            raise not_copied(problem)


def _make_writable(top: str) -> None:
    """Gives the owner full use of everything below a folder. File managers copy the permissions too."""
    for parent, folders, files in os.walk(top):
        for wanted, entries in ((stat.S_IRWXU, folders), (stat.S_IRUSR | stat.S_IWUSR, files)):
            for path in (os.path.join(parent, name) for name in entries):
                mode = os.lstat(path).st_mode
                if mode & wanted != wanted and not stat.S_ISLNK(mode):
                    os.chmod(path, stat.S_IMODE(mode) | wanted)
