"""A plan's home screen."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.retention.guards import Hold
from gui.overview.backing_up import make_room, start_backup
from gui.overview.chart import HistoryChart
from gui.overview.status import describe
from gui.repository.copying import SecondCopyDialog, tell_second_copy
from gui.repository.repairing import RepairDialog
from gui.retention.editors import PlanEditor
from gui.retention.wording import tell_hold, tell_keep
from gui.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.facts import Banner, Fact, fact_card
from gui.widgets.gate import when_unlocked
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, named, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.wizard.step import Step
from gui.wizard.summary import tell_schedule, tell_selection
from gui.wizard.what import WhatStep
from gui.wizard.when import WhenStep
from gui.wizard.where import WhereStep
from gui.wizard.wizard import Wizard


class Overview(QWidget):
    wants_browser = Signal()
    wants_activity = Signal()
    wants_what_shrank = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._back_up = button(tr("Back up now"), lambda: start_backup(self, scope), "primary")
        self._details = button(tr("Show details"), self.wants_activity.emit, "link")
        self._repair = button(
            tr("Repair…"),
            lambda: when_unlocked(self, scope.connection, lambda _: RepairDialog(self, scope).open()),
            "danger",
        )
        self._restore = button(tr("Restore files…"), self.wants_browser.emit)
        self.banner = Banner(self._repair, self._restore, self._back_up, below=self._details)
        self.chart = HistoryChart()
        self.what = self._setting(tr("What"), WhatStep)
        self.where = self._setting(tr("Where"), WhereStep)
        self.when = self._setting(tr("When"), WhenStep)
        self.copy = Fact(
            tr("Second copy"),
            named(
                button(tr("Change…"), lambda: SecondCopyDialog(self, scope).open()), tr("Change second copy")
            ),
        )
        self.keep = Fact(tr("Keep"), named(button(tr("Change…"), self._edit_retention), tr("Change keep")))
        self._full = Notice()
        self._full.add_button(button(tr("Make room…"), lambda: make_room(self, scope)))
        self.hold = Notice()
        self._missing = button(tr("See what is missing"), self.wants_what_shrank.emit)
        self.hold.add_button(self._missing)
        self.hold.add_button(button(tr("Review…"), self._edit_retention))
        legend = Label(tr("New data each day · ! with warnings · × failed"), "muted")
        history = card(row(Label(tr("Last 30 days"), "strong"), None, legend), self.chart, spacing=12)
        settings = fact_card(tr("Settings"), self.what, self.where, self.when, self.keep, self.copy)
        parts = (self.banner, self._full, self.hold, history, settings, None)
        self.setLayout(column(scrolling(column(*parts, spacing=12, margins=(28, 16, 28, 16)))))
        scope.changed.connect(self._follow)
        self._follow()

    def _setting(self, label: str, step: type[Step]) -> Fact:
        def edit() -> None:
            Wizard(self, self._scope.workspace, plan=self._scope.plan, start=step).open()

        return Fact(label, named(button(tr("Change…"), edit), tr("Change {setting}", setting=label.lower())))

    def _edit_retention(self) -> None:
        PlanEditor(self, self._scope).open()

    def _follow(self) -> None:
        scope, status = self._scope, describe(self._scope)
        assert scope.plan
        self.banner.say(status.symbol, status.tone, status.headline, *status.lines)
        self._repair.setVisible(status.needs_repair)
        full = tr("{name} had no room for the last backup.", name=scope.saved.name)
        self._full.say(full if status.needs_room else "", Tone.WARNING)
        self._details.setVisible(status.has_details)
        is_running = bool(scope.workspace.jobs.of_plan(scope.key))
        if is_running and self._back_up.hasFocus():
            self._restore.setFocus()  # or Qt would move it to the settings
        self._back_up.setEnabled(not is_running)
        self._missing.setVisible(scope.plan.hold == Hold.SHRANK)
        self.chart.show_runs(scope.runs)
        self.what.say(*tell_selection(scope.plan.selection))
        self.when.say(*tell_schedule(scope.plan.schedule))
        self.copy.say(*tell_second_copy(scope))
        self.keep.say(*tell_keep(scope.plan))
        hold = scope.plan.hold if scope.plan.forgets else None
        release = tr("If all is well, press Review and then Save.")
        self.hold.say(words.joined(tell_hold(hold), release) if hold else "", Tone.WARNING)
        room = tr("not connected") if scope.is_disconnected else ""
        if usage := scope.usage:
            free = "" if usage.free is None else tr(", {size} free", size=words.size(usage.free))
            room = tr("{size} used", size=words.size(usage.stored)) + free
        self.where.say(
            scope.saved.name, words.dotted(tr("encrypted"), room, words.path(scope.saved.location))
        )
