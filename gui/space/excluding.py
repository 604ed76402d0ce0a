"""Exclude from future backups."""

import os
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from engine.errors import InvalidInput
from engine.format.snapshot import Snapshot
from engine.plans.settings import Plan, Settings
from gui.widgets import words
from gui.widgets.dialogs import Question
from gui.widgets.words import tr
from gui.wizard.source_tree import is_below
from gui.workspace import Workspace


def plan_of(workspace: Workspace, snapshot: Snapshot) -> Plan | None:
    return next((plan for plan in workspace.settings.plans if plan.tag in snapshot.tags), None)


def offer_exclusion(parent: QWidget, workspace: Workspace, plan: Plan, origin: bytes) -> None:
    path = os.fsdecode(origin)

    def exclude(settings: Settings) -> Settings:
        selection = settings.plan(plan.key).selection
        sources = tuple(
            source for source in selection.sources if source != path and not is_below(source, path)
        )
        if not sources:
            raise InvalidInput(tr("That is all that {name} backs up.", name=plan.name))
        inside = any(is_below(path, source) for source in sources)
        unticked = tuple(dict.fromkeys(selection.unticked + (path,) * inside))
        return settings.changing_plan(
            plan.key, selection=replace(selection, sources=sources, unticked=unticked)
        )

    done = tr("{path} is left out from now on.", path=words.path(path))
    text = tr(
        "{name} will no longer back up {path}. Snapshots that have it keep it. "
        "To take this back, tick it again under What.",
        name=plan.name,
        path=words.path(path),
    )
    title = tr("Exclude {name}?", name=words.name(os.path.basename(path)))
    Question(
        parent,
        title,
        text,
        tr("Exclude it"),
        lambda: workspace.change(exclude, lambda: workspace.report(done)),
    ).open()
