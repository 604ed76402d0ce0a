"""Answers `backstay PATH`: shows a file's versions, or a folder's missing files."""

import os

from PySide6.QtCore import QObject

from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.plans.coverage import Coverage, find_coverage, find_newest
from engine.translation import tr
from gui.backup.start import start_backup
from gui.preview.window import open_preview
from gui.shell.path_words import tell_rule
from gui.shell.window import MainWindow
from gui.state.connection import State
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.storage.unlock_prompt import UnlockDialog
from gui.widgets import words
from gui.widgets.dialogs import ErrorDialog, Question
from gui.workers.tasks import BackgroundQuery


def show_path(window: MainWindow, path: bytes) -> None:
    for earlier in window.findChildren(_PathLookup):
        earlier.stop()
    window.workspace.requests.close_previews.emit()  # they would hide the answer
    _PathLookup(window, path)


class _PathLookup(QObject):
    """Tries the plans that cover a path in turn, until one has it. Its dialog closes when it stops."""

    def __init__(self, window: MainWindow, path: bytes) -> None:
        super().__init__(window)
        self._window, self._workspace, self._path = window, window.workspace, path
        self._name = words.name(os.path.basename(os.path.normpath(path)) or path)
        self._plans: list[Coverage] = []
        self._tried = 0
        self._opening: Scope | None = None
        self._error: BaseException | None = None
        self._query = BackgroundQuery(self, self._workspace.workers)
        self._start()

    def stop(self) -> None:
        self._opening = None
        self._query.drop()
        self.deleteLater()

    def _start(self) -> None:
        def take(plans: list[Coverage]) -> None:
            self._plans, self._tried, self._error = plans, 0, None
            self._try_next()

        workers, settings = self._workspace.workers, self._workspace.settings
        asked = settings.plans, self._path, settings.repositories
        self._query.ask(lambda _: workers.call_alone(find_coverage, *asked), take, self._fail)

    def _try_next(self) -> None:
        if self._tried == len(self._plans):
            self._explain()
            return
        key = self._plans[self._tried].plan.key
        self._tried += 1
        self._window.sidebar.show_entry(key)
        scope = Scope.of(self._workspace, key)
        scope.connection.open()  # also if it is open, since another program may have backed up
        scope.connection.changed.connect(self._look_if_open)
        self._opening = scope

    def _look_if_open(self) -> None:
        if not (scope := self._opening) or scope.connection.state == State.OPENING:
            return
        self._opening, connection = None, scope.connection
        connection.changed.disconnect(self._look_if_open)
        if connection.state == State.OPEN:
            self._look(scope)
        elif connection.state == State.NEEDS_PASSWORD:
            dialog = UnlockDialog(self._window, connection)
            dialog.accepted.connect(lambda: self._look(scope))
            self.destroyed.connect(dialog.close)
            dialog.open()
        elif connection.error:
            self._fail(connection.error)

    def _look(self, scope: Scope) -> None:
        path, snapshots = self._plans[self._tried - 1].path, scope.snapshots

        def show(found: tuple[Snapshot, Node] | None) -> None:
            if not found:
                self._try_next()
                return
            self._window.sidebar.show_entry(scope.key)
            snapshot, node = found
            if not node.is_dir:
                open_preview(self._window, scope, [(snapshot, path)], 0)
            elif page := self._window.page:
                page.show_missing(path)
            self.stop()

        self._query.ask(
            lambda progress: scope.connection.call_with_store(find_newest, snapshots, path, progress),
            show,
            self._fail,
        )

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self._try_next()

    def _explain(self) -> None:
        """Says why there is nothing to show, and offers what would change that."""
        window, name = self._window, self._name
        if self._error:
            failure = ErrorDialog(window, tr("Cannot look for {name}", name=name), self._error)
            failure.offer(tr("Try again"), self._start)
            self.destroyed.connect(failure.close)
            failure.open()
            return
        if not self._plans:
            question = Question(
                window,
                tr("No backup covers {name}", name=name),
                tr("{path} is not in a folder that Backstay backs up.", path=words.path(self._path)),
                tr("Set up a backup…"),
                lambda: window.set_up_backup((os.path.realpath(os.fsdecode(self._path)),)),
                destructive=False,
            )
        else:
            question = self._explain_absence(self._plans[0])
        question.cancel_button.setText(tr("Close"))
        self.destroyed.connect(question.close)
        question.open()

    def _explain_absence(self, coverage: Coverage) -> Question:
        window, scope = self._window, Scope.of(self._workspace, coverage.plan.key)
        names = {"path": words.path(coverage.path), "backup": scope.name}
        window.sidebar.show_entry(scope.key)
        if coverage.is_excluded:
            return Question(
                window,
                tr("{name} is left out of your backup", name=self._name),
                words.joined(
                    tr("The backup “{backup}” is set to leave out {path}, and no snapshot has it.", **names),
                    tell_rule(coverage),
                ),
                tr("Change what is backed up…"),
                lambda: self._workspace.requests.edit_plan.emit(window, scope, PlanSetting.WHAT),
                destructive=False,
            )
        return Question(
            window,
            tr("{name} has not been backed up yet", name=self._name),
            tr("The backup “{backup}” covers {path}, but no snapshot has it yet.", **names),
            tr("Back up now"),
            lambda: start_backup(window, scope),
            destructive=False,
        )
