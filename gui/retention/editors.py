"""The dialogs that edit retention rules beside a preview: for a new plan, a saved plan or a storage."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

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
from gui.retention.forgetting import UndoNotice, forget_caption, forget_question, start_forget
from gui.retention.form import PolicyForm
from gui.retention.preview import Preview
from gui.retention.reasons import without_forgotten_stand_ins
from gui.retention.wording import DEFAULT_POLICY, KEEP_EVERYTHING, undo_promise
from gui.state.connection import State
from gui.state.outlook import tell_outlook
from gui.state.scope import Scope
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog, Question
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import Part, column, named, row
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers

FORM_WIDTH = 300


class PolicyEditor(Dialog):
    """Edits a policy beside a live preview. Without a `scope` there are no snapshots, only a forecast."""

    def __init__(
        self,
        parent: QWidget,
        workers: Workers,
        policy: Policy,
        *,
        interval: int = DAY,
        scope: Scope | None = None,
    ) -> None:
        super().__init__(parent, tr("How long to keep backups"))
        self.plan = ForgetPlan(())  # for today's snapshots, whichever time is in view
        self._workers = workers
        self._interval = interval
        self._scope = scope
        self._set_groups([])
        self._forecasting = BackgroundQuery(self, workers, delay_ms=60)
        self.form = PolicyForm(policy)
        self.preview = Preview(workers, scope, with_future=True)
        self.subtitle = ElidedLabel(look="muted")
        self.save_button = button(tr("Save") if scope else tr("Use these rules"), self.accept, "primary")
        self.forget_button = button("", lambda: None, "danger")
        self.form.changed.connect(self._show_effect)
        self.preview.time_changed.connect(self._show_effect)
        if not scope:
            self.lay_out(None, self.cancel_button, self.save_button)
            self.preview.when.setCurrentIndex(1)

    def lay_out(self, *foot: Part, above: Sequence[Part] = ()) -> None:
        """Builds the dialog, with `foot` along the bottom and `above` over the preview."""
        title = Label(self.windowTitle(), "title", wrap=True)
        for part in (title, self.subtitle, self.form):
            part.setFixedWidth(FORM_WIDTH)
        left = column(title, self.subtitle, 6, (self.form, 1), spacing=2)
        self.arrange(
            row(left, (column(*above, (self.preview, 1)), 1), spacing=8, margins=(20, 16, 16, 12)), *foot
        )
        room = self.screen().availableGeometry()
        self.resize(min(1120, room.width() - 24), min(740, room.height() - 40))

    def _show_effect(self) -> None:
        policy, now = self.form.policy, time.time_ns()
        self._forecasting.drop()
        self.preview.drop_limit()
        try:
            self.form.check_input()
            groups = [apply_policy(group, policy, now) for group in self._groups]
        except InvalidInput as error:
            self.form.show_mistake(str(error))
            self.preview.show_nothing(str(error))
            self._update_buttons([], valid=False)
            return
        self.form.show_mistake("")
        if self.preview.is_future:
            self._update_buttons([] if policy.size_limit else self._in_order(groups), valid=True)
            self._show_forecast(policy, now)
        elif policy.size_limit and self._order:
            self._update_buttons([], valid=True)  # nothing can be forgotten before it has been shown
            self.preview.work_out_limit(
                self._groups, policy, now, lambda fit: self._show_today(fit.verdicts, policy)
            )
        else:
            self._show_today(groups, policy)

    def _in_order(self, groups: list[list[Verdict]]) -> list[Verdict]:
        return [groups[group][at] for group, at in self._order]

    def _show_today(self, groups: list[list[Verdict]], policy: Policy) -> None:
        verdicts = self._in_order(groups)
        self._update_buttons(verdicts, valid=True)
        if verdicts:
            self.preview.show_verdicts(verdicts, policy, self.plan)
        else:
            self.preview.show_nothing(
                tr("There are no snapshots yet. Choose “In a year” to see what the rules do.")
            )

    def _set_groups(self, groups: list[PreparedGroup]) -> None:
        """Takes the groups and sorts their snapshots newest first, once, so that keystrokes stay quick."""
        self._groups = groups or [PreparedGroup([])]
        places = (
            (snapshot.order, (number, at))
            for number, group in enumerate(self._groups)
            for at, snapshot in enumerate(group.snapshots)
        )
        self._order = [place for _, place in sorted(places, reverse=True)]

    def _show_forecast(self, policy: Policy, now: int) -> None:
        # If there are several groups, the forecast continues the one that was backed up last.
        group = self._groups[self._order[0][0]].snapshots if self._order else []
        self.preview.show_nothing()
        if policy.size_limit:
            outlook = tell_outlook(self._scope, policy.size_limit)[0] if self._scope else ""
            without = tr("This is without the size limit, which may forget more of the oldest snapshots.")
            self.preview.limit_notice.say(words.joined(without, outlook))
        self._forecasting.ask(
            lambda progress: self._workers.call(forecast, group, policy, now, self._interval, progress),
            lambda verdicts: self.preview.show_verdicts(without_forgotten_stand_ins(verdicts), policy, None),
            lambda error: self.preview.show_nothing(str(error)),
        )

    def _update_buttons(self, verdicts: Sequence[Verdict], *, valid: bool) -> None:
        self.plan = ForgetPlan.of(verdicts)
        self.save_button.setEnabled(valid)
        count = len(self.plan.forget)
        # The forecast does not show what would be forgotten today, so it cannot be confirmed from there.
        self.forget_button.setEnabled(bool(count) and not self.preview.is_future)
        self.forget_button.setText(
            words.plural("Forget {n} now…", "Forget {n} now…", count) if count else tr("Forget now…")
        )


class _LiveEditor(PolicyEditor):
    """Previews the rules on the snapshots in a storage, and can forget by them at once."""

    def __init__(self, parent: QWidget, scope: Scope, policy: Policy) -> None:
        interval = scope.plan.schedule.interval if scope.plan else DAY
        super().__init__(parent, scope.workspace.workers, policy, interval=interval, scope=scope)
        self.scope = scope
        self.outcome = UndoNotice(scope)
        self.promise = Label(look="muted", wrap=True)
        self.forget_button.clicked.connect(self._confirm)
        self._unlock = button(tr("Unlock…"), lambda: when_unlocked(self, scope.connection, lambda _: None))
        self.preview.notice.add_button(self._unlock)
        self._state = scope.state
        scope.connection.changed.connect(self.reload)
        scope.changed.connect(self._reload_if_state_changed)

    def lay_out(self, *foot: Part, above: Sequence[Part] = ()) -> None:
        super().lay_out(*foot, above=[*above, self.outcome])
        self.scope.connection.open()
        self.reload()

    def _show_effect(self) -> None:
        super()._show_effect()
        saved = self.scope.plan.policy if self.scope.plan else None
        has_limit = any(each and each.size_limit for each in (saved, self.form.policy))
        self.promise.setText(undo_promise(has_limit=has_limit))

    def groups(self) -> list[PreparedGroup]:
        """The snapshots that the rules apply to: the plan's own. Those of another computer are left out."""
        lineage = self.lineage()
        return [lineage.prepared_group()] if lineage else []

    def lineage(self) -> Lineage | None:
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
        self._set_groups(self.groups() if connection.state == State.OPEN else [])
        self._unlock.setVisible(connection.state == State.NEEDS_PASSWORD)
        if connection.state == State.NEEDS_PASSWORD:
            self.preview.notice.say(tr("Unlock the storage to see what the rules do to your snapshots."))
        elif connection.error:
            self.preview.notice.fail(connection.error)
        elif status and status.hold:
            waits = tr(
                "These rules are not applied automatically until you have answered the question on Overview."
            )
            self.preview.notice.say(waits, Tone.WARNING)
        elif any(each.is_future(time.time_ns()) for group in self._groups for each in group.snapshots[:1]):
            self.preview.notice.say(
                tr("A snapshot is dated in the future, and the rules count it as the latest."), Tone.WARNING
            )
        else:
            self.preview.notice.say(tr("Opening the storage…") if connection.state == State.OPENING else "")
        self.preview.discard_estimates()
        self._show_effect()

    def _confirm(self) -> None:
        plan, lost = self.plan, self.preview.lost
        lines = [words.plural("{n} snapshot stays.", "{n} snapshots stay.", len(plan.keep))]
        if not lost:
            lines.append(tr("It is not known yet whether any file would be gone for good."))
        elif lost.count:
            lines.append(
                words.plural(
                    "{n} file is only in these snapshots, and would be gone.",
                    "{n} files are only in these snapshots, and would be gone.",
                    lost.count,
                )
            )
        lines.append(tr("Older versions of files that only these snapshots have would be gone too."))
        text, count = f"{words.joined(*lines)}\n\n{self.promise.text()}", len(plan.forget)
        forget = partial(self._forget, plan, lost.count if lost else 0)
        Question(self, forget_question(count), text, forget_caption(count), forget).open()

    def _forget(self, plan: ForgetPlan, lost: int) -> None:
        self.forget_button.setEnabled(False)
        self.cancel_button.setText(tr("Close"))  # "Cancel" would suggest that it undoes the forgetting
        self.outcome.follow(start_forget(self.scope, plan), plan, lost)


class MakeRoomEditor(_LiveEditor):
    """Forgets once by stricter rules, to make room. The plan's saved rules stay as they are."""

    def __init__(self, parent: QWidget, scope: Scope, need: str = "") -> None:
        """`need` says how much has to be freed."""
        assert scope.plan
        super().__init__(parent, scope, scope.plan.policy or DEFAULT_POLICY)
        self.subtitle.setText(tr("Just this once. Your saved rules stay."))
        self.cancel_button.setText(tr("Close"))
        above = [Label(need, "strong", wrap=True)] if need else []
        self.lay_out((self.promise, 1), self.cancel_button, self.forget_button, above=above)
        self.form.choose_custom()


class PlanEditor(_LiveEditor):
    """Edits and saves a plan's rules."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        assert scope.plan
        self._opened_with = scope.plan.policy or KEEP_EVERYTHING
        super().__init__(parent, scope, self._opened_with)
        self.automatic = tick(tr("Forget after each backup"), scope.plan.forgets)
        self.subtitle.setText(tr("{plan}, on {storage}", plan=scope.name, storage=scope.saved.name))
        self.accepted.connect(self._save)
        self.form.follow_automatic(self.automatic)
        buttons = (self.cancel_button, self.forget_button, self.save_button)
        self.lay_out(self.automatic, 8, (self.promise, 1), *buttons)

    def groups(self) -> list[PreparedGroup]:
        lineage = self.lineage()
        return [lineage.prepared_group(lineage.awaiting_copy(time.time_ns()))] if lineage else []

    def _save(self) -> None:
        key, changes = self.scope.key, dict[str, Any](forgets=self.automatic.isChecked())
        if self.form.policy != self._opened_with:
            changes["policy"] = self.form.policy
        self.scope.workspace.change(lambda settings: settings.changing_plan(key, **changes))


class RepositoryEditor(_LiveEditor):
    """Forgets once in a whole storage. The rules apply to each computer and folder separately."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, scope, DEFAULT_POLICY)
        self._titles = (tr("All computers"), tr("All folders"), tr("All tags"))
        self.filters = [named(QComboBox(), name) for name in (tr("Computer"), tr("Folder"), tr("Tag"))]
        for choice in self.filters:
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            choice.activated.connect(self.reload)
        self.cancel_button.setText(tr("Close"))
        self.lay_out((self.promise, 1), self.cancel_button, self.forget_button, above=[row(*self.filters)])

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
        self.subtitle.setText(
            words.plural(
                "{name}: {n} group of snapshots",
                "{name}: {n} groups, each counted separately",
                len(groups),
                name=self.scope.name,
            )
        )
        return groups
