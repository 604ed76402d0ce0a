"""`plan continue`: restores everything, and continues a plan that another computer made."""

import os

from engine.cli.display import count, local_time, path_json, plain, print_table, size
from engine.cli.plans import obtain_access
from engine.cli.terminal import Terminal
from engine.errors import InvalidInput, NotFound
from engine.format import names
from engine.plans.access import Access, add_repository
from engine.plans.continuing import Choices, Recovery, continue_plan, preview_recovery
from engine.plans.old_plans import OldPlan, SettingsFound, find_old_plans
from engine.plans.settings import load_settings
from engine.plans.travel import commands_in, is_plain_location
from engine.restore.conflict import Conflict
from engine.storage import local
from engine.storage.locations import kind_of

RESTORE_CHOICES = {
    "replace": Conflict.REPLACE,
    "keep-both": Conflict.KEEP_BOTH,
    "missing": Conflict.SKIP,
    "nothing": None,
}


def list_old_plans(terminal: Terminal) -> None:
    with terminal.open() as repository:
        found = find_old_plans(repository, terminal.profile)
    terminal.print_json(
        [
            {
                "name": old.plan.name,
                "key": old.plan.key,
                "host": old.newest.hostname,
                "snapshots": len(old.lineage),
                "newest": old.newest.id,
                "sources": [path_json(os.fsencode(each)) for each in old.plan.selection.sources],
            }
            for old in found
        ]
    )
    if found and not terminal.options.json:
        rows = (
            [plain(o.plan.name), plain(o.newest.hostname), str(len(o.lineage)), o.newest.short_id]
            for o in found
        )
        print_table(("Name", "Host", "Snapshots", "Newest"), rows)
    terminal.say(f"{count(len(found), 'plan')} can be continued.")


def continue_old_plan(
    terminal: Terminal,
    name: str,
    restore: str | None,
    *,
    newest: bool,
    takes_over: bool,
    accepts: bool,
    with_absent_drives: bool,
    dry_run: bool,
) -> int:
    profile = terminal.profile
    # A dry run must not add the repository to the settings.
    access = _pending_access(terminal, name) or (None if dry_run else _add_repository(terminal))
    with access.open() if access else terminal.open() as repository, terminal.progress() as progress:
        old = _choose(find_old_plans(repository, profile), name)
        snapshot = old.newest if newest else old.recommended
        conflict = RESTORE_CHOICES[restore] if restore else old.likely_conflict
        recovery = preview_recovery(
            repository, profile, old, snapshot, conflict, progress, with_absent_drives
        )
        if not restore and recovery.recommended != conflict:
            conflict = recovery.recommended
            recovery = preview_recovery(
                repository, profile, old, snapshot, conflict, progress, with_absent_drives
            )
    _describe(terminal, recovery, accepts)
    if dry_run or not access:
        terminal.say("Nothing was changed.")
        return 0
    commands = commands_in(old.plan) if accepts else ()
    choices = Choices(takes_over=takes_over, accepted_commands=commands, copy_to=old.plan.copy_to)
    with terminal.progress() as progress:
        results = continue_plan(access, recovery, choices, progress)
    terminal.report([problem for result in results for problem in result.problems])
    is_complete = all(result.is_complete for result in results)
    restored = sum(result.restored for result in results)
    terminal.print_message("summary", plan=old.plan.name, files_restored=restored, continues=is_complete)
    if not is_complete:
        terminal.warn("The restore is incomplete, so the plan does not run yet. Repeat this command,")
        terminal.warn("or add --restore nothing to go on while the snapshot with the missing files is kept.")
        return 1
    terminal.say(f"Restored {count(restored, 'file')}. {plain(old.plan.name)} continues with its next run.")
    return 0


def _pending_access(terminal: Terminal, name: str) -> Access | None:
    """Opens the repository of the plan with this name, if its restore is unfinished."""
    plans = load_settings(terminal.profile).plans
    plan = next((each for each in plans if each.pending_restore and name in (each.name, each.key)), None)
    return obtain_access(terminal, plan.repository, may_ask=True) if plan else None


def _add_repository(terminal: Terminal) -> Access:
    where = terminal.storage_location
    if kind_of(where.location) is not local.KIND and not is_plain_location(where.location):
        raise InvalidInput(
            "The location is saved in the settings, so it may hold no password or parameters. "
            "Give the login in environment variables, or use the window."
        )
    password, _ = terminal.password()
    return add_repository(terminal.profile, where, password.decode("utf-8", "surrogateescape"), create=False)


def _choose(found: list[OldPlan], name: str) -> OldPlan:
    named = [
        old for old in found if name in (old.plan.name, old.plan.key, old.newest.short_id, old.newest.id)
    ]
    if not named:
        raise NotFound(f"There is no plan “{name}” to continue. “plan continue” without a name lists them.")
    if named[1:]:
        ids = " or ".join(f"{old.newest.short_id} (from {plain(old.newest.hostname)})" for old in named)
        raise InvalidInput(f"More than one plan is called “{name}”. Give its newest snapshot: {ids}.")
    return named[0]


def _describe(terminal: Terminal, recovery: Recovery, accepts: bool) -> None:
    old, snapshot = recovery.old, recovery.snapshot
    for source in old.plan.selection.sources:
        terminal.say(f"Source: {plain(source)}")
    if old.settings_found != SettingsFound.LATEST:
        terminal.warn(
            "The newest snapshot lacks the plan's settings. Nothing is forgotten until you choose rules."
        )
    if old.alarm:
        terminal.warn("Most files were changed or deleted at once on the old computer, so forgetting waits.")
    for command in commands_in(old.plan):
        fate = "It is kept." if accepts else "It is left out without --accept-commands."
        terminal.warn(f"The plan runs a command ({command.setting}): {plain(command.text)}\n{fate}")
    if old.plan.hooks.lacks_address:
        terminal.warn("The plan had a monitor. Enter its address again, in the window or in monitors.txt.")
    if old.second_copy and not old.plan.copy_to:
        terminal.warn(
            f"The plan had a second copy in {plain(old.second_copy.name)}. Connect it in the window."
        )
    if not recovery.conflict:
        terminal.say("Nothing is restored.")
        return
    choice = next(word for word, conflict in RESTORE_CHOICES.items() if conflict == recovery.conflict)
    amount = f"{count(recovery.files, 'file')}, {size(recovery.size)}"
    terminal.say(f"Restoring {amount}, from {snapshot.short_id} of {local_time(snapshot.time)} ({choice}).")
    for part in recovery.from_earlier:
        terminal.say(f"{names.readable(part.path)} comes from the earlier snapshot {part.snapshot.short_id}.")
    for part in recovery.away:
        terminal.warn(f"{names.readable(part.path)} is not restored: its drive is absent, or not writable.")
    if set(recovery.absent_drives) & set(recovery.away):
        terminal.warn("--with-absent-drives restores a drive that was in the home folder onto this disk.")
    if not recovery.fits:
        terminal.warn("There may not be enough free space.")
