"""The wizard's last page: a summary of the plan, and its name."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from engine.plans.schedule import Every
from engine.plans.settings import SavedRepository
from engine.storage.locations import kind_of
from engine.translation import tr
from gui.retention.wording import tell_keep
from gui.state.plan_summary import tell_hooks, tell_schedule, tell_selection
from gui.state.workspace import Workspace
from gui.storage.recovery_sheet import RecoverySheetDialog
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.facts import Fact
from gui.widgets.fields import MAX_NAME
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, named
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.wizard.step import Draft, Step


class ReviewStep(Step):
    wants_more_options = Signal()

    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(
            workspace, draft, tr("Review"), tr("Ready to back up") if draft.is_new else tr("Review")
        )
        self._is_named_by_user = not draft.is_new
        self.plan_name = named(QLineEdit(draft.plan.name, maxLength=MAX_NAME), tr("Name"))
        self.notice = Notice()
        self._what, self._size = Fact(tr("What"), ruled=False), Fact(tr("Size"))
        self._where, self._password = Fact(tr("Where")), Fact(tr("Password"))
        self._when = Fact(tr("When"))
        self._keep = Fact(tr("Keep"))
        self._hooks = Fact(tr("Commands"), button(tr("More options"), self.wants_more_options.emit))
        self._space = Notice()
        sheet = Fact(tr("Recovery"), button(tr("Recovery sheet…"), self._show_sheet))
        sheet.say(tr("Print how to get your files back if you lose this computer"))
        facts = card(
            self._what,
            self._size,
            self._where,
            self._password,
            self._when,
            self._keep,
            self._hooks,
            sheet,
            spacing=0,
            margins=(16, 4, 16, 4),
        )
        self.setLayout(
            column(6, Label(tr("Name"), "strong"), self.plan_name, self.notice, 8, facts, self._space, None)
        )
        self.plan_name.textEdited.connect(lambda: setattr(self, "_is_named_by_user", True))
        self.plan_name.textChanged.connect(self._rename)

    @property
    def first_field(self) -> QWidget:
        return self.plan_name

    @property
    def is_complete(self) -> bool:
        return bool(self.draft.plan.name) and not self._is_taken(self.draft.plan.name)

    def enter(self) -> None:
        draft = self.draft
        sources, without = tell_selection(draft.plan.selection)
        if not self._is_named_by_user:
            names = (
                sources[: MAX_NAME - 4] + (f" {number}" if number > 1 else "") for number in range(1, 1000)
            )
            self.plan_name.setText(next(name for name in names if not self._is_taken(name)))
        self._what.say(sources, without)
        self._when.say(*tell_schedule(draft.plan.schedule))
        self._keep.say(*tell_keep(draft.plan))
        self._hooks.say(*tell_hooks(draft.plan.hooks, draft.plan.compression))
        self._size.setVisible(bool(draft.size))
        if draft.size:
            self._size.say(words.size(draft.size.bytes), words.files(draft.size.files))
        self._space.say(draft.space_warning or draft.limit_warning, Tone.WARNING)
        place = draft.saved or draft.place
        risk = tr("on the same disk as your files") if draft.place and draft.place.shares_disk else ""
        free = draft.place.free if draft.place else None
        room = "" if free is None else tr("{size} free", size=words.size(free))
        self._where.say(words.path(place.location) if place else "", risk or room)
        self._password.setVisible(not draft.saved)
        self._password.say(
            tr("Remembered on this computer") if draft.remember else tr("Asked for when needed"),
            ""
            if draft.remember or draft.plan.schedule.every == Every.NEVER
            else tr("automatic backups wait until you enter it"),
        )

    def _show_sheet(self) -> None:
        draft, saved = self.draft, self.draft.saved
        if not saved:
            assert draft.place
            location = draft.place.location
            saved = SavedRepository(id="", name=kind_of(location).suggest_name(location), location=location)
        others = (plan for plan in self.workspace.settings.plans if plan.key != draft.plan.key)
        names = [plan.name for plan in others if plan.repository == saved.key]
        RecoverySheetDialog(self, saved, [*names, draft.plan.name]).open()

    def _is_taken(self, name: str) -> bool:
        return any(
            plan.name == name and plan.key != self.draft.plan.key for plan in self.workspace.settings.plans
        )

    def _rename(self) -> None:
        name = self.plan_name.text().strip()
        self.draft.plan = replace(self.draft.plan, name=name)
        self.notice.say(tr("Another backup already has this name.") if self._is_taken(name) else "", Tone.BAD)
        self.changed.emit()
