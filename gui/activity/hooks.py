"""The part of Activity that shows a backup's commands with their output, and what its monitor was told."""

from PySide6.QtWidgets import QWidget

from engine.plans.activity import ActivityLog, Moment, Run
from engine.plans.monitor import Report
from engine.translation import tr
from gui.results.output import CommandText
from gui.results.runs import tell_command
from gui.state.workspace import Workspace
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, row
from gui.widgets.notice import Notice, explain
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class HookResults(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._log = ActivityLog(workspace.profile)
        self._loading = BackgroundQuery(self, workspace.workers)
        self._endings = {moment: Label(wrap=True, selectable=True) for moment in Moment}
        self.outputs = {
            Moment.BEFORE: CommandText(tr("Output of the command before")),
            Moment.AFTER: CommandText(tr("Output of the command after")),
        }
        self._panes = {
            moment: box(column(self._endings[moment], (self.outputs[moment], 1), spacing=4))
            for moment in Moment
        }
        self._monitor = Notice()
        panes = row(*((pane, 1) for pane in self._panes.values()), spacing=12)
        self.setLayout(column(self._monitor, (panes, 1000), None, margins=(12, 0, 12, 8)))
        self.hide()

    def show_run(self, run: Run) -> None:
        facts = run.facts
        self.setVisible(bool(facts.commands or facts.reported or facts.monitor_error))
        if facts.monitor_error:
            self._monitor.say(facts.monitor_error, Tone.WARNING)
        elif facts.reported == Report.SUCCESS:
            self._monitor.say(tr("The monitor was told that the backup succeeded."))
        else:
            self._monitor.say(tr("The monitor was told of a failure.") if facts.reported else "")
        for moment in Moment:
            self._panes[moment].setVisible(moment in facts.commands)
        for moment, command in facts.commands.items():
            self._endings[moment].setText(
                tr("Command before: {ending}", ending=tell_command(command))
                if moment == Moment.BEFORE
                else tr("Command after: {ending}", ending=tell_command(command))
            )
        self._show_outputs({}, tr("Loading…"))
        if facts.commands:
            self._loading.ask(
                lambda _: self._log.outputs(run.number),
                lambda outputs: self._show_outputs(outputs, tr("No output")),
                lambda error: self._show_outputs({}, explain(error)[0]),
            )

    def _show_outputs(self, outputs: dict[Moment, str], placeholder: str) -> None:
        self._loading.drop()
        for moment, view in self.outputs.items():
            view.setPlaceholderText(placeholder)
            view.show_output(outputs.get(moment, ""))
