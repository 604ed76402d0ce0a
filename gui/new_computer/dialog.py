"""The dialog that restores everything and continues an old backup."""

from PySide6.QtWidgets import QComboBox, QRadioButton, QWidget

from engine.plans.continuing import Choices, Recovery, preview_recovery
from engine.plans.old_plans import OldPlan, find_old_plans
from engine.plans.travel import commands_in
from engine.progress import Status
from engine.restore.conflict import Conflict
from engine.translation import tr
from gui.new_computer.start import start_recovery
from gui.new_computer.wording import (
    tell_alarm,
    tell_commands,
    tell_exceptions,
    tell_history,
    tell_recovery,
    tell_settings_found,
)
from gui.retention.wording import tell_keep
from gui.state.plan_summary import tell_schedule, tell_selection
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, one_of, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.facts import Fact
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, named, scrolling
from gui.widgets.notice import Notice
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class ContinueDialog(Dialog):
    """Offers the old backups of an unlocked storage. With a plan's scope, it resumes that plan's restore."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Restore your files and continue your backup"), cancel_text=tr("Not now"))
        self._storage, self._wanted = Scope.of(scope.workspace, scope.saved.key), scope.plan_key
        self._found: list[OldPlan] = []
        self._recovery: Recovery | None = None
        self._copy_to: str | None = None
        self._has_chosen = False  # the user has said what to do about existing files
        self._query = BackgroundQuery(self, scope.workspace.workers)
        self.plans = _choice(tr("Backup to continue"))
        self._history = Label(look="muted", wrap=True)
        self._what, self._when, self._keep = Fact(tr("What"), ruled=False), Fact(tr("When")), Fact(tr("Keep"))
        self._connect_copy = button(tr("Connect…"), self._open_second_copy)
        self._copy = Fact(tr("Second copy"), self._connect_copy)
        self._guessed, self._alarm, self._commands = Notice(), Notice(), Notice()
        self._monitor = Notice()
        self.snapshots = _choice(tr("Snapshot to restore"))
        self.run_commands = tick(tr("I know these commands, and they may run on this computer"))
        self.conflicts: dict[Conflict | None, QRadioButton] = {
            Conflict.REPLACE: QRadioButton(tr("Restore, and replace existing files (they are set aside)")),
            Conflict.KEEP_BOTH: QRadioButton(tr("Restore, and keep existing files too")),
            Conflict.SKIP: QRadioButton(tr("Restore only the files that are missing")),
            None: QRadioButton(tr("Restore nothing: my files are here already")),
        }
        self.forecast, self._exceptions = Notice(), Notice()
        self.absent_drives = tick(tr("Restore the other drive's files too, onto this computer's own disk"))
        self.takes_over = tick(tr("The old computer is no longer in use"), True)
        self._takeover = Label(look="muted", wrap=True)
        self.go_button = button(tr("Restore and continue"), self._start, "primary")
        form = column(
            self.plans,
            self._history,
            card(self._what, self._when, self._keep, self._copy, spacing=0, margins=(16, 2, 16, 2)),
            self._guessed,
            self._commands,
            self.run_commands,
            self._monitor,
            self._alarm,
            self.snapshots,
            4,
            *self.conflicts.values(),
            self.forecast,
            self._exceptions,
            self.absent_drives,
            4,
            column(self.takes_over, self._takeover, spacing=0),
            None,
            margins=(20, 0, 20, 16),
        )
        self._states = States(scrolling(form))
        title = column(Label(self.windowTitle(), "title", wrap=True), margins=(20, 20, 20, 0))
        body = column(title, (self._states, 1), spacing=4)
        self.arrange(body, None, self.cancel_button, self.go_button, default=self.go_button)
        self.resize(720, 620)
        one_of(self, self.conflicts.values()).buttonClicked.connect(self._choose_conflict)
        self.plans.activated.connect(self._show_plan)
        self.snapshots.activated.connect(self._preview)
        self.absent_drives.clicked.connect(self._preview)
        self.takes_over.toggled.connect(self._tell_takeover)
        self._tell_takeover()
        self._load()

    @property
    def _old(self) -> OldPlan:
        return self._found[self.plans.currentIndex()]

    def _load(self) -> None:
        connection, profile = self._storage.connection, self._storage.workspace.profile
        self.go_button.setEnabled(False)
        self._states.show_loading(tr("Reading the snapshots…"), at_once=True)
        self._query.ask(
            lambda _: connection.call_with_repository(find_old_plans, profile),
            self._show_found,
            lambda error: self._states.show_failure(error, self._load),
        )

    def _show_found(self, found: list[OldPlan]) -> None:
        jobs = self._storage.workspace.jobs
        self._found = [
            old for old in found if self._wanted in (None, old.plan.key) and not jobs.of_plan(old.plan.key)
        ]
        if not self._found:
            advice = tr(
                "Its snapshots belong to backups that this computer has already, or were made by another "
                "program. You can still restore them in Browse."
            )
            self._states.show_message("drive", tr("This storage has no backup to continue"), advice)
            return
        self.plans.addItems(list(map(tell_history, self._found)))
        self.plans.setVisible(len(self._found) > 1)
        self._history.setVisible(len(self._found) == 1)
        self._states.show_content()
        self._show_plan()
        self.conflicts[self._old.likely_conflict].setFocus()  # and not on “Not now”, which Enter would press

    def _show_plan(self) -> None:
        old, plan = self._old, self._old.plan
        self._history.setText(tell_history(old))
        self._what.say(*tell_selection(plan.selection))
        self._when.say(*tell_schedule(plan.schedule))
        self._keep.say(*tell_keep(plan))
        self._guessed.say(tell_settings_found(old))
        self._show_second_copy(plan.copy_to)
        commands = commands_in(plan)
        self._commands.say(tell_commands(commands), Tone.WARNING)
        monitor = tr("This backup reported to a monitor. You have to enter its address again, in Overview.")
        self._monitor.say(monitor if plan.hooks.lacks_address else "")
        self.run_commands.setChecked(False)
        self.run_commands.setVisible(bool(commands))
        self._alarm.say(tell_alarm(old), Tone.WARNING)
        self.snapshots.clear()
        self.snapshots.addItem(tr("Restore the newest snapshot"))
        if before := old.before_alarm:
            when = words.moment_in_sentence(before.time.ns)
            self.snapshots.addItem(tr("Restore the last snapshot from before, made {when}", when=when))
        self.snapshots.setCurrentIndex(int(old.recommended != old.newest))
        self.snapshots.setVisible(bool(before))
        for widget in (self.takes_over, self._takeover):
            widget.setVisible(not old.is_own)
        self.absent_drives.setChecked(False)
        self.absent_drives.hide()
        self._has_chosen = False
        self.conflicts[old.likely_conflict].setChecked(True)
        self._preview()

    def _show_second_copy(self, key: str | None) -> None:
        self._copy_to, copy = key, self._old.second_copy
        self._copy.setVisible(bool(key or copy))
        self._connect_copy.setVisible(not key)
        if key:
            self._copy.say(self._storage.workspace.settings.repository(key).name)
        elif copy:
            self._copy.say(words.name(copy.name), tr("not used until you connect it"))

    def _open_second_copy(self) -> None:
        requests = self._storage.workspace.requests
        requests.open_second_copy.emit(self, self._old.second_copy, self._show_second_copy)

    def _tell_takeover(self) -> None:
        self._takeover.setText(
            tr("Its snapshots count as this computer's, and the same rules say which are kept.")
            if self.takes_over.isChecked()
            else tr("You can browse its snapshots, and this computer never forgets them.")
        )

    def _choose_conflict(self) -> None:
        self._has_chosen = True
        self._preview()

    def _preview(self) -> None:
        old, connection, profile = self._old, self._storage.connection, self._storage.workspace.profile
        snapshot = (old.before_alarm if self.snapshots.currentIndex() else None) or old.newest
        conflict = next(conflict for conflict, choice in self.conflicts.items() if choice.isChecked())
        with_absent_drives = self.absent_drives.isChecked()
        self._recovery = None
        self.go_button.setEnabled(False)
        self.forecast.say(tr("Counting…"))
        self._exceptions.say()
        self._query.ask(
            lambda progress: connection.call_with_repository(
                preview_recovery, profile, old, snapshot, conflict, progress, with_absent_drives
            ),
            self._show_recovery,
            self.forecast.fail,
            self._show_count,
        )

    def _show_count(self, status: Status) -> None:
        self.forecast.say(tr("Counting… {files}", files=words.files(status.files_done)))

    def _show_recovery(self, recovery: Recovery) -> None:
        if not self._has_chosen and recovery.recommended != recovery.conflict:
            self.conflicts[recovery.recommended].setChecked(True)
            self.conflicts[recovery.recommended].setFocus()
            self._choose_conflict()
            return
        self._recovery = recovery
        self.forecast.say(tell_recovery(recovery), Tone.GOOD if recovery.fits else Tone.BAD)
        self._exceptions.say(tell_exceptions(recovery), Tone.WARNING)
        self.absent_drives.setVisible(bool(recovery.absent_drives))
        text = tr("Restore and continue") if recovery.restores else tr("Continue the backup")
        self.propose(
            self.go_button, text if recovery.fits else tr("Restore anyway"), destructive=not recovery.fits
        )

    def _start(self) -> None:
        if recovery := self._recovery:
            choices = Choices(
                takes_over=self.takes_over.isChecked(),
                accepted_commands=commands_in(recovery.old.plan) if self.run_commands.isChecked() else (),
                copy_to=self._copy_to,
            )
            start_recovery(self._storage, recovery, choices)
            self.accept()


def _choice(name: str) -> QComboBox:
    """A menu whose long entries do not widen the dialog."""
    box = named(QComboBox(), name)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box
