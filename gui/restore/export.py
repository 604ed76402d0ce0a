"""Gets files out of a snapshot without restoring them: as a temporary copy to view, or as a zip file."""

import os

from PySide6.QtWidgets import QWidget

from engine import system
from engine.errors import BackstayError
from engine.format.tree import Node
from engine.plans import jobs
from engine.progress import Progress
from engine.restore.viewing_copy import make_viewing_copy
from engine.translation import tr, translatable
from gui.restore.dialog import Picks
from gui.results.problems import report_written
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.dialogs import ErrorDialog
from gui.widgets.fields import choose_output
from gui.workers.tasks import Task


class NoViewer(BackstayError):
    advice = translatable(
        "The backup is not affected. Install a program for this kind of file, or restore the file instead."
    )


def open_copy(owner: QWidget, scope: Scope, node: Node) -> Task:
    """Writes a temporary copy of a file, and opens it in the desktop's program for it."""
    workspace, folder = scope.workspace, scope.workspace.copies.folder()

    def copy_and_open(progress: Progress) -> None:
        path = scope.connection.call_with_repository(make_viewing_copy, node, folder, progress)
        if not system.open_in_viewer(path):
            raise NoViewer(tr("No program on this computer could open {name}.", name=words.name(node.name)))

    task = workspace.workers.start(owner, copy_and_open)
    task.failed.connect(lambda error: ErrorDialog(owner, tr("The file could not be opened"), error).open())
    return task


def save_as_zip(parent: QWidget, scope: Scope, picks: Picks) -> None:
    def start(output: str) -> None:
        job = scope.start_job(
            tr("Saving a zip file"),
            tr("The zip file was not saved"),
            jobs.export_zip,
            picks,
            output,
            scope.plan_key,
        )
        text = tr("Saved {path}.", path=words.path(output))
        job.finished.connect(lambda problems: report_written(scope.workspace, text, output, problems))

    first, *others = (path for paths in picks.values() for path in paths)
    name = words.name(os.path.basename(os.path.dirname(first) if others else first)) or tr("Files")
    choose_output(parent, tr("Save as zip"), f"{name}.zip", start)
