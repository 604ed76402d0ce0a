"""The fields for a new password: typed twice, with a strength meter."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.plans.passwords import password_strength
from engine.translation import tr
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Bar, Label
from gui.widgets.layout import column, named, row, styled
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class NewPassword(QWidget):
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self._rating = BackgroundQuery(self, workers, delay_ms=80)
        self.first = PasswordField(tr("Password"))
        self.second = PasswordField(tr("Password again"))
        self.verdict = Label(look="muted")
        self.notice = Notice()
        self._bar = named(Bar(), tr("Strength"))
        self._bar.setFixedWidth(110)
        self.setLayout(
            column(
                Label(tr("Password"), "strong"),
                self.first,
                row(self._bar, (self.verdict, 1)),
                4,
                Label(tr("Password again"), "strong"),
                self.second,
                self.notice,
            )
        )
        self.setFocusProxy(self.first)
        self.first.textChanged.connect(self._rate)
        self.first.returnPressed.connect(self.second.setFocus)
        for field in (self.first, self.second):
            field.textChanged.connect(self._compare)
        self._rate()

    def password(self) -> str:
        """The password, or empty until both fields match."""
        return self.first.text() if self.first.text() == self.second.text() else ""

    def _compare(self) -> None:
        first, second = self.first.text(), self.second.text()
        if second and first != second:
            typing = first.startswith(second)
            self.notice.say(
                tr("The two do not match yet.") if typing else tr("The two passwords differ."),
                Tone.MUTED if typing else Tone.BAD,
            )
        elif first != first.strip():
            self.notice.say(
                tr("The password starts or ends with a space. You will have to type that space each time."),
                Tone.WARNING,
            )
        else:
            self.notice.say()
        self.changed.emit()

    def _rate(self) -> None:
        if password := self.first.text():
            self._rating.ask(
                lambda _: self._workers.call(password_strength, password),
                self._show_strength,
                self.notice.fail,
            )
        else:
            self._rating.drop()
            self._bar.show_fraction(0)
            self.verdict.setText(tr("Four or five unrelated words make a good password."))

    def _show_strength(self, score: int) -> None:
        self.verdict.setText((tr("Very weak"), tr("Weak"), tr("Fair"), tr("Good"), tr("Strong"))[score])
        styled(self._bar, tone=Tone.BAD if score < 2 else Tone.WARNING if score < 3 else Tone.GOOD)
        self._bar.show_fraction((score + 1) / 5)
