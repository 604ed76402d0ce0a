"""Commands on the plans that were set up in the window."""

import time
from dataclasses import replace

import click

from engine import system
from engine.cli.advice import advice_for
from engine.cli.backup import report_backup
from engine.cli.credentials import is_password_given, obtain_password
from engine.cli.display import count, print_table
from engine.cli.terminal import Terminal, command, group
from engine.errors import BackstayError, Cancelled, InvalidInput, NotFound, Unreachable
from engine.format.times import Timestamp
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Kind, Outcome, Run
from engine.plans.care import known_damage
from engine.plans.health import assess
from engine.plans.readiness import find_obstacle, follow_drive, server_answers
from engine.plans.routine import run_plan
from engine.plans.scheduler import Obstacle, decide
from engine.plans.settings import Plan, SavedRepository, Settings, change_settings, load_settings
from engine.profile import Profile
from engine.retention.guards import Hold

_HOLDS = {
    Hold.SHRANK: "a backup was less than half the size of the one before",
    Hold.LEAP: "more than half a year lies between two snapshots",
    Hold.FUTURE: "a snapshot is dated in the future",
}

plan_group = group("plan")


@command("list", plan_group)
def plan_list(terminal: Terminal) -> None:
    """List the plans, each with its last and next backup."""
    profile, now = Profile.of_user(), time.time_ns()
    settings, runs = load_settings(profile), ActivityLog(profile).runs()
    rows = [_describe(plan, settings, runs, now) for plan in settings.plans]
    if terminal.options.json:
        terminal.print_json(rows)
    elif rows:
        cells = (
            [
                *(row[key] or "" for key in ("name", "repository", "every", "state")),
                *((row[key] or "-")[:19].replace("T", " ") for key in ("last_backup", "next_run")),
            ]
            for row in rows
        )
        print_table(("Name", "Repository", "Every", "State", "Last backup", "Next run"), cells)
    terminal.say(count(len(rows), "plan"))
    for plan in settings.plans:
        _warn_of_waiting(terminal, plan, runs)


@command("run", plan_group)
@click.argument("name")
@click.option("--allow-emptied", is_flag=True, help="Go on even if a folder that had content is empty now.")
def plan_run(terminal: Terminal, name: str, allow_emptied: bool) -> int:
    """Run one plan now, with whatever upkeep is due."""
    profile = Profile.of_user()
    settings = load_settings(profile)
    plan = _find(settings, name)
    access = _access(terminal, profile, settings.repository(plan.repository), may_ask=True)
    assert access
    return _run(terminal, access, plan, allow_emptied=allow_emptied)


@command("resume-forgetting", plan_group)
@click.argument("name")
def plan_resume_forgetting(terminal: Terminal, name: str) -> None:
    """Let a plan forget again after a sign of trouble."""
    profile = Profile.of_user()
    plan = _find(load_settings(profile), name)
    if plan.hold:
        change_settings(profile, lambda settings: settings.changing_plan(plan.key, hold=None))
    terminal.say(f"{plan.name} forgets again from its next run." if plan.hold else "Nothing was waiting.")


@command("run-due", plan_group)
def plan_run_due(terminal: Terminal) -> int:
    """Run the plans that are due. Meant for a timer, every quarter of an hour or so."""
    system.lower_priority()
    profile, codes = Profile.of_user(), [0]
    for plan in load_settings(profile).plans:
        now = time.time_ns()
        if not decide(plan, ActivityLog(profile).runs(), now).is_due:
            continue
        try:
            obstacle = find_obstacle(profile, plan, now)
            saved = load_settings(profile).repository(plan.repository)
            access = None if obstacle else _access(terminal, profile, saved, may_ask=False)
            if access and not saved.is_local and not server_answers(access.site):
                obstacle = Obstacle.NETWORK
            if obstacle:
                terminal.say(f"{plan.name} is due, and waits: {obstacle}.")
            elif access:
                terminal.say(f"Running {plan.name}.")
                codes.append(_run(terminal, access, plan, unless_since=now))
            else:
                raise InvalidInput("There is no password in the keyring. Give one with --password-file.")
        except Cancelled:
            raise
        except BackstayError as error:
            terminal.warn(f"{plan.name}: {error} {advice_for(error)}".strip())
            codes.append(1)
    return 1 if 1 in codes else max(codes)


def _find(settings: Settings, name: str) -> Plan:
    found = [each for each in settings.plans if name in (each.name, each.key)]
    if not found:
        raise NotFound(f"There is no plan “{name}”. “plan list” shows them.")
    if len(found) > 1:
        keys = " or ".join(f"{each.key} (to {settings.repository(each.repository).name})" for each in found)
        raise InvalidInput(f"More than one plan is called “{name}”. Give its key: {keys}.")
    return found[0]


def _describe(plan: Plan, settings: Settings, runs: list[Run], now: int) -> dict[str, str | None]:
    health, decision = assess(plan, runs, now), decide(plan, runs, now)
    upcoming = now if decision.is_due else decision.next_run
    return {
        "name": plan.name,
        "key": plan.key,
        "repository": settings.repository(plan.repository).location,
        "every": str(plan.schedule.every),
        "state": "damaged" if _is_damaged(plan, runs) else health.condition.name.lower().replace("_", "-"),
        "hold": plan.hold if plan.forgets else None,
        "last_backup": Timestamp.local(health.saved.started).format() if health.saved else None,
        "next_run": Timestamp.local(upcoming).format() if upcoming else None,
    }


def _is_damaged(plan: Plan, runs: list[Run]) -> bool:
    return bool(known_damage([run for run in runs if run.repository == plan.repository]))


def _warn_of_waiting(terminal: Terminal, plan: Plan, runs: list[Run]) -> None:
    """Without a window, nothing else tells why the drive keeps filling."""
    if _is_damaged(plan, runs):
        terminal.warn(
            f"{plan.name}: the last check or test restore found damage. Run “check --read-data” on its "
            "repository. Nothing is forgotten until the plan's next check is clean."
        )
    if plan.hold and plan.forgets:
        terminal.warn(
            f"{plan.name}: forgetting waits, because {_HOLDS[plan.hold]}. "
            "If all is well, go on with “plan resume-forgetting”."
        )


def _access(terminal: Terminal, profile: Profile, saved: SavedRepository, *, may_ask: bool) -> Access | None:
    """A password that was given wins over the keyring. restic's variables stand in for a server's secret."""
    options = terminal.options
    if saved.is_local:
        saved = follow_drive(profile, saved) or saved
    recalled = Access.recall(profile, saved)
    if not is_password_given(options.password_file, options.password_command) and (recalled or not may_ask):
        return recalled
    given, _ = obtain_password(options.password_file, options.password_command, repository_name=saved.name)
    password = given.decode("utf-8", "surrogateescape")
    saved = replace(saved, options=replace(saved.options, use_environment=True))
    return Access(profile, saved, password, recalled.secret if recalled else "")


def _run(
    terminal: Terminal,
    access: Access,
    plan: Plan,
    *,
    allow_emptied: bool = False,
    unless_since: int | None = None,
) -> int:
    profile, started, began = access.profile, time.monotonic(), time.time_ns()
    second = None
    if plan.copy_to:
        try:
            second = _access(
                terminal, profile, load_settings(profile).repository(plan.copy_to), may_ask=False
            )
        except InvalidInput as error:
            terminal.warn(str(error))  # the backup itself must not wait for the second password
    with terminal.progress() as progress:
        result = run_plan(
            access, plan, progress, second=second, allow_emptied=allow_emptied, unless_since=unless_since
        )
    if not result:
        return 0
    code = report_backup(terminal, result, time.monotonic() - started, plan=plan.name)
    runs, settings = ActivityLog(profile).runs(), load_settings(profile)
    steps = [run for run in runs if run.plan == plan.key and run.started >= began]
    for step in reversed(steps):
        _report_step(terminal, step)
    if settings.has(plan.key):
        _warn_of_waiting(terminal, settings.plan(plan.key), runs)
    return 1 if any(map(_is_failure, steps)) else code


def _report_step(terminal: Terminal, step: Run) -> None:
    if step.outcome in (Outcome.FAILED, Outcome.DAMAGED):
        what = f"failed: {step.facts.error}" if step.facts.error else "found damage."
        terminal.warn(f"The backup is saved, but its {step.kind} {what}")
    if step.facts.uncopied:
        terminal.warn(f"Forgot {count(step.facts.uncopied, 'snapshot')} that the second copy never got.")


def _is_failure(step: Run) -> bool:
    # The next run catches up on a second copy that is out of reach.
    is_away = step.kind == Kind.COPY and step.facts.error_type in _family_of(Unreachable)
    return step.outcome in (Outcome.FAILED, Outcome.DAMAGED) and not is_away


def _family_of(kind: type) -> set[str]:
    return {kind.__name__}.union(*map(_family_of, kind.__subclasses__()))
