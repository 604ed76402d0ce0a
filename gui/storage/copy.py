"""Copies snapshots to another storage: after each backup (the second copy), or once."""

from PySide6.QtWidgets import QComboBox, QWidget

from engine.maintenance.copy import CopyResult
from engine.plans import jobs
from engine.plans.access import Access
from engine.translation import tr
from gui.state.scope import Scope
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column, named, row


def tell_second_copy(scope: Scope) -> tuple[str, str]:
    """The name of the plan's second copy, and how recent it is, for Overview."""
    if not scope.plan or not scope.plan.copy_to:
        return tr("None"), tr("keep one somewhere else, in case of fire or theft")
    name = scope.workspace.settings.repository(scope.plan.copy_to).name
    status = scope.status()
    if not status or status.last_copy is None:
        return name, tr("not up to date") if status and status.last_backup else tr("nothing copied yet")
    return name, tr("has the backup made {when}", when=words.ago(status.last_copy))


class _TargetDialog(Dialog):
    """Chooses another storage. `none` is the text of an entry for choosing no storage, if one is wanted."""

    def __init__(
        self, parent: QWidget, scope: Scope, title: str, about: str, action_text: str, *, none: str = ""
    ) -> None:
        super().__init__(parent, title)
        self.scope, self._none = scope, none
        self.target = named(QComboBox(), tr("Other storage"))
        self._go = button(action_text, self.accept, "primary")
        choice = row((self.target, 1), button(tr("Add a storage…"), self._add))
        body = column(
            Label(title, "title", wrap=True), Label(about, "muted", wrap=True), 6, choice, None, margins=20
        )
        self.arrange(body, None, self.cancel_button, self._go, default=self._go, width=540)
        self._fill(scope.plan.copy_to if scope.plan else None)

    def _fill(self, chosen: str | None) -> None:
        self.target.clear()
        if self._none:
            self.target.addItem(self._none)
        for saved in self.scope.workspace.settings.repositories:
            if saved.key != self.scope.saved.key:
                self.target.addItem(saved.name, saved.key)
        self.target.setCurrentIndex(max(self.target.findData(chosen), 0))
        self.target.setPlaceholderText(tr("There is no other storage yet"))
        self._go.setEnabled(bool(self.target.count()))

    def _add(self) -> None:
        self.scope.workspace.requests.add_storage.emit(self, self._fill)


class SecondCopyDialog(_TargetDialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        about = tr(
            "The next backup copies all snapshots to a second storage, and later ones add what is new. "
            "That storage is "
            "checked every week, and its old snapshots are forgotten by the same rules. "
            "Let this computer remember its password, so that copying does not have to wait for you."
        )
        super().__init__(
            parent,
            scope,
            tr("Second copy of {name}", name=scope.name),
            about,
            tr("Save"),
            none=tr("No second copy"),
        )
        self.accepted.connect(self._save)

    def _save(self) -> None:
        workspace, key, target = self.scope.workspace, self.scope.key, self.target.currentData()
        workspace.change(lambda settings: settings.with_second_copy(key, target))
        if target:
            when_unlocked(workspace.window, workspace.connection(target), lambda _: None)


class CopyDialog(_TargetDialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        about = tr(
            "Copies the snapshots that the other storage does not have yet. "
            "Nothing is deleted from either storage."
        )
        super().__init__(
            parent, scope, tr("Copy {name} to another storage", name=scope.name), about, tr("Copy")
        )
        self.accepted.connect(self._copy)

    def _copy(self) -> None:
        scope, workspace = self.scope, self.scope.workspace

        def start(target: Access) -> None:
            def report(result: CopyResult) -> None:
                text = words.plural(
                    "Copied {n} snapshot to {name}, adding {size}.",
                    "Copied {n} snapshots to {name}, adding {size}.",
                    len(result.copies),
                    name=target.saved.name,
                    size=words.size(result.added),
                )
                workspace.report(text)

            title = tr("Copying to {name}", name=target.saved.name)
            scope.start_job(title, tr("The copy did not finish"), jobs.copy, target).finished.connect(report)

        when_unlocked(workspace.window, workspace.connection(self.target.currentData()), start)
