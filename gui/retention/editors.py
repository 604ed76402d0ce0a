"""The retention editor: rules on the left, their effect on the right. For a draft, a plan or a repository."""

import time
from collections.abc import Sequence

from PySide6.QtWidgets import QComboBox, QWidget

from engine.errors import InvalidInput
from engine.format.times import DAY
from engine.plans.lineage import Lineage
from engine.repository.snapshots import SnapshotFilter
from engine.retention.forecast import forecast
from engine.retention.forget import ForgetPlan
from engine.retention.groups import group_snapshots
from engine.retention.policy import Policy
from engine.retention.verdicts import PreparedGroup, Verdict, apply_policy, find_protected
from engine.translation import tr
from gui.retention.forgetting import deed, start_forget, tell_forgotten
from gui.retention.form import PolicyForm
from gui.retention.preview import Preview
from gui.retention.wording import DEFAULT_POLICY, tell_policy
from gui.state.connection import State
from gui.state.scope import Scope
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog, Question
from gui.widgets.labels import Label, Line
from gui.widgets.layout import Part, column, named, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class Editor(Dialog):
    """By itself, it edits the rules of a plan that has no snapshots yet."""

    def __init__(
        self,
        parent: QWidget,
        workers: Workers,
        policy: Policy,
        *,
        interval: int = DAY,
        scope: Scope | None = None,
    ) -> None:
        super().__init__(parent, tr("What to keep"))
        self.plan = ForgetPlan(())  # for today's snapshots, whichever time is in view
        self._workers = workers
        self._interval = interval
        self._line_up([])
        self._forecasting = BackgroundQuery(self, workers, delay_ms=60)
        self.form = PolicyForm(policy)
        self.preview = Preview(workers, scope, with_future=True)
        self.sentence = Notice()
        self.subtitle = Line(look="muted")
        self.save_button = button(tr("Save") if scope else tr("Use these rules"), self.accept, "primary")
        self.forget_button = button("", lambda: None, "danger")
        self.form.changed.connect(self._show_effect)
        self.preview.time_changed.connect(self._show_effect)
        if not scope:
            self.lay_out(None, self.cancel_button, self.save_button)
            self.preview.when.setCurrentIndex(1)

    def lay_out(self, *foot: Part, above: Sequence[Part] = ()) -> None:
        rules = scrolling(column(self.form, None, margins=(0, 0, 10, 0)))
        rules.setFixedWidth(280)
        left = column(
            Label(self.windowTitle(), "title"), self.subtitle, 6, (rules, 1), 4, self.sentence, spacing=2
        )
        for part in (self.subtitle, self.sentence):
            part.setFixedWidth(270)
        self.arrange(
            row(left, (column(*above, (self.preview, 1)), 1), spacing=8, margins=(20, 16, 16, 12)), *foot
        )
        room = self.screen().availableGeometry()
        self.resize(min(1120, room.width() - 24), min(740, room.height() - 40))

    def _show_effect(self) -> None:
        policy, now = self.form.policy, time.time_ns()
        self._forecasting.drop()
        try:
            groups = [apply_policy(group, policy, now) for group in self._groups]
        except InvalidInput as error:
            self.sentence.say(str(error), Tone.BAD)
            self.preview.show_nothing(str(error))
            self._offer([], valid=False)
            return
        verdicts = [groups[group][at] for group, at in self._order]
        self.sentence.say(tell_policy(policy))
        self._offer(verdicts, valid=True)
        if self.preview.is_future:
            self._look_ahead(policy, now)
        elif verdicts:
            self.preview.show_verdicts(verdicts, policy, self.plan)
        else:
            self.preview.show_nothing(tr("There are no snapshots to show. Try “A year from now”."))

    def _line_up(self, groups: list[PreparedGroup]) -> None:
        """Does ahead of the keystrokes what does not depend on them."""
        self._groups = groups or [PreparedGroup([])]
        places = (
            (snapshot.order, (number, at))
            for number, group in enumerate(self._groups)
            for at, snapshot in enumerate(group.snapshots)
        )
        self._order = [place for _, place in sorted(places, reverse=True)]

    def _look_ahead(self, policy: Policy, now: int) -> None:
        # Of several groups, the one that was backed up last goes on.
        group = self._groups[self._order[0][0]].snapshots if self._order else []
        self.preview.show_nothing()
        self._forecasting.ask(
            lambda progress: self._workers.call(forecast, group, policy, now, self._interval, progress),
            lambda verdicts: self.preview.show_verdicts(verdicts, policy, None),
            lambda error: self.preview.show_nothing(str(error)),
        )

    def _offer(self, verdicts: Sequence[Verdict], *, valid: bool) -> None:
        self.plan = ForgetPlan.of(verdicts)
        self.save_button.setEnabled(valid)
        # Only what is in view may be forgotten.
        self.forget_button.setEnabled(bool(self.plan.forget) and not self.preview.is_future)
        self.forget_button.setText(
            tr("Forget {n} now…", n=f"{len(self.plan.forget):,}") if self.plan.forget else tr("Forget now…")
        )


class _LiveEditor(Editor):
    def __init__(self, parent: QWidget, scope: Scope, policy: Policy) -> None:
        interval = scope.plan.schedule.interval if scope.plan else DAY
        super().__init__(parent, scope.workspace.workers, policy, interval=interval, scope=scope)
        self.scope = scope
        self._forgot = 0
        self.forget_button.clicked.connect(self._confirm)
        self._unlock = button(tr("Unlock…"), lambda: when_unlocked(self, scope.connection, lambda _: None))
        self.preview.notice.add_button(self._unlock)
        self._state = scope.state
        scope.connection.changed.connect(self.reload)
        scope.changed.connect(self._reload_if_state_changed)

    def groups(self) -> list[PreparedGroup]:
        """The plan's own snapshots. Another computer's are not subject to its rules."""
        line = self.line()
        return [line.prepared_group()] if line else []

    def line(self) -> Lineage | None:
        scope = self.scope
        return (
            Lineage(scope.plan, scope.snapshots, scope.state, scope.runs)
            if scope.plan and scope.state
            else None
        )

    def _reload_if_state_changed(self) -> None:
        if self.scope.state != self._state:
            self.reload()

    def reload(self) -> None:
        connection, status, self._state = self.scope.connection, self.scope.status(), self.scope.state
        self._line_up(self.groups() if connection.state == State.OPEN else [])
        self._unlock.setVisible(connection.state == State.NEEDS_PASSWORD)
        if connection.state == State.NEEDS_PASSWORD:
            self.preview.notice.say(tr("Unlock the repository to see what the rules do to your snapshots."))
        elif connection.error:
            self.preview.notice.fail(connection.error)
        elif status and status.hold:
            waits = tr(
                "These rules are not applied by themselves until you have answered the question on Overview."
            )
            self.preview.notice.say(waits, Tone.WARNING)
        elif self._forgot:
            self.preview.notice.say(
                words.joined(
                    tell_forgotten(self._forgot), tr("The figures here are for those that are left.")
                ),
                Tone.GOOD,
            )
        elif any(each.is_future(time.time_ns()) for group in self._groups for each in group.snapshots[:1]):
            self.preview.notice.say(
                tr("A snapshot is dated in the future, and takes a place in the rules."), Tone.WARNING
            )
        else:
            self.preview.notice.say(
                tr("Opening the repository…") if connection.state == State.OPENING else ""
            )
        self.preview.forget_appraisal()
        self._show_effect()

    def _confirm(self) -> None:
        plan, lost = self.plan, self.preview.lost
        lines = [words.plural("1 snapshot stays.", "{n} snapshots stay.", len(plan.keep))]
        if not lost:
            lines.append(tr("It is not known yet whether you would lose any file."))
        elif lost.count:
            lines.append(
                tr("You would lose {files}, which no other snapshot has.", files=words.files(lost.count))
            )
        lines.append(tr("Older versions of files go too, where only these snapshots have them."))
        lines.append(tr("Forgotten snapshots can be brought back until the next clean-up."))

        title = deed(len(plan.forget))
        Question(self, f"{title}?", " ".join(lines), title, lambda: self.forget(plan)).open()

    def forget(self, plan: ForgetPlan) -> None:
        self.forget_button.setEnabled(False)
        start_forget(self.scope, plan).finished.connect(self._count_forgotten)

    def _count_forgotten(self, count: int) -> None:
        self._forgot += count


class ThinningEditor(_LiveEditor):
    """Forgets once, to make room. The plan's own rules stay as they are."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        assert scope.plan
        super().__init__(parent, scope, scope.plan.policy or DEFAULT_POLICY)
        self.subtitle.setText(tr("Lower the numbers to keep less"))
        remark = Line(tr("Just this once: the saved rules do not change."), "muted")
        self.lay_out((remark, 1), self.cancel_button, self.forget_button)
        scope.connection.open()
        self.reload()

    def forget(self, plan: ForgetPlan) -> None:
        super().forget(plan)
        self.accept()


class PlanEditor(_LiveEditor):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        assert scope.plan
        super().__init__(parent, scope, scope.plan.policy or DEFAULT_POLICY)
        self.automatic = tick(tr("Apply after each backup"), scope.plan.forgets)
        self.subtitle.setText(tr("{plan}, on {repository}", plan=scope.name, repository=scope.saved.name))
        remark = Line(tr("· What it forgets can be brought back for a week"), "muted")
        self.lay_out(self.automatic, (remark, 1), self.cancel_button, self.forget_button, self.save_button)
        self.accepted.connect(self._save)
        scope.connection.open()
        self.reload()

    def groups(self) -> list[PreparedGroup]:
        line = self.line()
        return [line.prepared_group(line.awaiting_copy(time.time_ns()))] if line else []

    def _save(self) -> None:
        key, policy, forgets = self.scope.key, self.form.policy, self.automatic.isChecked()
        self.scope.workspace.change(lambda now: now.changing_plan(key, policy=policy, forgets=forgets))


class RepositoryEditor(_LiveEditor):
    """The rules apply to each computer's and each folder's snapshots by themselves."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, scope, DEFAULT_POLICY)
        self._titles = (tr("All computers"), tr("All folders"), tr("All tags"))
        self.filters = [named(QComboBox(), name) for name in (tr("Computer"), tr("Folder"), tr("Tag"))]
        for choice in self.filters:
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            choice.activated.connect(self.reload)
        self.cancel_button.setText(tr("Close"))
        remark = Line(tr("Forgotten snapshots can be brought back until the next clean-up."), "muted")
        self.lay_out((remark, 1), self.cancel_button, self.forget_button, above=[row(*self.filters)])
        scope.connection.open()
        self.reload()

    def groups(self) -> list[PreparedGroup]:
        snapshots = self.scope.snapshots
        hosts, paths, tags = (tuple(filter(None, [choice.currentData()])) for choice in self.filters)
        found = (
            {s.hostname for s in snapshots},
            {p for s in snapshots for p in s.paths},
            {t for s in snapshots for t in s.user_tags},
        )
        for choice, title, values, chosen in zip(
            self.filters, self._titles, found, (hosts, paths, tags), strict=True
        ):
            choice.clear()
            choice.addItem(title)
            for value in sorted({*values, *chosen} - {""}):
                choice.addItem(words.name(value), value)
            choice.setCurrentIndex(choice.findData(chosen[0]) if chosen else 0)
        among = SnapshotFilter(hosts, paths, (tags,) if tags else ())
        protected = find_protected(snapshots)
        groups = [
            PreparedGroup(group.snapshots, protected)
            for group in group_snapshots(filter(among.matches, snapshots))
        ]
        each = words.plural("1 group", "{n} groups, each by itself", len(groups))
        self.subtitle.setText(f"{self.scope.name}: {each}")
        return groups
