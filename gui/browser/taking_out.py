"""Open a copy, and save as zip."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtWidgets import QWidget

from engine.format.tree import Node
from engine.plans import runs
from engine.profile import Profile
from engine.progress import Problem
from engine.restore.copies import make_viewing_copy
from gui.activity.problems import ProblemsDialog
from gui.browser.restore_dialog import Picks
from gui.widgets import words
from gui.widgets.fields import choose_output, hand_to_desktop
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workers.jobs import Report
from gui.workers.tasks import Task
from gui.workspace import Scope

# Not in the cache, which must reveal nothing without the password.
_copies: dict[Profile, TemporaryDirectory[str]] = {}


def remove_copies(profile: Profile) -> None:
    if folder := _copies.pop(profile, None):
        folder.cleanup()


def _copies_folder(profile: Profile) -> Path:
    if profile not in _copies or not os.path.isdir(_copies[profile].name):
        _copies[profile] = TemporaryDirectory(prefix="backstay-copies-", ignore_cleanup_errors=True)
    return Path(_copies[profile].name)


def open_copy(owner: QWidget, scope: Scope, node: Node) -> Task:
    workspace, folder = scope.workspace, _copies_folder(scope.workspace.profile)
    task = workspace.workers.start(
        owner, lambda progress: scope.connection.apply(make_viewing_copy, node, folder, progress)
    )
    task.finished.connect(lambda path: hand_to_desktop(os.fspath(path)))
    task.failed.connect(lambda error: workspace.failed.emit(tr("No copy was opened"), error))
    return task


def save_as_zip(parent: QWidget, scope: Scope, picks: Picks) -> None:
    def start(output: str) -> None:
        job = scope.start_job(
            tr("Saving a zip file"),
            tr("The zip file was not saved"),
            runs.export_zip,
            picks,
            output,
            scope.plan_key,
        )
        job.finished.connect(lambda problems: report(output, problems))

    def report(output: str, problems: list[Problem]) -> None:
        text, actions = (
            tr("Saved {path}.", path=words.path(output)),
            [(tr("Open folder"), lambda: hand_to_desktop(os.path.dirname(output)))],
        )
        if problems:
            text += " " + tr("Left out: {items}.", items=words.items(len(problems)))
            actions.insert(
                0, (tr("Show details"), lambda: ProblemsDialog(scope.workspace.window, text, problems).open())
            )
        scope.workspace.jobs.reported.emit(
            Report(text, Tone.WARNING if problems else Tone.GOOD, tuple(actions))
        )

    first, *others = (path for paths in picks.values() for path in paths)
    name = words.name(os.path.basename(os.path.dirname(first) if others else first)) or tr("Files")
    choose_output(parent, tr("Save as zip"), f"{name}.zip", start)
