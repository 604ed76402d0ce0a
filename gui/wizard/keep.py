"""The wizard's page for how long to keep snapshots."""

import time
from dataclasses import replace

from engine.errors import InvalidInput
from engine.plans.growth import propose_limit
from engine.plans.locations import LocationContent, LocationInfo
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
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.wizard.step import Draft, Step


class KeepStep(Step):
    """Proposes a size limit for a new plan. A saved plan changes only where the user changes it."""

    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("Keep"), tr("How long should backups be kept?"))
        self._original = draft.plan.policy
        self._mistake = ""
        self.form = PolicyForm(self._original or KEEP_EVERYTHING)
        self.automatic = tick(tr("Forget after each backup"), draft.plan.forgets)
        self.form.follow_automatic(self.automatic)
        self._proposed = 0  # the limit that was last proposed
        self._may_propose = draft.is_new  # until the user changes the limit
        self._about_limit = Notice()
        why = tr(
            "Each backup makes a snapshot: your files as they were at that moment. "
            "Forgetting (deleting) old snapshots keeps the storage from filling up."
        )
        self._promise = Label(look="muted", wrap=True)
        side = column(
            Label(why, "muted", wrap=True),
            6,
            self.automatic,
            self._promise,
            6,
            row(button(tr("Preview a year of backups…"), self._preview), None),
            6,
            self._about_limit,
            None,
        )
        self.setLayout(row((self.form, 5), (side, 4), spacing=16, margins=(0, 10, 0, 0)))
        self.form.changed.connect(self._take_policy)
        self.automatic.toggled.connect(self._take_automatic)

    @property
    def is_complete(self) -> bool:
        return not self._mistake

    @property
    def verifies_on_leave(self) -> bool:
        """The page cannot be skipped while its proposal is for other files or another drive."""
        return bool(self._may_propose and self._proposed) and self._proposal() != self._proposed

    def enter(self) -> None:
        if self._may_propose:
            self._proposed = self._proposal()
            self.form.show_limit(self._proposed)
        self._take_policy()

    def _proposal(self) -> int:
        """The limit to propose, or 0 while the size of the files or of the storage is unknown."""
        draft = self.draft
        usage = self.workspace.usage_monitor.usage.get(draft.saved.key) if draft.saved else None
        place = draft.place
        if not place and draft.saved and usage:
            place = LocationInfo(draft.saved.location, LocationContent.REPOSITORY, usage.free)
        if not place or not draft.size or (place.content == LocationContent.REPOSITORY and not usage):
            return 0
        return propose_limit(place, usage.stored if usage else 0, draft.size.bytes)

    def _explain_limit(self) -> None:
        weekly = tr("A weekly clean-up frees their space, once they have been forgotten for seven days.")
        self._promise.setText(words.joined(weekly, undo_promise(has_limit=bool(self.form.policy.size_limit))))
        if self.draft.limit_warning or not (self._may_propose and self._proposed):
            self._about_limit.say(self.draft.limit_warning, Tone.WARNING)
            return
        text = tr(
            "Backstay suggests a limit of {size}, which leaves part of the drive free. "
            "You can change it or switch it off.",
            size=words.size(self._proposed),
        )
        self._about_limit.say(text)

    def _take_automatic(self, forgets: bool) -> None:
        self.draft.plan = replace(self.draft.plan, forgets=forgets)

    def _take_policy(self) -> None:
        policy = self.form.policy
        is_unchanged = policy == (self._original or KEEP_EVERYTHING)
        self.draft.plan = replace(self.draft.plan, policy=self._original if is_unchanged else policy)
        self._may_propose &= policy.size_limit == self._proposed
        self._explain_limit()
        try:
            self.form.check_input()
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
