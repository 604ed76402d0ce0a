"""Reads restored files back, and compares them with the snapshot."""

from engine import system
from engine.errors import reason
from engine.format.ids import ID
from engine.format.tree import FILE, Node
from engine.history.trees import has_content
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.restore.files import FileOutcome
from engine.restore.writing import Effect
from engine.translation import tr


class Verification:
    """Is told what a restore does, and afterwards checks the files that it wrote."""

    def __init__(self) -> None:
        self.written: list[tuple[bytes, int, list[ID] | None]] = []  # not nodes, which take far more memory

    def note(self, outcome: FileOutcome) -> None:
        node = outcome.entry.node
        if outcome.effect == Effect.RESTORED and node.type == FILE:
            self.written.append((outcome.path, node.size, node.content))

    def run(self, repository: Repository, progress: Progress) -> list[Problem]:
        progress.begin(Phase.CHECKING, files=len(self.written), size=sum(each[1] for each in self.written))
        problems = []
        for path, size, content in self.written:
            progress.checkpoint()
            try:
                with open(system.open_for_backup(path), "rb") as file:
                    if not has_content(repository, Node(content=content), file, progress):
                        cause = tr("When it was read back, it differed from the snapshot")
                        problems.append(Problem(path, Trouble.UNWRITABLE, cause))
            except OSError as error:
                problems.append(Problem(path, Trouble.UNREADABLE, reason(error)))
            progress.advance(files=1, size=size, path=path)
        return problems
