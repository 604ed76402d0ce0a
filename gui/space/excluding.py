"""Exclude from future backups."""

import os

from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from engine.plans.selection import without_path
from engine.plans.settings import Plan, Settings
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.dialogs import Question


def plan_of(workspace: Workspace, snapshot: Snapshot) -> Plan | None:
    return next((plan for plan in workspace.settings.plans if plan.tag in snapshot.tags), None)


def offer_exclusion(parent: QWidget, workspace: Workspace, plan: Plan, origin: bytes) -> None:
    path = os.fsdecode(origin)

    def exclude(settings: Settings) -> Settings:
        selection = without_path(settings.plan(plan.key).selection, path)
        return settings.changing_plan(plan.key, selection=selection)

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
