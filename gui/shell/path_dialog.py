"""The dialog that says whether a file or folder is backed up, since when, or why not."""

import os

from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from engine.plans.coverage import Coverage, find_coverage
from engine.plans.path_report import PathReport, Verdict, report_on
from engine.translation import tr
from gui.backup.start import start_backup
from gui.preview.window import open_preview
from gui.shell.path_words import tell_history, tell_rule, tell_verdict
from gui.state.connection import State
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.storage.unlock_prompt import UnlockDialog
from gui.widgets import words
from gui.widgets.buttons import button, text_link
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import choose_folder, dropped_paths, file_dialog
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import column, named, row, scrolling, styled
from gui.widgets.notice import SIGNS, explain
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

MAX_PATH = 4096


class PathDialog(Dialog):
    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent, tr("Is it backed up?"), cancel_text=tr("Close"))
        self._workspace = workspace
        self._answers: list[_Answer] = []
        self._chosen = "", ""  # a path as the field shows it, and as it is
        self._query = BackgroundQuery(self, workspace.workers, delay_ms=250)
        self.field = named(QLineEdit(maxLength=MAX_PATH), tr("File or folder"))
        self.field.setAcceptDrops(False)  # the dialog takes them
        self.field.setPlaceholderText(tr("File or folder"))
        self._cards = column()
        self._states = States(scrolling(column(self._cards, None)))
        choosers = (button(tr("Choose file…"), self._choose_file), button(tr("Choose folder…"), self._choose))
        title = Label(self.windowTitle(), "title")
        body = column(title, row((self.field, 1), *choosers), (self._states, 1), spacing=12, margins=20)
        self.arrange(body, None, self.cancel_button)
        self.resize(660, 440)
        self.setAcceptDrops(True)
        self.field.textChanged.connect(self._ask)
        workspace.settings_changed.connect(self._ask)
        self._ask()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        for path in dropped_paths(event)[:1]:
            self._take(path)

    def _choose_file(self) -> None:
        file_dialog(self, tr("Choose a file"), "", lambda paths: self._take(paths[0])).open()

    def _choose(self) -> None:
        choose_folder(self, tr("Choose a folder"), "", self._take)

    def _take(self, path: str) -> None:
        # The field cannot hold every name, such as one that is not UTF-8, so the path is kept beside it.
        self._chosen = words.name(path), path
        self.field.setText(self._chosen[0])

    def _ask(self) -> None:
        for answer in self._answers:
            answer.hide()
            answer.deleteLater()
        self._answers = []
        if not (text := self.field.text()).strip():
            self._query.drop()
            hint = tr("You can also type its path, or drop it here.")
            self._states.show_message("search", tr("Choose a file or folder"), hint)
            return
        typed = self._chosen[1] if text == self._chosen[0] else os.path.expanduser(text)
        path = os.path.join(os.path.expanduser("~"), typed)
        workers, settings = self._workspace.workers, self._workspace.settings
        self._states.show_loading(tr("Looking…"), at_once=True)
        self._query.ask(
            lambda _: workers.call(find_coverage, settings.plans, os.fsencode(path), settings.repositories),
            lambda found: self._show(path, found),
            lambda error: self._states.show_failure(error, self._ask),
        )

    def _show(self, path: str, found: list[Coverage]) -> None:
        self._answers = [_Answer(Scope.of(self._workspace, each.plan.key), each) for each in found]
        for answer in self._answers:
            self._cards.addWidget(answer)
        if found:
            self._states.show_content()
        else:
            text = tr("{path} is not in a folder that Backstay backs up.", path=words.path(path))
            self._states.show_message("warning", tr("Not backed up"), text)


class _Answer(QFrame):
    """How the path stands with one plan. It follows the plan's storage, so a new backup shows at once."""

    def __init__(self, scope: Scope, coverage: Coverage) -> None:
        super().__init__()
        self._scope, self._coverage = scope, coverage
        self._report: PathReport | None = None
        self._query = BackgroundQuery(self, scope.workspace.workers)
        self._symbol = Symbol(24)
        self._headline = Label(look="subtitle", wrap=True)
        self._text = Label(wrap=True, selectable=True)
        self._history = Label(look="muted", wrap=True, selectable=True)
        edit = scope.workspace.requests.edit_plan
        self._versions = text_link(tr("Show versions"), self._show_versions)
        self._back_up = text_link(tr("Back up now"), lambda: start_backup(self, scope))
        self._change = text_link(
            tr("Change what is backed up…"), lambda: edit.emit(self, scope, PlanSetting.WHAT)
        )
        self._unlock = text_link(tr("Unlock…"), lambda: UnlockDialog(self, scope.connection).open())
        links = row(self._versions, self._back_up, self._change, self._unlock, None, spacing=16)
        text = column(self._headline, self._text, self._history, links, spacing=4)
        styled(self, look="card").setLayout(
            row(column(self._symbol, None), (text, 1), spacing=12, margins=14)
        )
        self._say(Tone.MUTED, tr("Looking in “{backup}”…", backup=scope.name), "")
        scope.connection.changed.connect(self._look)
        scope.connection.open()  # also if it is open, since another program may have backed up

    def _look(self) -> None:
        connection, coverage, snapshots = self._scope.connection, self._coverage, self._scope.snapshots
        if connection.state == State.OPEN:
            self._query.ask(
                lambda progress: connection.call_with_store(report_on, snapshots, coverage, progress),
                self._show,
                lambda error: self._show_unknown(words.joined(*explain(error))),
            )
        elif connection.state == State.NEEDS_PASSWORD:
            self._show_unknown(tr("The password is needed to look in its snapshots."))
            self._unlock.show()
        elif connection.error:
            self._show_unknown(words.joined(*explain(connection.error)))

    def _show_unknown(self, why: str) -> None:
        headline = tr("Cannot look in “{backup}”", backup=self._scope.name)
        self._say(Tone.WARNING, headline, words.joined(tell_rule(self._coverage), why))

    def _show(self, report: PathReport) -> None:
        self._report = report
        self._say(*tell_verdict(report), tell_history(report))
        waiting = (Verdict.CHANGED, Verdict.NO_BACKUP, Verdict.NEW, Verdict.NOT_YET)
        self._versions.setVisible(bool(report.holders) and not report.was_folder)
        self._back_up.setVisible(report.verdict in waiting)
        self._change.setVisible(report.verdict == Verdict.LEFT_OUT)

    def _say(self, tone: Tone, headline: str, text: str, history: str = "") -> None:
        self._symbol.change(SIGNS.get(tone, "info"), tone)
        self._headline.setText(headline)
        for label, line in ((self._text, text), (self._history, history)):
            label.setText(line)
            label.setVisible(bool(line))
        for link in (self._versions, self._back_up, self._change, self._unlock):
            link.hide()

    def _show_versions(self) -> None:
        if report := self._report:
            self.window().close()
            window = self._scope.workspace.window
            open_preview(window, self._scope, [(report.holders[-1], report.coverage.path)], 0)
