"""Changes plans so that paths which are being removed from their snapshots are not backed up again."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from engine.plans.coverage import find_coverage
from engine.plans.selection import without_path
from engine.plans.settings import Plan, Selection, Settings


class LeavingOut(NamedTuple):
    """The paths that each plan is to leave out, taken literally, and the selections that it had before."""

    paths: Mapping[str, Sequence[str]]  # by the plan's key
    before: Mapping[str, Selection]

    def apply(self, settings: Settings) -> Settings:
        """Raises `InvalidInput` if a plan would have nothing left to back up."""
        for key in self.paths:
            settings = settings.changing_plan(key, selection=self._after(key, settings.plan(key).selection))
        return settings

    def undo(self, settings: Settings) -> Settings:
        """Gives the plans their former selections, unless these have been edited since."""
        for plan in settings.plans:
            before = self.before.get(plan.key)
            if before and plan.selection == self._after(plan.key, before):
                settings = settings.changing_plan(plan.key, selection=before)
        return settings

    def _after(self, key: str, selection: Selection) -> Selection:
        for path in self.paths[key]:
            selection = without_path(selection, path)
        return selection


def plan_leaving_out(plans: Sequence[Plan], origins: Iterable[bytes]) -> LeavingOut:
    """Finds which of the plans would back up these paths of this computer again."""
    paths: dict[str, list[str]] = {}
    for origin in origins:
        # A link is left out itself, and not what it leads to.
        for coverage in find_coverage(plans, origin, follows_last=False):
            if not coverage.is_excluded:
                paths.setdefault(coverage.plan.key, []).append(os.fsdecode(coverage.path))
    return LeavingOut(paths, {plan.key: plan.selection for plan in plans if plan.key in paths})
