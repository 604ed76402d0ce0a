"""A test restore: restores a random sample of files to disk, and verifies them."""

import heapq
import os
import random
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from engine import system
from engine.errors import NotWritable, reason
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE
from engine.history.trees import ROOT, Entry, Finder, has_content, walk
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.repository.snapshots import load_snapshot
from engine.restore.plan import Placement, plan_restore
from engine.restore.run import run_restore
from engine.translation import tr

SAMPLE_FILES = 20
SAMPLE_SIZE = 500 << 20
_PREFIX = "test-restore-"


@dataclass(frozen=True)
class TrialRestoreResult:
    files: int  # that were restored and verified
    size: int
    problems: tuple[Problem, ...]
    suspects: tuple[ID, ...] = ()  # the packs of the files that failed
    notice: str = ""  # that it went without a lock


def run_trial_restore(
    repository: Repository, snapshot: Snapshot, scratch: Path, progress: Progress
) -> TrialRestoreResult:
    """Restores a sample into a private folder under `scratch`, verifies it, and deletes it again."""
    # Open the repository without the cache, as a restore on a new computer would.
    repository = Repository(
        repository.storage,
        repository.config,
        repository.codec.key,
        repository.key_id,
        profile=repository.profile,
    )
    try:
        scratch.mkdir(0o700, parents=True, exist_ok=True)
        _remove_abandoned(scratch)
        with (
            repository.locked_for_reading(),
            tempfile.TemporaryDirectory(prefix=f"{_PREFIX}{os.getpid()}-", dir=scratch) as folder,
        ):
            snapshot = load_snapshot(repository, snapshot.id)
            sample, problems = _sample(repository, snapshot, system.free_space(folder) // 2, progress)
            if not sample:
                return TrialRestoreResult(0, 0, tuple(problems))
            plan = plan_restore(
                repository, snapshot, folder, paths=[each.path for each in sample], progress=progress
            )
            failed = {
                p.path: p for p in run_restore(repository, plan, progress).problems if p.trouble.is_loss
            }
            for problem in failed.values():
                if problem.trouble != Trouble.DAMAGED:
                    raise NotWritable(
                        tr(
                            "Cannot write to {folder}: {reason}.",
                            folder=scratch,
                            reason=problem.detail.rstrip("."),
                        )
                    )
            good = [
                each.entry
                for each in plan.placements
                if each.destination not in failed and _matches(repository, each, progress)
            ]
    except OSError as error:
        raise NotWritable(
            tr("Cannot use {folder} for a test restore: {reason}.", folder=scratch, reason=reason(error))
        ) from error
    suspects: set[ID] = set()
    for entry, destination, *_ in plan.placements:
        if entry not in good:
            detail = (
                failed[destination].detail
                if destination in failed
                else tr("The restored file differs from the snapshot.")
            )
            problems.append(Problem(entry.path, Trouble.DAMAGED, detail))
            for id in entry.node.content or ():
                suspects.update(place.pack for place in repository.index.places(DATA, id))
    size = sum(entry.node.size for entry in good)
    return TrialRestoreResult(
        len(good), size, tuple(problems), tuple(sorted(suspects)), repository.lock_notice
    )


def _remove_abandoned(scratch: Path) -> None:
    """Deletes the folders of test restores that crashed, which hold the user's files unencrypted."""
    for folder in scratch.glob(f"{_PREFIX}*"):
        pid = folder.name.removeprefix(_PREFIX).partition("-")[0]
        if pid.isdecimal() and system.process_start(int(pid)) is None:
            shutil.rmtree(folder, ignore_errors=True)


def _sample(
    repository: Repository, snapshot: Snapshot, room: int, progress: Progress
) -> tuple[list[Entry], list[Problem]]:
    """Draws random files that fit into `room` bytes, and reports the damage that it meets."""
    progress.begin(Phase.READING)
    problems: list[Problem] = []

    def candidates() -> Iterator[Entry]:
        for entry in walk(repository, Entry(ROOT, Finder(repository, snapshot.tree).find(ROOT)), progress):
            if isinstance(entry, Problem):
                if entry.trouble == Trouble.DAMAGED:
                    problems.append(entry)
            elif entry and entry.node.type == FILE and entry.node.size <= room:
                yield entry

    # Oversized files come last, and one is taken only if there is nothing else.
    drawn = heapq.nsmallest(
        SAMPLE_FILES, candidates(), key=lambda each: random.random() + each.node.size // SAMPLE_SIZE
    )
    sample: list[Entry] = []
    size = 0
    for entry in drawn:
        if not sample or size + entry.node.size <= min(SAMPLE_SIZE, room):
            sample.append(entry)
            size += entry.node.size
    return sample, problems


def _matches(repository: Repository, placement: Placement, progress: Progress) -> bool:
    """Whether the restored file has exactly the content that the snapshot lists."""
    os.chmod(placement.destination, 0o600)
    with open(placement.destination, "rb") as file:
        return has_content(repository, placement.entry.node, file, progress)
