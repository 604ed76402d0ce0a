"""Turns findings into desktop notifications. Each finding is announced once."""

import hashlib
from collections.abc import Iterator

from engine.plans.findings import Finding, Topic
from engine.plans.scheduler import when_due
from gui.overview.finding_words import tell_finding
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.widgets import words


def new_notifications(workspace: Workspace, now: int) -> Iterator[tuple[str, str]]:
    """A title and a text for each plan with new findings. Restarting does not announce them again."""
    for plan in workspace.settings.plans:
        scope = Scope.of(workspace, plan.key)
        if not (status := scope.status(now)):
            continue
        told = set(str(workspace.window_state.value(name := f"told/{plan.key}", "")).split())
        standing = {_mark(each): each for each in status.findings if each.is_worth_notifying}
        if when_due(plan, workspace.runs or (), now).is_due and plan.key not in workspace.obstacles:
            # The scheduler is about to start it, as it does at login after a few days off.
            standing = {m: each for m, each in standing.items() if each.topic != Topic.OVERDUE or m in told}
        # A running backup hides some findings, which are not news if they are still there afterwards.
        if (marks := standing.keys() | (told if status.is_running else ())) != told:
            workspace.window_state.setValue(name, " ".join(sorted(marks)))
        if new := [finding for mark, finding in standing.items() if mark not in told]:
            title, text = tell_finding(new[0], scope)
            more = words.plural(
                "{n} more thing needs your attention.", "{n} more things need your attention.", len(new) - 1
            )
            yield f"{plan.name}: {title}", words.joined(text, more if new[1:] else "")


def _mark(finding: Finding) -> str:
    """Identifies a finding in the window's settings. It is a hash, so that no path is stored there."""
    return hashlib.sha256(finding.key.encode(errors="surrogateescape")).hexdigest()[:12]
