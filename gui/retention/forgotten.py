"""Brings back snapshots that were recently forgotten."""

from collections.abc import Collection, Sequence
from functools import partial

from PySide6.QtWidgets import QWidget

from engine.format.ids import ID
from engine.plans import jobs
from engine.retention.forget import list_forgotten
from engine.retention.forgotten import Forgotten
from engine.translation import tr
from gui.retention.wording import undo_promise
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.jobs import Job
from gui.workers.tasks import BackgroundQuery


def tell_brought_back(count: int) -> str:
    return words.plural("Brought back {n} snapshot.", "Brought back {n} snapshots.", count)


def start_bring_back(scope: Scope, ids: Sequence[ID], *, pin: bool = False) -> Job:
    title, failure = tr("Bringing back snapshots"), tr("The snapshots could not all be brought back")
    job = scope.start_job(title, failure, partial(jobs.unforget, pin=pin), ids, scope.plan_key)
    job.finished.connect(lambda count: scope.workspace.report(tell_brought_back(count)))
    return job


class ForgottenDialog(Dialog):
    """Lists the snapshots that can be brought back, with the `chosen` ones selected."""

    def __init__(self, parent: QWidget, scope: Scope, chosen: Collection[ID] = ()) -> None:
        super().__init__(parent, tr("Recently forgotten"))
        self._scope, self._chosen = scope, set(chosen)
        columns: list[Column[Forgotten]] = [
            Column(tr("Made"), lambda entry: words.moment(entry.snapshot.time.ns, weekday=True), 20),
            Column(
                tr("Folders"), lambda entry: ", ".join(map(words.path, entry.snapshot.paths)), tone=Tone.MUTED
            ),
            Column(tr("ID"), lambda entry: entry.snapshot.short_id, 9, tone=Tone.MUTED),
            Column(
                tr("Forgotten"),
                lambda entry: words.ago(entry.when),
                14,
                lambda entry: words.exact_moment(entry.when),
                Tone.MUTED,
            ),
        ]
        self.table = Table(tr("Forgotten snapshots"), columns, several=True)
        self.pin = tick(tr("Pin them, so that no rule forgets them again"), False)
        self.pin.setToolTip(words.tip(tr("A pin is a tag, and changing tags gives a snapshot a new ID.")))
        self._states = States(self.table)
        self._bring = button("", self._bring_back, "primary")
        only_here = tr("Only those that were forgotten on this computer are listed.")
        hint = Label(words.joined(undo_promise(), only_here), "muted", wrap=True)
        body = column(
            Label(self.windowTitle(), "title"), hint, (card(self._states, margins=4), 1), margins=20
        )
        self.arrange(body, self.pin, None, self.cancel_button, self._bring, default=self._bring)
        self.resize(760, 480)
        self.table.chosen.connect(self._update_button)
        self._update_button()
        self._states.show_loading(at_once=True)
        profile = scope.workspace.profile
        BackgroundQuery(self, scope.workspace.workers).ask(
            lambda _: scope.connection.call_with_repository(list_forgotten, profile),
            self._show,
            self._states.show_failure,
        )

    def _show(self, entries: list[Forgotten]) -> None:
        plan = self._scope.plan
        entries = [entry for entry in entries if not plan or plan.tag in entry.snapshot.tags]
        self.table.show_rows(entries)
        self.table.select(number for number, entry in enumerate(entries) if entry.snapshot.id in self._chosen)
        if entries:
            self._states.show_content()
            self.table.setFocus()
        else:
            self._states.show_message("clock", tr("Nothing to bring back"))

    def _update_button(self) -> None:
        count = len(self.table.selection())
        for control in (self.pin, self._bring):
            control.setEnabled(bool(count))
        self._bring.setText(
            words.plural("Bring back {n} snapshot", "Bring back {n} snapshots", count)
            if count
            else tr("Bring back")
        )

    def _bring_back(self) -> None:
        ids = [entry.snapshot.id for entry in self.table.selection()]
        start_bring_back(self._scope, ids, pin=self.pin.isChecked())
        self.accept()
