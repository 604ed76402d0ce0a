"""The part of the removal dialog that is about a second copy."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.errors import Unreachable
from engine.plans.removal_jobs import preview_removal
from engine.progress import Progress
from engine.translation import tr
from gui.retention.removal_words import tell_effect, tell_kept, tell_other_backups
from gui.retention.removing import Part
from gui.state.connection import Connection
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import text_link, tick
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.widgets.notice import Notice, explain
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

INDENT = (24, 0, 0, 0)  # lines a remark up with the text of its check box


class OtherStorage(QWidget):
    """The choice to remove from a plan's other storage too, with its own preview."""

    changed = Signal()

    def __init__(self, connection: Connection, is_copy: bool, paths: Sequence[bytes]) -> None:
        super().__init__()
        self._connection, self._paths = connection, paths
        self._plan_key: str | None = None
        self._query = BackgroundQuery(self, connection.workers)
        self.name = connection.saved.name
        self.part: Part | None = None
        self.is_loading = False
        self.choice = tick(
            tr("Remove it from the second copy too")
            if is_copy
            else tr("Remove it from the main storage too"),
            checked=True,
        )
        self.choice.clicked.connect(self._describe)
        self._remark = Label(look="muted", wrap=True)
        self._notice = Notice()
        self._unlock = text_link(
            tr("Unlock…"), lambda: when_unlocked(self, connection, lambda _: self._retry())
        )
        self._again = text_link(tr("Look again"), self._retry)
        self._notice.add_button(self._unlock)
        self._notice.add_button(self._again)
        self.setLayout(column(self.choice, column(self._remark, self._notice, margins=INDENT), spacing=4))

    @property
    def may_keep_it(self) -> bool:
        """Whether its snapshots have the files after the removal, or that is unknown."""
        return not self.part or (bool(self.part.removal.rewrite.changes) and not self.choice.isChecked())

    def load(self, plan_key: str | None) -> None:
        def work(progress: Progress) -> Part | None:
            if not (access := self._connection.known_access()):
                return None
            call = self._connection.workers.call_alone
            return Part(access, call(preview_removal, access, self._paths, plan_key, progress))

        if not self.choice.isEnabled():
            self.choice.setChecked(True)
        self.choice.setEnabled(True)
        self._plan_key, self.part, self.is_loading = plan_key, None, True
        self._describe()
        self._query.ask(work, self._take, self._fail)

    def _retry(self) -> None:
        self.load(self._plan_key)

    def _take(self, part: Part | None) -> None:
        self.part, self.is_loading = part, False
        if part:
            self._describe()
        else:
            text = tr("{name} needs its password. Without it, the data stays there.", name=self.name)
            self._refuse(text, is_locked=True)

    def _fail(self, error: BaseException) -> None:
        self.is_loading = False
        if isinstance(error, Unreachable):
            text = tr(
                "{name} is not connected, so the data stays there. To remove it later, choose that storage "
                "in the sidebar and browse to it.",
                name=self.name,
            )
        else:
            text = words.joined(tr("The data stays in {name}.", name=self.name), *explain(error))
        self._refuse(text, is_locked=False)

    def _refuse(self, text: str, *, is_locked: bool) -> None:
        self.choice.setChecked(False)
        self.choice.setEnabled(False)
        self._remark.hide()
        self._unlock.setVisible(is_locked)
        self._again.setVisible(not is_locked)
        self._notice.say(text, Tone.WARNING)
        self.changed.emit()

    def _describe(self) -> None:
        if not self.choice.isChecked() and self.may_keep_it:
            text = tr("The data stays in {name}.", name=self.name)
        elif self.part:
            plan = self.part.removal.rewrite
            effect = words.joined(tell_effect(plan), tell_other_backups(plan), tell_kept(plan))
            text = words.dotted(self.name, effect)
        else:
            text = tr("Looking in {name}…", name=self.name)
        self._notice.say()
        self._remark.setText(text)
        self._remark.show()
        self.changed.emit()
