"""A plan's Overview tab: its status, what needs attention, the last 30 days and its settings."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.plans.findings import Action, Finding
from engine.plans.schedule import Every
from engine.translation import tr
from gui.backup.login_notice import LoginNotice
from gui.backup.start import start_backup
from gui.overview.attention import AttentionCard
from gui.overview.chart import HistoryChart
from gui.overview.finding_actions import carry_out
from gui.overview.status import describe
from gui.retention.editors import PlanEditor
from gui.retention.wording import tell_keep
from gui.state.outlook import tell_outlook
from gui.state.plan_summary import tell_hooks, tell_schedule, tell_selection, tell_usage
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.storage.copy import SecondCopyDialog, tell_second_copy
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.facts import Banner, Fact, fact_card
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, named, row, scrolling, styled


class Overview(QWidget):
    wants_missing = Signal()
    wants_activity = Signal()
    wants_kept_files = Signal(object)  # of an unseen path
    wants_changes = Signal(object)  # the time of a snapshot
    wants_restore = Signal(object)  # the time of a snapshot

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._back_up = button(tr("Back up now"), lambda: start_backup(self, scope), "primary")
        self._restore = button(tr("Restore files…"), self.wants_missing.emit)
        self.banner = Banner(self._restore, self._back_up)
        self.attention = AttentionCard(scope)
        self.attention.chosen.connect(self._carry_out)
        self.attention.wants_kept_files.connect(self.wants_kept_files)
        self.login = LoginNotice(scope.workspace.autostart)
        self.chart = HistoryChart()
        self.what = _setting(tr("What"), tr("Change what"), partial(self._edit, PlanSetting.WHAT))
        self.where = _setting(tr("Where"), tr("Change where"), partial(self._edit, PlanSetting.WHERE))
        self.when = _setting(tr("When"), tr("Change when"), partial(self._edit, PlanSetting.WHEN))
        self.copy = _setting(
            tr("Second copy"), tr("Change second copy"), lambda: SecondCopyDialog(self, scope).open()
        )
        self.keep = _setting(tr("Keep"), tr("Change keep"), lambda: PlanEditor(self, scope).open())
        self.hooks = _setting(
            tr("Commands"), tr("Change commands and monitor"), partial(self._edit, PlanSetting.HOOKS)
        )
        legend = Label(tr("New data each day · ! with warnings · × failed"), "muted")
        self.outlook = Label(look="muted", wrap=True)
        heading = row(Label(tr("Last 30 days"), "strong"), None, legend)
        history = card(heading, self.chart, self.outlook, spacing=12)
        facts = (self.what, self.where, self.when, self.keep, self.copy, self.hooks)
        settings = fact_card(tr("Settings"), *facts)
        parts = (self.banner, self.attention, self.login, history, settings, None)
        self.setLayout(column(scrolling(column(*parts, spacing=12, margins=(28, 16, 28, 16)))))
        scope.changed.connect(self._follow)
        self._follow()

    def _edit(self, setting: PlanSetting) -> None:
        self._scope.workspace.requests.edit_plan.emit(self, self._scope, setting)

    def _carry_out(self, action: Action, finding: Finding) -> None:
        if action == Action.SHOW_DETAILS:
            self.wants_activity.emit()
        elif action == Action.SHOW_CHANGES and finding.alarm:
            self.wants_changes.emit(finding.alarm.after)
        elif action == Action.GO_BACK and finding.alarm:
            self.wants_restore.emit(finding.alarm.before)
        else:
            carry_out(self, self._scope, action, finding)

    def _follow(self) -> None:
        scope, status = self._scope, describe(self._scope)
        assert scope.plan
        self.banner.say(status.symbol, status.tone, status.headline, *status.lines)
        self.attention.show_findings(status.findings)
        for earlier, later in pairwise([self._back_up, *self.attention.buttons()]):
            self.setTabOrder(earlier, later)
        is_running = bool(scope.workspace.jobs.of_plan(scope.key))
        if is_running and self._back_up.hasFocus():
            self._restore.setFocus()  # or Qt would move it to the settings
        self._back_up.setEnabled(not is_running)
        self.login.follow(scope.plan.schedule.every != Every.NEVER)
        self.chart.show_runs(scope.runs)
        applied = scope.plan.policy if scope.plan.forgets else None
        outlook, tone = tell_outlook(scope, applied.size_limit if applied else 0)
        styled(self.outlook, tone=tone).setText(outlook)
        self.outlook.setVisible(bool(outlook))
        self.what.say(*tell_selection(scope.plan.selection))
        self.when.say(*tell_schedule(scope.plan.schedule))
        self.hooks.say(*tell_hooks(scope.plan.hooks, scope.plan.compression))
        self.copy.say(*tell_second_copy(scope))
        self.keep.say(*tell_keep(scope.plan, is_held=any(each.hold for each in status.findings)))
        space = (tr("not connected") if scope.is_disconnected else "", *tell_usage(scope.usage))
        self.where.say(
            scope.saved.name, words.dotted(tr("encrypted"), *space, words.path(scope.saved.location))
        )


def _setting(label: str, spoken_name: str, change: Callable[[], object]) -> Fact:
    return Fact(label, named(button(tr("Change…"), change), spoken_name))
