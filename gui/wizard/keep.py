"""How long to keep snapshots."""

from dataclasses import replace

from PySide6.QtWidgets import QComboBox

from engine.retention.policy import Policy
from engine.translation import tr
from gui.retention.editors import Editor
from gui.retention.wording import DEFAULT_POLICY, presets, tell_policy
from gui.state.workspace import Workspace
from gui.widgets.buttons import button, tick
from gui.widgets.labels import Label
from gui.widgets.layout import column, named, row
from gui.widgets.notice import Notice
from gui.wizard.step import Draft, Step


class KeepStep(Step):
    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("Keep"), tr("How long should snapshots be kept?"))
        self.preset = named(QComboBox(), tr("How long"))
        self.preset.addItems([*presets(), tr("Custom")])
        self.sentence = Notice()
        self.automatic = tick(
            tr("Forget the others after each backup, and clean up weekly"), draft.plan.forgets
        )
        hint = Label(tr("Thinning out old snapshots keeps the drive from filling up."), "muted")
        choice = row((self.preset, 1), button(tr("Preview and change…"), self._edit))
        undo = Label(tr("A forgotten snapshot can be brought back for a week."), "muted")
        self.setLayout(column(hint, 6, choice, self.sentence, 6, self.automatic, row(22, undo), None))
        self.preset.activated.connect(self._take_preset)
        self.automatic.toggled.connect(lambda: self._adopt(self._policy))
        self._adopt(self._policy)

    @property
    def _policy(self) -> Policy:
        return self.draft.plan.policy or DEFAULT_POLICY

    def _take_preset(self) -> None:
        if preset := presets().get(self.preset.currentText()):
            self._adopt(preset)
        else:
            self._adopt(self._policy)
            self._edit()

    def _edit(self) -> None:
        editor = Editor(
            self, self.workspace.workers, self._policy, interval=self.draft.plan.schedule.interval
        )
        editor.accepted.connect(lambda: self._adopt(editor.form.policy))
        editor.open()

    def _adopt(self, policy: Policy) -> None:
        self.draft.plan = replace(self.draft.plan, policy=policy, forgets=self.automatic.isChecked())
        self.preset.setCurrentText(
            next((name for name, each in presets().items() if each == policy), tr("Custom"))
        )
        self.sentence.say(tell_policy(policy))
