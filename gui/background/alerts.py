"""What is worth a notification: each thing once, and an absent drive not at all."""

from collections.abc import Iterator

from engine.plans.activity import Kind, Outcome, Run
from engine.plans.care import known_damage
from engine.plans.health import assess
from engine.plans.scheduler import decide
from gui.overview.status import describe
from gui.retention.wording import tell_hold
from gui.scope import Scope
from gui.widgets import words
from gui.widgets.words import tr
from gui.workspace import Workspace


def new_alerts(workspace: Workspace, now: int) -> Iterator[tuple[str, str]]:
    """Titles and texts. What has been told is remembered across restarts, until a backup succeeds."""
    for plan in workspace.settings.plans if workspace.runs else ():
        scope = workspace.scope(plan.key)
        for topic, occasion, title, text in _standing(scope, now):
            if workspace.layout.value(name := f"told/{plan.key}-{topic}") != occasion:
                workspace.layout.setValue(name, occasion)
                yield title, text


def _standing(scope: Scope, now: int) -> Iterator[tuple[str, str, str, str]]:
    plan = scope.plan
    assert plan
    health = assess(plan, scope.runs, now)
    since = str(health.saved.number if health.saved else 0)
    if health.latest and health.latest.outcome == Outcome.FAILED:
        yield "failed", since, tr("{name} was not backed up", name=plan.name), health.latest.facts.error
    if decide(plan, scope.runs, now).is_overdue and not scope.workspace.jobs.of_plan(plan.key):
        last = tr("The last backup was {when}.", when=words.ago(health.saved.started)) if health.saved else ""
        yield (
            "overdue",
            since,
            tr("{name} is overdue", name=plan.name),
            f"{last} {describe(scope).lines[-1]}".strip(),
        )
    if damage := known_damage(scope.repository_runs):
        yield (
            "damage",
            _streak(scope.repository_runs, damage),
            tr("{name} is damaged", name=scope.saved.name),
            tr("Open Backstay to repair it."),
        )
    if plan.hold and plan.forgets:
        forgot = next((run.number for run in scope.runs if run.kind == Kind.FORGET), 0)
        yield "hold", f"{plan.hold} {forgot}", tr("{name} needs a look", name=plan.name), tell_hold(plan.hold)


def _streak(runs: list[Run], damage: Run) -> str:
    """The same for as long as nothing has come out clean."""
    return str(
        next((run.number for run in runs if run.kind == damage.kind and run.outcome == Outcome.SUCCEEDED), 0)
    )
