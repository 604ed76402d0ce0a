"""Recently forgotten: the undo."""

from collections.abc import Collection
from functools import partial

from PySide6.QtWidgets import QWidget

from engine.format.ids import ID
from engine.plans import jobs
from engine.retention.forget import list_forgotten
from engine.retention.forgotten import Forgotten
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class ForgottenDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope, chosen: Collection[ID] = ()) -> None:
        super().__init__(parent, tr("Recently forgotten"))
        self._scope, self._chosen = scope, set(chosen)
        columns: list[Column[Forgotten]] = [
            Column(tr("Taken"), lambda entry: words.moment(entry.snapshot.time.ns, weekday=True), 20),
            Column(tr("Of"), lambda entry: ", ".join(map(words.path, entry.snapshot.paths)), tone=Tone.MUTED),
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
        hint = Label(
            tr("Forgotten on this computer. Backstay first confirms that all their data is still there."),
            "muted",
            wrap=True,
        )
        body = column(
            Label(self.windowTitle(), "title"), hint, (card(self._states, margins=4), 1), margins=20
        )
        self.arrange(body, self.pin, None, self.cancel_button, self._bring, default=self._bring)
        self.resize(760, 480)
        self.table.chosen.connect(self._count)
        self._count()
        self._states.show_loading(at_once=True)
        profile = scope.workspace.profile
        BackgroundQuery(self, scope.workspace.workers).ask(
            lambda _: scope.connection.apply(list_forgotten, profile), self._show, self._states.show_failure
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
            self._states.show_message(
                "clock", tr("Nothing to bring back"), tr("Forgotten snapshots stay here until a clean-up.")
            )

    def _count(self) -> None:
        count = len(self.table.selection())
        for control in (self.pin, self._bring):
            control.setEnabled(bool(count))
        self._bring.setText(
            tr("Bring back {snapshots}", snapshots=words.snapshots(count)) if count else tr("Bring back")
        )

    def _bring_back(self) -> None:
        scope, ids = self._scope, [entry.snapshot.id for entry in self.table.selection()]
        unforget = partial(jobs.unforget, pin=self.pin.isChecked())
        job = scope.start_job(
            tr("Bringing back snapshots"), tr("Bringing back did not finish"), unforget, ids, scope.plan_key
        )
        done = tr("Brought back {snapshots}.", snapshots=words.snapshots(len(ids)))
        job.finished.connect(lambda _: scope.workspace.report(done))
        self.accept()
