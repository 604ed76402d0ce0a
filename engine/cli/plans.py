"""Runs a saved plan from the command line: gets its passwords, runs it, and reports each step."""

import contextlib
import time
from dataclasses import replace

from engine.cli.backup_report import report_backup
from engine.cli.display import count
from engine.cli.findings import report_findings
from engine.cli.terminal import Terminal
from engine.errors import BackstayError, Cancelled, InvalidInput, ProfileError, Unreachable
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Outcome, Run, RunKind, backups_of
from engine.plans.findings import Topic
from engine.plans.obstacles import locate_on_drives
from engine.plans.run import run_plan
from engine.plans.settings import Plan, load_settings
from engine.plans.state import load_state
from engine.plans.status import PlanStatus, assess
from engine.plans.waiting_copy import find_copy_obstacle, has_waiting_copy, run_waiting_copy, servers_answer
from engine.profile import Profile


def current_status(profile: Profile, plan: Plan) -> PlanStatus:
    return assess(plan, load_state(profile, plan.key), ActivityLog(profile).runs(), time.time_ns())


def obtain_access(terminal: Terminal, key: str, *, may_ask: bool) -> Access | None:
    """Gets a saved repository's credentials. A password in an option or variable wins over the keyring.

    A server's secret may come from restic's environment variables.
    """
    options, profile = terminal.options, terminal.profile
    saved = load_settings(profile).repository(key)
    if saved.is_local:
        saved = locate_on_drives(profile, saved) or saved
    up = options.limit_upload * 1024 or saved.options.upload_limit
    down = options.limit_download * 1024 or saved.options.download_limit
    saved = replace(saved, options=replace(saved.options, upload_limit=up, download_limit=down))
    if options.tls_client_cert:
        saved = replace(
            saved, options=replace(saved.options, client_certificate_file=options.tls_client_cert)
        )
    recalled = Access.recall(profile, saved, may_prompt=may_ask)
    if not terminal.has_password and (recalled or not may_ask):
        return recalled and replace(recalled, compression=options.compression, lock_wait=terminal.lock_wait)
    given, _ = terminal.password(repository_name=saved.name)
    password = given.decode("utf-8", "surrogateescape")
    saved = replace(saved, options=replace(saved.options, use_environment=True))
    secret = recalled.secret if recalled else ""
    return Access(profile, saved, password, secret, options.compression, terminal.lock_wait)


def run_and_report(
    terminal: Terminal,
    access: Access,
    plan: Plan,
    *,
    allow_emptied: bool = False,
    unless_since: int | None = None,
) -> int:
    """Runs a plan, prints its result and findings, and returns the exit code."""
    profile, started, began = access.profile, time.monotonic(), time.time_ns()
    second = None
    if plan.copy_to:
        try:
            second = obtain_access(terminal, plan.copy_to, may_ask=False)
        except InvalidInput as error:
            terminal.warn(str(error))  # the backup itself must not wait for the second password
    try:
        with terminal.progress() as progress:
            result = run_plan(
                access, plan, progress, second=second, allow_emptied=allow_emptied, unless_since=unless_since
            )
    finally:
        _report_hooks(terminal, plan, began)
    if not result:
        return 0
    code = report_backup(terminal, result, time.monotonic() - started, plan=plan.name)
    runs, settings = ActivityLog(profile).runs(), load_settings(profile)
    steps = [run for run in runs if run.plan == plan.key and run.started >= began]
    for step in reversed(steps):
        _report_step(terminal, step)
    if settings.has(plan.key):
        with contextlib.suppress(ProfileError):
            plan = settings.plan(plan.key)
            # These were reported above, or are left to `plan list`.
            reported = (Topic.UPKEEP_FAILED, Topic.SKIPPED, Topic.OTHER_COMPUTER)
            findings = (each for each in current_status(profile, plan).reasons if each.topic not in reported)
            report_findings(terminal, plan, settings, findings, runs)
    return 1 if any(map(_is_failure, steps)) else code


def _report_hooks(terminal: Terminal, plan: Plan, began: int) -> None:
    """Prints the output of the run's failed commands, and why its monitor could not be called."""
    log = ActivityLog(terminal.profile)
    with contextlib.suppress(ProfileError):
        for run in (run for run in backups_of(plan, log.runs())[:1] if run.started >= began):
            for moment, command in sorted(run.facts.commands.items(), reverse=True):
                if command.has_failed:
                    ending = f"The command {moment} the backup: {command.outcome}. {command.error}".strip()
                    terminal.warn(f"{ending}\n{log.outputs(run.number).get(moment, '')}".strip())
            if run.facts.monitor_error:
                terminal.warn(run.facts.monitor_error)


def catch_up_on_copy(terminal: Terminal, plan: Plan) -> int:
    """Makes the plan's second copy, if that was put off and can go on now. Returns the exit code."""
    profile = terminal.profile
    try:
        if not plan.copy_to or not has_waiting_copy(plan, load_state(profile, plan.key)):
            return 0
        if obstacle := find_copy_obstacle(profile, plan, time.time_ns()):
            terminal.say(f"The second copy of {plan.name} waits: {obstacle}.")
            return 0
        access = obtain_access(terminal, plan.repository, may_ask=False)
        second = obtain_access(terminal, plan.copy_to, may_ask=False)
        if not access or not second:
            raise InvalidInput("There is no password in the keyring. Give one with --password-file.")
        if servers_answer(access, second):
            terminal.say(f"Copying {plan.name} to {second.saved.name}.")
            with terminal.progress() as progress:
                run_waiting_copy(access, second, plan, progress)
    except Cancelled:
        raise
    except BackstayError as error:
        terminal.warn(f"{plan.name}: The second copy was not made: {error}")
        return 1
    return 0


def _report_step(terminal: Terminal, step: Run) -> None:
    if step.outcome in (Outcome.FAILED, Outcome.DAMAGED):
        what = f"failed: {step.facts.error}" if step.facts.error else "found damage."
        terminal.warn(f"The backup is saved, but its {step.kind} {what}")
    if step.kind == RunKind.CLEAN_UP and step.facts.undo_ended:
        ended = count(step.facts.undo_ended, "forgotten snapshot")
        terminal.warn(f"To keep under the size limit, {ended} can no longer be brought back.")
    if step.facts.uncopied:
        terminal.warn(f"Forgot {count(step.facts.uncopied, 'snapshot')} that the second copy never got.")


def _is_failure(step: Run) -> bool:
    if any(command.has_failed for command in step.facts.commands.values()):
        return True
    # The next run catches up on a second copy that is out of reach.
    is_away = step.kind == RunKind.COPY and step.failed_with(Unreachable)
    return step.outcome in (Outcome.FAILED, Outcome.DAMAGED) and not is_away
