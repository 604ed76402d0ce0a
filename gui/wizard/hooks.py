"""The wizard's page "More options": the commands around a backup, its monitor and its compression."""

from dataclasses import replace

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QSpinBox, QWidget

from engine.errors import InvalidInput
from engine.format.compression import Compression
from engine.plans.activity import Moment
from engine.plans.commands import CommandResult, try_command
from engine.plans.monitor import Address, parse_address, try_monitor
from engine.plans.settings import LONGEST_COMMAND_SECONDS, Hooks, new_key
from engine.translation import tr
from gui.results.output import CommandText
from gui.results.runs import tell_command
from gui.state.workspace import Workspace
from gui.widgets.buttons import button, tick
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.wizard.step import Draft, Step
from gui.workers.tasks import BackgroundQuery


class CommandField(QWidget):
    """A command with its time limit, and a button that runs it and shows the result."""

    changed = Signal()

    def __init__(self, workspace: Workspace, draft: Draft, moment: Moment) -> None:
        super().__init__()
        self._workers, self._draft, self._moment = workspace.workers, draft, moment
        self._testing = BackgroundQuery(self, workspace.workers)
        hooks = draft.plan.hooks
        if moment == Moment.BEFORE:
            text, self.seconds = hooks.before, hooks.before_seconds
            title, hint = (
                tr("Command before the backup"),
                tr("For example, one that saves a database to a file"),
            )
            limit, test = tr("Time limit of the command before"), tr("Test the command before")
        else:
            text, self.seconds = hooks.after, hooks.after_seconds
            title, hint = (
                tr("Command after the backup"),
                tr("Runs even if the backup failed or was cancelled"),
            )
            limit, test = tr("Time limit of the command after"), tr("Test the command after")
        self.edit = CommandText(title, lines=2, read_only=False)
        self.edit.setPlainText(text)
        self.edit.setPlaceholderText(hint)
        minutes = named(QSpinBox(minimum=1, maximum=LONGEST_COMMAND_SECONDS // 60, suffix=tr(" min")), limit)
        minutes.setValue(min(max(self.seconds, 0), LONGEST_COMMAND_SECONDS) // 60)
        self._test = named(button(tr("Test"), self._start_or_stop), test)
        self._result = Notice()
        self.output = CommandText(tr("Output of the test"), lines=4)
        head = row(Label(title, "strong"), None, Label(tr("Time limit"), "muted"), minutes, self._test)
        self.setLayout(column(head, self.edit, self._result, self.output, spacing=6))
        self.setTabOrder(self.edit, minutes)
        self.setTabOrder(minutes, self._test)
        self.edit.textChanged.connect(self.changed)
        self.edit.textChanged.connect(self.stop)
        minutes.valueChanged.connect(self._set_limit)
        self.stop()

    @property
    def command(self) -> str:
        return self.edit.toPlainText().strip()

    def stop(self) -> None:
        """Ends a test that is running, and clears the result of the last one."""
        self._testing.drop()
        self._test.setText(tr("Test"))
        self._test.setEnabled(bool(self.command))
        self._result.say()
        self.output.hide()

    def _set_limit(self, minutes: int) -> None:
        self.seconds = minutes * 60
        self.changed.emit()

    def _start_or_stop(self) -> None:
        was_running = self._testing.is_busy
        self.stop()
        if not was_running:
            given = (self._draft.plan, self._draft.saved, self._moment)
            self._test.setText(tr("Stop"))
            self._result.say(tr("The command is running…"))
            self._testing.ask(
                lambda progress: self._workers.call_alone(try_command, *given, progress),
                self._show,
                self._fail,
            )

    def _show(self, result: CommandResult) -> None:
        self.stop()
        if result.facts.has_failed:
            self._result.say(tr("The command failed. {why}", why=tell_command(result.facts)), Tone.BAD)
        else:
            self._result.say(tr("The command succeeded."), Tone.GOOD)
        self.output.setVisible(bool(result.output))
        self.output.show_output(result.output)

    def _fail(self, error: BaseException) -> None:
        self.stop()
        self._result.fail(error)


class HooksStep(Step):
    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("More options"), tr("What should happen around a backup?"))
        self._original = hooks = draft.plan.hooks
        self._key = hooks.monitor_key or new_key()
        self._is_valid = True
        self._testing = BackgroundQuery(self, workspace.workers)
        self.before, self.after = (CommandField(workspace, draft, moment) for moment in Moment)
        self._continues = tick(tr("Back up even if this command fails"), hooks.continues_on_failure)
        self._connects = tick(
            tr("This command connects the storage, for example by mounting its drive"), hooks.before_connects
        )
        self._reports = tick(
            tr("Report to a monitor, such as Healthchecks or Uptime Kuma"), hooks.has_monitor
        )
        self.address = named(QLineEdit(), tr("Address of the monitor"))
        self.address.setPlaceholderText(
            tr("Saved in the keyring. Enter another address to replace it.")
            if hooks.monitor_key
            else tr("The address that your monitor gave you")
        )
        self._test = named(button(tr("Test"), self._test_monitor), tr("Test the monitor"))
        self._notice = Notice()
        self._monitor = box(column(row((self.address, 1), self._test), self._notice, spacing=6))
        hint = tr("A monitor is a service that alerts you when backups fail or stop coming.")
        self.compression = named(QComboBox(), tr("Compression"))
        for text, mode in (
            (tr("Off: for photos, videos and other packed files"), Compression.OFF),
            (tr("Automatic: fast, and right for most files"), Compression.AUTO),
            (tr("Maximum: a little smaller, but much slower"), Compression.MAX),
        ):
            self.compression.addItem(text, mode.value)
        self.compression.setCurrentIndex(self.compression.findData(draft.plan.compression.value))
        self.compression.currentIndexChanged.connect(self._set_compression)
        parts = (
            *(self.before, self._continues, self._connects, 8, self.after, 8),
            *(self._reports, Label(hint, "muted", wrap=True), self._monitor, 8),
            *(row(Label(tr("Compression"), "strong"), self.compression, None), None),
        )
        self._area = scrolling(column(*parts, spacing=4, margins=(0, 6, 8, 0)))
        self.setLayout(column(self._area))
        ticks = (each.toggled for each in (self._continues, self._connects, self._reports))
        for signal in (self.before.changed, self.after.changed, self.address.textChanged, *ticks):
            signal.connect(self._update)
        self._reports.clicked.connect(lambda: self.address.setFocus())

    @property
    def is_needed(self) -> bool:
        return self.draft.plan.hooks != Hooks() or self.draft.plan.compression != Compression.AUTO

    @property
    def is_complete(self) -> bool:
        return self._is_valid

    @property
    def first_field(self) -> QWidget:
        return self.address if self.draft.plan.hooks.lacks_address else self.before.edit

    def enter(self) -> None:
        self._update()

    def _update(self) -> None:
        reports = self._reports.isChecked()
        address = self.draft.monitor_address = self.address.text().strip() if reports else ""
        has_address = reports and bool(address or self._original.monitor_key)
        hooks = Hooks(
            before=self.before.command,
            before_seconds=self.before.seconds,
            continues_on_failure=self._continues.isChecked(),
            before_connects=self._connects.isChecked(),
            after=self.after.command,
            after_seconds=self.after.seconds,
            has_monitor=reports,
            monitor_key=self._key if has_address else "",
        )
        self.draft.plan = replace(self.draft.plan, hooks=hooks)
        self._testing.drop()
        self._notice.say()
        # A continued plan may stay without its address while something else is changed.
        self._is_valid = not hooks.lacks_address or self._original.lacks_address
        try:
            if address:
                parse_address(address)
        except InvalidInput as error:
            self._is_valid = False
            self._notice.fail(error)
        for option in (self._continues, self._connects):
            option.setEnabled(bool(hooks.before))
        self._monitor.setVisible(reports)
        self._test.setEnabled(has_address and self._is_valid)
        self.changed.emit()

    def _set_compression(self) -> None:
        self.draft.plan = replace(self.draft.plan, compression=Compression(self.compression.currentData()))
        self.changed.emit()

    def _test_monitor(self) -> None:
        given = (self.workspace.profile, self.draft.plan, self.draft.monitor_address)
        self._notice.say(tr("Calling the monitor…"))
        self._testing.ask(lambda _: try_monitor(*given), self._show_answer, self._notice.fail)
        # The notice has its place only after the layout has run.
        QTimer.singleShot(50, self, lambda: self._area.ensureWidgetVisible(self._notice))

    def _show_answer(self, address: Address) -> None:
        self._notice.say(
            tr("The monitor answered. It shows “down” until the next backup, since a test is not one.")
            if address.is_push
            else tr("The monitor answered. The test is in its log, and does not count as a backup."),
            Tone.GOOD,
        )
