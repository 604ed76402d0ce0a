"""The dialog that lists, adds, changes and removes the passwords of a storage."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QWidget

from engine.plans import maintenance_jobs
from engine.plans.passwords import update_password
from engine.repository.keyfiles import KeyInfo, list_keys
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, Question
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.new_password import NewPassword
from gui.widgets.notice import Notice
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.jobs import Job
from gui.workers.tasks import BackgroundQuery


def _added_by(key: KeyInfo) -> str:
    if key.is_damaged:
        return tr("Damaged")
    if key.username and key.hostname:
        return words.name(tr("{user} on {host}", user=key.username, host=key.hostname))
    return words.name(key.username or key.hostname) or tr("Not recorded")


class PasswordsDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Passwords"), cancel_text=tr("Close"))
        self._scope = scope
        self._is_working = False
        self._success = ""  # what to say when the job ends well
        self._loading = BackgroundQuery(self, scope.workspace.workers)
        columns: list[Column[KeyInfo]] = [
            Column(tr("Added by"), _added_by),
            Column(
                tr("Added"),
                lambda key: words.moment(key.created.ns) if key.created else "",
                18,
                tone=Tone.MUTED,
            ),
            Column(tr("ID"), lambda key: key.id[:8], 9, tone=Tone.MUTED),
            Column("", lambda key: tr("In use here") if key.is_current else "", 11, tone=Tone.GOOD),
        ]
        self.table = Table(tr("Passwords"), columns)
        self.notice = Notice()
        self._states = States(self.table)
        self._add = button(
            tr("Add…"), lambda: self._ask(tr("Add a password"), tr("Add password"), self._start_adding)
        )
        self._change = button(
            tr("Change mine…"),
            lambda: self._ask(tr("Change the password"), tr("Change password"), self._start_changing),
        )
        self._remove = button(tr("Remove…"), self._confirm_removal, "danger")
        about = tr("Each of these passwords opens this storage. Add a spare one in case you forget yours.")
        body = column(
            Label(tr("Passwords"), "title"),
            Label(about, "muted", wrap=True),
            (card(self._states, margins=4), 1),
            self.notice,
            margins=20,
        )
        self.arrange(
            body, self._add, self._change, self._remove, None, self.cancel_button, default=self.cancel_button
        )
        self.resize(680, 400)
        self.table.chosen.connect(self._enable)
        scope.connection.changed.connect(self._load)
        self._load()

    def _load(self) -> None:
        connection = self._scope.connection
        self._enable()
        if connection.access:
            self._states.show_loading()
            self._loading.ask(
                lambda _: connection.call_with_repository(list_keys), self._show, self._states.show_failure
            )

    def _show(self, keys: list[KeyInfo]) -> None:
        self.table.show_rows(keys, same=lambda key: key.id)
        self._states.show_content()
        self._enable()

    def _enable(self) -> None:
        key, is_free = self.table.current(), bool(self._scope.connection.access) and not self._is_working
        self._add.setEnabled(is_free)
        self._change.setEnabled(is_free)
        self._remove.setEnabled(is_free and bool(key and not key.is_current))

    def _ask(self, title: str, confirm_text: str, then: Callable[[str], None]) -> None:
        dialog, field = Dialog(self, title), NewPassword(self._scope.workspace.workers)
        confirm = button(confirm_text, dialog.accept, "primary")
        confirm.setEnabled(False)
        field.changed.connect(lambda: confirm.setEnabled(bool(field.password())))
        warning = Notice(tr("A lost password cannot be recovered or reset, by anyone."), Tone.WARNING)
        dialog.arrange(
            column(Label(title, "title"), 4, field, warning, None, margins=20),
            None,
            dialog.cancel_button,
            confirm,
            default=confirm,
            width=480,
        )
        dialog.accepted.connect(lambda: then(field.password()))
        dialog.open()
        field.setFocus()

    def _start_adding(self, password: str) -> None:
        job = self._scope.start_job(
            tr("Adding a password"), tr("The password was not added"), maintenance_jobs.add_password, password
        )
        self._wait_for(job, tr("The password was added."))

    def _start_changing(self, password: str) -> None:
        scope = self._scope

        def adopt() -> None:
            if access := scope.connection.access:
                scope.connection.admit(replace(access, password=password), remember=False)
                scope.connection.open()
            task = scope.workspace.workers.start(scope, lambda _: update_password(scope.saved.id, password))
            task.failed.connect(scope.connection.not_remembered)

        job = scope.start_job(
            tr("Changing the password"),
            tr("The password change did not finish"),
            maintenance_jobs.change_password,
            password,
        )
        job.finished.connect(adopt)
        self._wait_for(
            job, tr("The password was changed. Other computers that use this storage need the new one.")
        )

    def _confirm_removal(self) -> None:
        def remove(key: KeyInfo) -> None:
            job = self._scope.start_job(
                tr("Removing a password"),
                tr("The password was not removed"),
                maintenance_jobs.remove_password,
                key.id,
            )
            self._wait_for(job, tr("The password was removed."))

        if key := self.table.current():
            text = tr(
                "It will no longer open this storage. "
                "Someone who has used it before could have saved the encryption key, "
                "and could still read your backups."
            )
            Question(
                self, tr("Remove this password?"), text, tr("Remove password"), partial(remove, key)
            ).open()

    def _wait_for(self, job: Job, success: str) -> None:
        self._is_working, self._success = True, success
        self.notice.say(job.title + "…")
        self._enable()
        job.finished.connect(self._succeed)
        for outcome in (job.failed, job.cancelled):
            outcome.connect(self._end)

    def _succeed(self) -> None:
        self._end()
        self.notice.say(self._success, Tone.GOOD)

    def _end(self) -> None:
        self._is_working = False
        self.notice.say()
        self._enable()
