"""The Locks dialog, which lists the programs that are using a storage and can remove a stale lock."""

from PySide6.QtWidgets import QWidget

from engine.errors import RepositoryLocked
from engine.repository.lock_judge import LockInfo
from engine.repository.lock_list import list_locks, remove_locks
from engine.translation import tr
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, ErrorDialog, ErrorRemedies, Question
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


def open_locks(parent: QWidget, scope: Scope) -> None:
    """Opens the Locks dialog of the scope's storage, asking for its password first if necessary."""
    when_unlocked(parent, scope.connection, lambda _: LocksDialog(parent, scope).open())


def offer_locks_on_errors(workspace: Workspace) -> None:
    """Gives every error about a locked storage a button that shows that storage's locks."""

    def offer(dialog: ErrorDialog, error: BaseException) -> None:
        if not isinstance(error, RepositoryLocked):
            return
        if saved := [each for each in workspace.settings.repositories if each.id == error.repository_id]:
            # A storage that was copied file by file has the ID of its original.
            key = next((each for each in saved if each.location == error.location), saved[0]).key
            parent = dialog.parentWidget() or workspace.window
            dialog.offer(tr("Show locks…"), lambda: open_locks(parent, Scope.of(workspace, key)), "")

    ErrorRemedies(workspace.window).wanted.connect(offer)


def _holder(lock: LockInfo) -> str:
    if not lock.holder:
        return tr("Unknown: the lock is damaged")
    file = lock.holder.file
    return words.name(
        tr("{user} on {host}, process {pid}", user=file.username, host=file.hostname, pid=file.pid)
    )


def _effect_on_others(lock: LockInfo) -> str:
    return "" if not lock.holder else tr("Must wait") if lock.holder.file.exclusive else tr("Can back up")


class LocksDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Locks"), cancel_text=tr("Close"))
        self._connection = scope.connection
        self._loading = BackgroundQuery(self, scope.workspace.workers)
        columns: list[Column[LockInfo]] = [
            Column(tr("Held by"), _holder),
            Column(
                tr("Last active"),
                lambda lock: words.moment(lock.holder.since.ns) if lock.holder else "",
                16,
                tone=Tone.MUTED,
            ),
            Column(tr("Others"), _effect_on_others, 12, tone=Tone.MUTED),
        ]
        self.table = Table(tr("Locks"), columns)
        self._states = States(self.table)
        self._remove = button(tr("Remove lock…"), self._confirm, "danger")
        self._remove.setEnabled(False)
        about = tr(
            "A lock marks the storage as in use, so that programs do not disturb each other's work. "
            "A running program renews its lock every five minutes. Backstay removes a lock that it has "
            "seen unchanged for 30 minutes, as after a crash. "
            "Each time below comes from the clock of that computer, which may be wrong."
        )
        body = column(
            Label(tr("Locks"), "title"),
            Label(about, "muted", wrap=True),
            (card(self._states, margins=4), 1),
            margins=20,
        )
        self.arrange(
            body,
            self._remove,
            None,
            button(tr("Refresh"), self._load),
            self.cancel_button,
            default=self.cancel_button,
        )
        self.resize(660, 380)
        self.table.chosen.connect(lambda: self._remove.setEnabled(bool(self.table.current())))
        self._load()

    def _load(self, removed: LockInfo | None = None) -> None:
        def load(_: object) -> list[LockInfo]:
            self._connection.call_with_repository(remove_locks, [removed.id] if removed else [])
            return self._connection.call_with_repository(list_locks)

        self._states.show_loading()
        self._loading.ask(load, self._show, self._states.show_failure)

    def _show(self, locks: list[LockInfo]) -> None:
        self.table.show_rows(locks, same=lambda lock: lock.id)
        self._remove.setEnabled(bool(self.table.current()))
        if locks:
            self._states.show_content()
        else:
            self._states.show_message("done", tr("Nobody is using this storage"))

    def _confirm(self) -> None:
        lock = self.table.current()
        text = tr(
            "Remove it only if you are sure that the program that holds it has stopped. "
            "If that program is still running, the backup that it is making may be lost."
        )
        Question(self, tr("Remove this lock?"), text, tr("Remove 1 lock"), lambda: self._load(lock)).open()
