"""`plan`: lists and runs the plans that were set up in the window, and settles their findings."""

import contextlib
import os
import time

import click

from engine import system
from engine.cli.continuing import RESTORE_CHOICES, continue_old_plan, list_old_plans
from engine.cli.display import count, path_json, plain, print_table, size
from engine.cli.drives import mount_drives, release_drives
from engine.cli.findings import DECISIONS, finding_json, report_findings
from engine.cli.main import advice_for
from engine.cli.notifications import announce_problems
from engine.cli.options import dry_run_option
from engine.cli.path_report import report_path
from engine.cli.plans import catch_up_on_copy, current_status, obtain_access, run_and_report
from engine.cli.terminal import Terminal, command, group
from engine.errors import BackstayError, Cancelled, InvalidInput, NotFound
from engine.format import names
from engine.format.times import Timestamp
from engine.plans import settling
from engine.plans.activity import ActivityLog, Run
from engine.plans.findings import Action, Finding
from engine.plans.known_drives import look_at_drives
from engine.plans.obstacles import Obstacle, find_obstacle, password_obstacle, server_answers
from engine.plans.scheduler import when_due
from engine.plans.settings import Plan, Settings, load_settings
from engine.plans.state import load_state
from engine.plans.state_updates import verify_latest_snapshots
from engine.plans.status import PlanStatus, assess
from engine.profile import Profile
from engine.retention.loss_preview import LostFiles

plan_group = group("plan")


@command("list", plan_group)
def plan_list(terminal: Terminal) -> None:
    """List the plans, each with its state, its last and next backup, and what needs attention."""
    profile, now = terminal.profile, time.time_ns()
    settings, runs = load_settings(profile), ActivityLog(profile).runs()
    for saved in settings.repositories:
        if saved.is_local:
            verify_latest_snapshots(profile, saved)
    statuses = {plan: assess(plan, load_state(profile, plan.key), runs, now) for plan in settings.plans}
    rows = [_describe(plan, status, settings, runs, now) for plan, status in statuses.items()]
    if terminal.options.json:
        findings = ([finding_json(f, plan, settings) for f in s.findings] for plan, s in statuses.items())
        terminal.print_json([row | {"findings": each} for row, each in zip(rows, findings, strict=True)])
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
    for plan, status in statuses.items():
        report_findings(terminal, plan, settings, status.findings, runs)


@command("covers", plan_group)
@click.argument("path")
def plan_covers(terminal: Terminal, path: str) -> int:
    """Say whether a file or folder is backed up, since when, or why not.

    The exit code is 0 if a plan's newest snapshot has it as it is now, and 1 otherwise.
    """
    if not path:
        raise InvalidInput("PATH is empty. Name a file or folder.")
    return report_path(terminal, path)


@command("run", plan_group)
@click.argument("name")
@click.option("--allow-emptied", is_flag=True, help="Let go of the files of sources that are empty now.")
def plan_run(terminal: Terminal, name: str, allow_emptied: bool) -> int:
    """Run one plan now, with whatever upkeep is due."""
    plan = _find_plan(terminal.profile, name)
    mount_drives(terminal, plan, is_asked=True)
    access = obtain_access(terminal, plan.repository, may_ask=True)
    assert access
    code = run_and_report(terminal, access, plan, allow_emptied=allow_emptied)
    release_drives(terminal, [plan])
    return code


@command("resume-forgetting", plan_group)
@click.argument("name")
def plan_resume_forgetting(terminal: Terminal, name: str) -> None:
    """Resume a plan's automatic forgetting, which was paused after a suspicious change."""
    profile = terminal.profile
    plan = _find_plan(profile, name)
    holds = [each for each in current_status(profile, plan).findings if each.hold]
    settling.resume_forgetting(profile, plan.key, holds)
    terminal.say(f"{plan.name} forgets again from its next run." if holds else "Nothing was paused.")


@command("settle", plan_group)
@click.argument("name")
@click.argument("action", type=click.Choice([str(action) for action in DECISIONS]))
@click.argument("subject", required=False)
@click.option("--to", "place", metavar="PLACE", help="For relocate: where the files are now.")
@dry_run_option
def plan_settle(
    terminal: Terminal, name: str, action: str, subject: str | None, place: str | None, dry_run: bool
) -> None:
    """Settle a finding with one of the actions that “plan list” gives for it.

    With --dry-run, list the files that could then be forgotten for good.
    """
    profile, decision = terminal.profile, Action(action)
    plan = _find_plan(profile, name)
    if (decision == Action.RELOCATE) != (place is not None):
        raise InvalidInput("Give --to with relocate, and with no other action.")
    findings = _findings_for(current_status(profile, plan), decision, subject)
    if dry_run:
        _report_files_at_stake(terminal, plan, findings[0], decision)
        return
    finding = findings[0]
    match decision:
        case Action.FOLLOW | Action.RELOCATE:
            new_place = settling.link_target(finding) if place is None else os.path.expanduser(place)
            settling.back_up_new_place(profile, plan.key, finding, new_place)
        case Action.STOP | Action.IGNORE:
            settling.stop_backing_up(profile, plan.key, finding.subject)
        case Action.LET_GO:
            settling.let_go(profile, plan.key, finding)
        case Action.RESUME:
            settling.resume_forgetting(profile, plan.key, findings)
        case Action.DISMISS:
            settling.dismiss(profile, plan.key, finding)
            terminal.say("Dismissed.")
            return
        case Action.RAISE_LIMIT:
            settling.raise_limit(profile, plan.key, finding)
        case Action.TAKE_OVER:
            settling.take_over(profile, plan.key, finding)
        case _:
            settling.leave_alone(profile, plan.key, finding)
    terminal.say(f"Settled. It takes effect with the next run of {plan.name}.")


@command("continue", plan_group)
@click.argument("name", required=False)
@click.option(
    "--restore",
    type=click.Choice(list(RESTORE_CHOICES)),
    help="What to do about existing files. By default: replace in a fresh account, else keep-both.",
)
@click.option("--newest", is_flag=True, help="Restore the newest snapshot even if it looks like ransomware.")
@click.option(
    "--with-absent-drives",
    is_flag=True,
    help="Also restore drives that were mounted in the home folder, and are not now.",
)
@click.option("--still-in-use", is_flag=True, help="Never forget the old computer's snapshots.")
@click.option("--accept-commands", is_flag=True, help="Keep the plan's commands, which --dry-run shows.")
@dry_run_option
def plan_continue(
    terminal: Terminal,
    name: str | None,
    restore: str | None,
    newest: bool,
    with_absent_drives: bool,
    still_in_use: bool,
    accept_commands: bool,
    dry_run: bool,
) -> int:
    """Restore everything, and continue a plan of the repository that another computer made.

    Without NAME, list the plans that can be continued.
    """
    if name is None:
        list_old_plans(terminal)
        return 0
    return continue_old_plan(
        terminal,
        name,
        restore,
        newest=newest,
        takes_over=not still_in_use,
        accepts=accept_commands,
        with_absent_drives=with_absent_drives,
        dry_run=dry_run,
    )


@command("run-due", plan_group)
def plan_run_due(terminal: Terminal) -> int:
    """Run the plans that are due. Meant for a timer, every quarter of an hour or so."""
    system.lower_priority()
    profile, codes, finished = terminal.profile, [0], []
    look_at_drives(profile)
    obstacles: dict[str, Obstacle] = {}
    for plan in load_settings(profile).plans:
        now = time.time_ns()
        if not when_due(plan, ActivityLog(profile).runs(), now).is_due:
            codes.append(catch_up_on_copy(terminal, plan))
            continue
        try:
            mount_drives(terminal, plan, is_asked=False)
            obstacle = find_obstacle(profile, plan, now)
            access = None if obstacle else obtain_access(terminal, plan.repository, may_ask=False)
            needs_server = access and not access.saved.is_local and not plan.hooks.connects_storage
            if access and needs_server and not server_answers(access.storage_location):
                obstacle = Obstacle.NETWORK
            if obstacle:
                obstacles[plan.key] = obstacle
                terminal.say(f"{plan.name} is due, and waits: {obstacle}.")
            elif access:
                terminal.say(f"Running {plan.name}.")
                codes.append(run_and_report(terminal, access, plan, unless_since=now))
                finished.append(plan)
            else:
                obstacles[plan.key] = password_obstacle()
                if obstacles[plan.key] == Obstacle.KEYRING:
                    raise InvalidInput("The keyring is locked. Unlock it, or give a --password-file.")
                raise InvalidInput("There is no password in the keyring. Give one with --password-file.")
        except Cancelled:
            raise
        except BackstayError as error:
            terminal.warn(f"{plan.name}: {error} {advice_for(error)}".strip())
            codes.append(1)
    release_drives(terminal, finished)
    with contextlib.suppress(BackstayError):  # the exit code is about the runs
        announce_problems(profile, obstacles)
    return 1 if 1 in codes else max(codes)


def _find_plan(profile: Profile, name: str) -> Plan:
    settings = load_settings(profile)
    found = [each for each in settings.plans if name in (each.name, each.key)]
    if not found:
        raise NotFound(f"There is no plan “{name}”. “plan list” shows them.")
    if len(found) > 1:
        keys = " or ".join(f"{each.key} (to {settings.repository(each.repository).name})" for each in found)
        raise InvalidInput(f"More than one plan is called “{name}”. Give its key: {keys}.")
    return found[0]


def _describe(
    plan: Plan, status: PlanStatus, settings: Settings, runs: list[Run], now: int
) -> dict[str, str | None]:
    decision = when_due(plan, runs, now)
    upcoming = now if decision.is_due else decision.next_run
    return {
        "name": plan.name,
        "key": plan.key,
        "repository": settings.repository(plan.repository).location,
        "every": str(plan.schedule.every),
        "state": status.state,
        "hold": status.hold,
        "last_backup": Timestamp.local(status.last_backup).format() if status.last_backup else None,
        "next_run": Timestamp.local(upcoming).format() if upcoming else None,
    }


def _findings_for(status: PlanStatus, action: Action, subject: str | None) -> list[Finding]:
    """The finding that an action is meant for. Only `resume` settles several at once."""
    spellings = (subject, os.path.abspath(os.path.expanduser(subject))) if subject else ()
    found = [
        each
        for each in status.findings
        if action in each.actions
        and (
            subject is None or each.subject in spellings or (each.computer and each.computer.host == subject)
        )
    ]
    if not found:
        about = f" about {plain(subject)}" if subject else ""
        raise NotFound(f"There is no finding{about} that “{action}” settles. “plan list” shows them.")
    if found[1:] and action != Action.RESUME:
        subjects = " or ".join(plain(each.subject) for each in found[:5])
        raise InvalidInput(f"“{action}” fits more than one finding. Name one: {subjects}.")
    return found


def _report_files_at_stake(terminal: Terminal, plan: Plan, finding: Finding, action: Action) -> None:
    profile, lost = terminal.profile, LostFiles()
    if action in (Action.STOP, Action.IGNORE, Action.LET_GO, Action.TAKE_OVER):
        access = obtain_access(terminal, plan.repository, may_ask=True)
        assert access
        state, runs = load_state(profile, plan.key), ActivityLog(profile).readable_runs()
        with access.open() as repository, terminal.progress() as progress:
            lost = settling.files_at_stake(repository, plan, state, runs, finding, progress)
    files = [{"path": path_json(f.path), "size": f.size, "snapshot": f.snapshot.id} for f in lost.files]
    terminal.print_json({"count": lost.count, "files": files})
    for file in lost.files:
        terminal.say(f"{file.snapshot.short_id}  {size(file.size):>10}  {names.readable(file.path)}")
    terminal.say(f"Nothing was changed. {count(lost.count, 'file')} could then be forgotten for good.")
