"""Offers to continue a backup that the chosen storage holds, before a new one is set up beside it."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from engine.plans.access import Access
from engine.plans.locations import LocationContent
from engine.plans.old_plans import OldPlan, find_old_plans, find_old_plans_at
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.dialogs import Question
from gui.wizard.step import Draft
from gui.workers.tasks import BackgroundQuery


class OldPlanOffer(BackgroundQuery):
    """Asks once for each storage. `take` is called if the user wants to continue the old backup."""

    def __init__(
        self, wizard: QWidget, workspace: Workspace, draft: Draft, take: Callable[[], object]
    ) -> None:
        super().__init__(wizard, workspace.workers)
        self._wizard, self._workspace, self._draft, self._take = wizard, workspace, draft, take
        self._asked: set[str] = set()

    def make(self, otherwise: Callable[[], object]) -> None:
        """Calls `otherwise` if there is nothing to offer, or the user declines."""
        workspace, draft = self._workspace, self._draft
        place, site, password, profile = (
            draft.saved or draft.place,
            draft.site,
            draft.password,
            workspace.profile,
        )

        def answer(found: list[OldPlan]) -> None:
            assert place
            self._asked.add(place.location)
            if found:
                self._ask(found[0], otherwise)
            else:
                otherwise()

        def look(access: Access) -> None:
            connection = workspace.connection(access.saved.key)
            self.ask(
                lambda _: connection.call_with_repository(find_old_plans, profile),
                answer,
                lambda _: otherwise(),
            )

        if not place or place.location in self._asked:
            otherwise()
        elif draft.saved:
            connection = workspace.connection(draft.saved.key)
            # The password is asked for only if no backup here uses the storage, as on a new computer.
            in_use = any(
                draft.saved.key in (plan.repository, plan.copy_to) for plan in workspace.settings.plans
            )
            if connection.access or not (in_use or (draft.site and draft.site.secret)):
                when_unlocked(self._wizard, connection, look)
            else:
                otherwise()
        elif site and draft.place and draft.place.content == LocationContent.REPOSITORY:
            call = workspace.workers.call
            self.ask(
                lambda _: call(find_old_plans_at, site, password, profile), answer, lambda _: otherwise()
            )
        else:
            otherwise()

    def _ask(self, old: OldPlan, otherwise: Callable[[], object]) -> None:
        text = words.plural(
            "This storage holds the backup “{name}” from {host}, with {n} snapshot. If you continue it, you "
            "keep its folders, its rules and its history. A new backup starts without them.",
            "This storage holds the backup “{name}” from {host}, with {n} snapshots. If you continue it, you "
            "keep its folders, its rules and its history. A new backup starts without them.",
            len(old.lineage),
            name=words.name(old.plan.name),
            host=words.name(old.newest.hostname),
        )
        title = tr("Continue your old backup?")
        question = Question(self._wizard, title, text, tr("Continue it…"), self._take, destructive=False)
        question.cancel_button.setText(tr("Set up a new one"))
        question.rejected.connect(otherwise)
        question.open()
