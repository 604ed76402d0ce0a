"""Carries out the user's decisions about findings, for both the window and the command line."""

import os
from collections.abc import Sequence
from dataclasses import replace

from engine.backup.alarms import alarm_key
from engine.errors import InvalidInput, reason
from engine.format import names
from engine.history.trees import is_inside
from engine.plans.activity import Run
from engine.plans.findings import Finding
from engine.plans.lineage import Lineage
from engine.plans.selection import is_below, without_path
from engine.plans.settings import Plan, Settings, change_settings
from engine.plans.state import PlanState, change_state
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.retention.loss_preview import LostFiles, find_lost
from engine.retention.ownership import creator_of
from engine.retention.protection import find_holders, unseen_in
from engine.translation import tr

DISMISSED_KEPT = 20


def link_target(finding: Finding) -> str:
    """Where the link leads, for a path that has been replaced by a link."""
    assert finding.unseen
    return os.fsdecode(names.unquote(finding.unseen.detail))


def back_up_new_place(profile: Profile, plan_key: str, finding: Finding, place: str) -> None:
    """Backs up `place` instead of an unseen path. The path's last snapshot is kept until that is done."""
    assert finding.unseen
    path, place = finding.subject, os.path.realpath(place)
    try:
        is_empty = os.path.isdir(place) and not os.listdir(place)
        os.stat(place)
    except OSError as error:
        raise InvalidInput(
            tr("Cannot read {path}: {reason}. Is its drive connected?", path=place, reason=reason(error))
        ) from error
    if is_empty:
        raise InvalidInput(tr("{path} is empty. Is its drive connected?", path=place))
    if place == path:
        raise InvalidInput(
            tr("{path} is where the files were before. If they are back, back up now.", path=place)
        )
    examples = [os.fsdecode(names.unquote(each)) for each in finding.unseen.examples]
    if examples and not any(os.path.lexists(os.path.join(place, name)) for name in examples):
        raise InvalidInput(
            tr(
                "{new} does not have what was in {old}, such as “{name}”.",
                new=place,
                old=path,
                name=examples[0],
            )
        )

    def change(settings: Settings) -> Settings:
        selection = settings.plan(plan_key).selection
        sources = [each for each in selection.sources if each != path]
        # What was left out of the old place is left out of the new one too.
        unticked = [
            place + each[len(path) :] if is_below(each, path) else each for each in selection.unticked
        ]
        selection = replace(selection, sources=tuple(sources), unticked=tuple(unticked))
        if not selection.covers(place):
            unticked = [each for each in unticked if each != place]
            selection = replace(selection, sources=(*sources, place), unticked=tuple(unticked))
        return settings.changing_plan(plan_key, selection=selection)

    change_state(
        profile, plan_key, lambda now: now.with_decisions(moves=(*now.decisions.moves, (path, place)))
    )
    change_settings(profile, change)


def stop_backing_up(profile: Profile, plan_key: str, path: str) -> None:
    """Leaves a path out of the plan. Its old snapshots then age out like any others."""

    def change(settings: Settings) -> Settings:
        return settings.changing_plan(
            plan_key, selection=without_path(settings.plan(plan_key).selection, path)
        )

    change_settings(profile, change)
    change_state(profile, plan_key, lambda state: _without_move(state, path))


def let_go(profile: Profile, plan_key: str, finding: Finding) -> None:
    """Accepts that the missing files of an unseen path were deleted. The path itself stays in the plan."""
    assert finding.unseen
    entry = (finding.subject, finding.unseen.held or 0)

    def change(state: PlanState) -> PlanState:
        return _without_move(state, finding.subject).with_decisions(let_go=(*state.decisions.let_go, entry))

    change_state(profile, plan_key, change)


def resume_forgetting(profile: Profile, plan_key: str, findings: Sequence[Finding]) -> None:
    """Ends the holds among the findings. A hold that has arisen since the user saw them stays."""
    seen = [alarm_key(each.alarm) for each in findings if each.alarm]

    def dismiss(state: PlanState) -> PlanState:
        return state.with_decisions(dismissed=(*state.decisions.dismissed, *seen)[-DISMISSED_KEPT:])

    def release(settings: Settings) -> Settings:
        is_seen = settings.plan(plan_key).hold in [each.hold for each in findings]
        return settings.changing_plan(plan_key, hold=None) if is_seen else settings

    change_state(profile, plan_key, dismiss)
    change_settings(profile, release)


def take_over(profile: Profile, plan_key: str, finding: Finding) -> None:
    """Makes another computer's existing snapshots count as this one's, from the next backup on."""
    assert finding.computer
    claim = {finding.computer.creator: finding.computer.newest}
    change_state(profile, plan_key, lambda now: now.with_decisions(takeovers=now.decisions.takeovers | claim))


def leave_alone(profile: Profile, plan_key: str, finding: Finding) -> None:
    """Stops reporting another computer's snapshots. They are never forgotten automatically here."""
    creator = finding.subject
    change_state(
        profile, plan_key, lambda now: now.with_decisions(left_alone=(*now.decisions.left_alone, creator))
    )


def dismiss(profile: Profile, plan_key: str, finding: Finding) -> None:
    """Accepts that a command failed in one run. A failure in a later run is reported again."""
    assert finding.run
    entry = {str(finding.topic): finding.run.started}
    change_state(
        profile,
        plan_key,
        lambda now: now.with_decisions(accepted_failures=now.decisions.accepted_failures | entry),
    )


def raised_limit(finding: Finding) -> int:
    """A round size limit that takes no snapshot today, and leaves a fifth more for what comes."""
    assert finding.unmet
    wanted = finding.unmet.unlimited * 6 // 5
    step: int = 10 ** max(len(str(wanted)) - 2, 0)
    return -(-wanted // step) * step


def raise_limit(profile: Profile, plan_key: str, finding: Finding) -> None:
    """Raises a size limit that cannot be met. One that was raised or removed meanwhile is left alone."""
    limit = raised_limit(finding)

    def change(settings: Settings) -> Settings:
        policy = settings.plan(plan_key).policy
        if not policy or not 0 < policy.size_limit < limit:
            return settings
        return settings.changing_plan(plan_key, policy=replace(policy, size_limit=limit))

    change_settings(profile, change)


def files_at_stake(
    repository: Repository,
    plan: Plan,
    state: PlanState,
    runs: Sequence[Run],
    finding: Finding,
    progress: Progress,
) -> LostFiles:
    """The files that could be lost by letting an unseen path go, or by taking over another's snapshots."""
    listed = list_snapshots(repository).snapshots
    listed = tuple(plan.with_local_paths(each, state.installation) for each in listed)
    lineage = Lineage(plan, listed, state, runs).snapshots
    if finding.computer:
        theirs = [each for each in listed if plan.tag in each.tags and creator_of(each) == finding.subject]
        return find_lost(repository, theirs, lineage[-1:], progress)
    path = os.fsencode(finding.subject)
    inside = [each for each in unseen_in(lineage) if is_inside(each.path, path)]
    holders = {holder for each in inside for holder in find_holders(each, lineage)}
    return find_lost(repository, holders, lineage[-1:], progress, below=path)


def _without_move(state: PlanState, path: str) -> PlanState:
    return state.with_decisions(moves=tuple(move for move in state.decisions.moves if move[0] != path))
