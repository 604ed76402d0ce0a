"""What a plan's backup takes over from the plan's earlier snapshots."""

from dataclasses import dataclass
from typing import NamedTuple

from engine.backup.exclusions import Selector
from engine.backup.targets import Targets
from engine.format.snapshot import Snapshot, SnapshotFile
from engine.mounts import Mount
from engine.progress import Problem, Progress
from engine.repository.repository import Repository


class Archived(NamedTuple):
    """A backup whose trees are stored, and whose snapshot is about to be."""

    file: SnapshotFile
    targets: Targets
    selector: Selector
    mounts: list[Mount]  # as the backup began
    problems: list[Problem]


@dataclass(frozen=True)
class PlanHistory:
    latest: Snapshot | None

    def record_in(self, repository: Repository, archived: Archived, progress: Progress) -> None:
        """Nothing is recorded yet."""
