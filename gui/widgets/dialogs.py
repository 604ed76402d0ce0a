"""The base class of all dialogs, and the dialogs for a question and for an error."""

import traceback
from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QApplication, QDialog, QLayout, QPlainTextEdit, QPushButton, QWidget

from engine.translation import tr
from engine.version import VERSION
from gui.widgets.buttons import button
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import Part, box, column, named, row, styled
from gui.widgets.notice import explain
from gui.widgets.theme import Tone


class Dialog(QDialog):
    """A body above a row of buttons. Show it with `open`: during `exec`, jobs could end unexpectedly."""

    def __init__(self, parent: QWidget, title: str, *, cancel_text: str = "") -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.cancel_button = button(cancel_text or tr("Cancel"), self.reject)

    def arrange(self, body: QLayout, *foot: Part, default: QPushButton | None = None, width: int = 0) -> None:
        self.setLayout(column((body, 1), box(row(*foot, margins=(20, 12, 20, 12)), "foot"), spacing=0))
        if default:
            default.setDefault(True)
        if width:
            self.setMinimumWidth(width)
            self.resize(width, 0)
            self._fit()

    def propose(self, confirm_button: QPushButton, text: str, *, destructive: bool) -> None:
        """Names and enables the confirming button. Enter presses it unless it is destructive."""
        styled(confirm_button, look="danger" if destructive else "primary").setText(text)
        confirm_button.setEnabled(True)
        confirm_button.setDefault(not destructive)

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if event.type() == QEvent.Type.LayoutRequest:
            self._fit()
        return handled

    def _fit(self) -> None:
        """Grows to the height that wrapped text needs, which Qt does not do for a window."""
        if (layout := self.layout()) and layout.hasHeightForWidth():
            needed = layout.minimumHeightForWidth(self.width())
            self.resize(self.width(), max(needed, self.height()))


class Question(Dialog):
    """Asks for confirmation. The button names the action, and is not the default if that is destructive."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        text: str,
        confirm_text: str,
        then: Callable[[], object],
        *,
        destructive: bool = True,
    ) -> None:
        super().__init__(parent, title)
        self.confirm_button = button(confirm_text, self.accept, "danger" if destructive else "primary")
        self.accepted.connect(then)
        self.body = column(Label(title, "subtitle", wrap=True), Label(text, wrap=True), margins=20)
        default = self.cancel_button if destructive else self.confirm_button
        self.arrange(self.body, None, self.cancel_button, self.confirm_button, default=default, width=460)
        default.setFocus()


class ErrorRemedies(QObject):
    """Lets a window add buttons to every `ErrorDialog` that opens over it, whichever screen reports."""

    wanted = Signal(object, object)  # the dialog, and its error


class ErrorDialog(Dialog):
    def __init__(self, parent: QWidget, title: str, error: BaseException, *, note: str = "") -> None:
        super().__init__(parent, title, cancel_text=tr("Close"))
        self.retry: Callable[[], object] = lambda: None  # for a remedy to call once it has removed the cause
        happened, advice = explain(error)
        self._details = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), tr("Details"))
        trace = "".join(traceback.format_exception(error)).encode(errors="backslashreplace").decode()
        self._details.setPlainText(f"{happened}\n\n{tr('For a bug report:')}\nBackstay {VERSION}\n{trace}")
        self._details.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self._details.setMinimumHeight(200)
        self._details.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._copy = button(tr("Copy"), lambda: QApplication.clipboard().setText(self._details.toPlainText()))
        self._fold = button(tr("Show details"), self._unfold, "link")
        lines = [Label(text, wrap=True, selectable=True) for text in (happened, advice, note) if text]
        words = column(Label(title, "subtitle", wrap=True), *lines)
        top = row(column(Symbol(32, "failed", Tone.BAD), None), (words, 1), spacing=14)
        self._remedies = row()
        for folded in (self._details, self._copy):
            folded.hide()
        foot = (self._fold, self._copy, None, self.cancel_button, self._remedies)
        self.arrange(
            column(top, (self._details, 1), margins=20), *foot, default=self.cancel_button, width=520
        )
        self.cancel_button.setFocus()
        window: QObject = self
        while above := window.parent():
            window = above
        for remedies in window.findChildren(ErrorRemedies):
            remedies.wanted.emit(self, error)

    def offer(self, text: str, remedy: Callable[[], object], look: str = "primary") -> None:
        def take() -> None:
            self.accept()
            remedy()

        self._remedies.addWidget(button(text, take, look))

    def offer_retry(self, retry: Callable[[], object], *, is_main: bool = True) -> None:
        self.retry = retry
        self.offer(tr("Try again"), retry, "primary" if is_main and not self._remedies.count() else "")

    def _unfold(self) -> None:
        self._fold.hide()
        self._details.show()
        self._copy.show()
        self._copy.setFocus()
