"""Commands on the plans that were set up in the window."""

import os
import time
from dataclasses import replace

import click

from engine import system
from engine.cli.advice import advice_for
from engine.cli.backup import report_backup
from engine.cli.credentials import is_password_given, obtain_password
from engine.cli.display import (
    count,
    print_table,
)
from engine.cli.terminal import Terminal, command, group
from engine.errors import BackstayError, Cancelled, InvalidInput, NotFound, Unreachable
from engine.format.times import Timestamp
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Kind, Outcome
from engine.plans.health import assess
from engine.plans.readiness import find_obstacle, follow_drive, server_answers
from engine.plans.routine import run_plan
from engine.plans.scheduler import Obstacle, decide
from engine.plans.settings import Plan, SavedRepository, load_settings
from engine.profile import Profile

plan_group = group("plan")


@command("list", plan_group)
def plan_list(terminal: Terminal) -> None:
    """List the plans, each with its last and next backup."""
    profile, now, rows = Profile.of_user(), time.time_ns(), []
    settings, runs = load_settings(profile), ActivityLog(profile).runs()
    for plan in settings.plans:
        health, decision = assess(plan, runs, now), decide(plan, runs, now)
        upcoming = now if decision.is_due else decision.next_run
        rows.append(
            {
                "name": plan.name,
                "repository": settings.repository(plan.repository).location,
                "every": str(plan.schedule.every),
                "state": health.condition.name.lower().replace("_", "-"),
                "last_backup": Timestamp.local(health.saved.started).format() if health.saved else None,
                "next_run": Timestamp.local(upcoming).format() if upcoming else None,
            }
        )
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


@command("run", plan_group)
@click.argument("name")
@click.option("--allow-emptied", is_flag=True, help="Go on even if a folder that had content is empty now.")
def plan_run(terminal: Terminal, name: str, allow_emptied: bool) -> int:
    """Run one plan now, with whatever upkeep is due."""
    profile = Profile.of_user()
    settings = load_settings(profile)
    if not (plan := next((each for each in settings.plans if name in (each.name, each.key)), None)):
        raise NotFound(f"There is no plan “{name}”. “plan list” shows them.")
    access = _access(terminal, profile, settings.repository(plan.repository), may_ask=True)
    assert access
    return _run(terminal, access, plan, allow_emptied=allow_emptied)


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


def _access(terminal: Terminal, profile: Profile, saved: SavedRepository, *, may_ask: bool) -> Access | None:
    """A password that was given wins over the keyring. restic's variables stand in for a server's secret."""
    options = terminal.options
    if saved.is_local:
        saved = follow_drive(profile, saved) or saved
    recalled = Access.recall(profile, saved)
    if not is_password_given(options.password_file, options.password_command) and (recalled or not may_ask):
        return recalled
    os.environ["BACKSTAY_REPOSITORY"] = saved.name  # so that one password command can serve several
    password = obtain_password(options.password_file, options.password_command)[0].decode(
        "utf-8", "surrogateescape"
    )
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
    code = report_backup(terminal, result, time.monotonic() - started)
    for run in ActivityLog(profile).runs():
        if run.plan == plan.key and run.started >= began and run.outcome in (Outcome.FAILED, Outcome.DAMAGED):
            what = f"failed: {run.facts.error}" if run.facts.error else "found damage."
            terminal.warn(f"The backup is saved, but its {run.kind} {what}")
            # The next run catches up on a second copy that is out of reach.
            if run.kind != Kind.COPY or run.facts.error_type not in _family_of(Unreachable):
                code = 1
    return code


def _family_of(kind: type) -> set[str]:
    return {kind.__name__}.union(*map(_family_of, kind.__subclasses__()))
