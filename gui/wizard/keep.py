"""The wizard's page for how long to keep snapshots."""

import time
from dataclasses import replace

from engine.errors import InvalidInput
from engine.retention.verdicts import apply_policy
from engine.translation import tr
from gui.retention.editors import PolicyEditor
from gui.retention.form import PolicyForm
from gui.retention.wording import KEEP_EVERYTHING, undo_promise
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.labels import Label
from gui.widgets.layout import column, row
from gui.wizard.step import Draft, Step


class KeepStep(Step):
    """Changes the draft only when the user changes something, so a plan without rules stays without."""

    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("Keep"), tr("How long should backups be kept?"))
        self._original = draft.plan.policy
        self._mistake = ""
        self.form = PolicyForm(self._original or KEEP_EVERYTHING)
        self.automatic = tick(tr("Forget after each backup"), draft.plan.forgets)
        why = tr(
            "Each backup makes a snapshot: your files as they were at that moment. "
            "Forgetting (deleting) old snapshots keeps the storage from filling up."
        )
        weekly = tr("A weekly clean-up frees their space, once they have been forgotten for seven days.")
        side = column(
            Label(why, "muted", wrap=True),
            6,
            self.automatic,
            Label(words.joined(weekly, undo_promise()), "muted", wrap=True),
            6,
            row(button(tr("Preview a year of backups…"), self._preview), None),
            None,
        )
        self.setLayout(row((self.form, 5), (side, 4), spacing=16, margins=(0, 10, 0, 0)))
        self.form.changed.connect(self._take_policy)
        self.automatic.toggled.connect(self._take_automatic)

    @property
    def is_complete(self) -> bool:
        return not self._mistake

    def enter(self) -> None:
        self._take_policy()

    def _take_automatic(self, forgets: bool) -> None:
        self.draft.plan = replace(self.draft.plan, forgets=forgets)

    def _take_policy(self) -> None:
        policy = self.form.policy
        is_unchanged = policy == (self._original or KEEP_EVERYTHING)
        self.draft.plan = replace(self.draft.plan, policy=self._original if is_unchanged else policy)
        try:
            # Saved rules that keep only tags are valid, but would be refused for want of tagged snapshots.
            if is_unchanged:
                policy.validate()
            else:
                apply_policy([], policy, time.time_ns())
            self._mistake = ""
        except InvalidInput as error:
            self._mistake = str(error)
        self.form.show_mistake(self._mistake)
        self.changed.emit()

    def _preview(self) -> None:
        def adopt() -> None:
            self.form.show_policy(editor.form.policy)
            self._take_policy()

        interval = self.draft.plan.schedule.interval
        editor = PolicyEditor(self, self.workspace.workers, self.form.policy, interval=interval)
        editor.accepted.connect(adopt)
        editor.open()
