"""The sentences that describe an old backup, and what continuing it would restore."""

import re
from collections.abc import Sequence

from engine.format.plan_record import Hold
from engine.plans.continuing import Recovery
from engine.plans.old_plans import OldPlan, SettingsFound
from engine.plans.travel import Command, home_folder
from engine.restore.conflict import Conflict
from engine.translation import tr
from gui.restore.wording import tell_fresh_account, tell_left_out
from gui.widgets import words


def tell_history(old: OldPlan) -> str:
    return words.plural(
        "{name}, from {host}: {n} snapshot, made {when}",
        "{name}, from {host}: {n} snapshots, the last made {when}",
        len(old.lineage),
        name=words.name(old.plan.name),
        host=words.name(old.newest.hostname),
        when=words.moment_in_sentence(old.newest.time.ns),
    )


def tell_settings_found(old: OldPlan) -> str:
    return {
        SettingsFound.LATEST: "",
        SettingsFound.EARLIER: tr(
            "These settings come from an earlier snapshot. Nothing is forgotten until you switch that on."
        ),
        SettingsFound.NONE: tr(
            "The snapshots do not record the schedule, what to keep, or which folders were unticked. "
            "Check those on Overview afterwards. Nothing is forgotten until you choose what to keep."
        ),
    }[old.settings_found]


def tell_alarm(old: OldPlan) -> str:
    """Warns that the newest snapshot may not be the one to restore."""
    if not (alarm := old.alarm):
        return ""
    when = words.moment_in_sentence(alarm.after)
    if alarm.hold == Hold.REWRITTEN:
        return tr(
            "In the backup made {when}, most files had changed at once, as after ransomware.", when=when
        )
    if alarm.hold == Hold.LEFT_OUT:
        return tr("The backup made {when} left out most of a folder that the one before had.", when=when)
    return tr("The backup made {when} was less than half the size of the one before.", when=when)


def tell_commands(commands: Sequence[Command]) -> str:
    """Every command in full, each on one line with its invisible characters escaped."""
    lines = [tr("This backup ran the following commands. They are left out unless you allow them.")]
    for setting, raw in commands:
        # A label would clip a long word, and so hide its end.
        text = re.sub(r"\S{30,}", lambda word: "\N{ZERO WIDTH SPACE}".join(word[0]), words.name(raw))
        known = {
            "before": tr("Before each backup: {command}", command=text),
            "after": tr("After each backup: {command}", command=text),
        }
        lines.append(known.get(setting, text))
    return "\n".join(lines) if commands else ""


def tell_recovery(recovery: Recovery) -> str:
    """What will be written, what becomes of existing files, and whether it fits."""
    if not recovery.restores:
        return tr("No file is changed. If this computer lacks some files, Overview will say so.")
    lines = [
        words.plural(
            "{n} file ({size}) will be restored, and then the first backup starts.",
            "{n} files ({size}) will be restored, and then the first backup starts.",
            recovery.files,
            size=words.size(recovery.size),
        )
    ]
    if old_home := recovery.old.old_home:
        lines.append(
            tr("What was in {old} goes to {new}.", old=words.name(old_home), new=words.name(home_folder()))
        )
    lines.append(tell_fresh_account(recovery.restores[0]))
    if short := next((each for each in recovery.restores if not each.fits), None):
        needed, free = words.size(short.space_needed), words.size(short.space_free)
        lines.append(tr("This needs about {needed}, and only {free} is free.", needed=needed, free=free))
    return words.joined(*lines)


def tell_exceptions(recovery: Recovery) -> str:
    """Names what comes from earlier snapshots, and what is not restored."""
    lines = list(map(tell_left_out, recovery.restores))
    if earlier := list(dict.fromkeys(words.path(each.path) for each in recovery.from_earlier)):
        lines.append(
            tr(
                "Missing from this snapshot, and so taken from an earlier one: {paths}.",
                paths=words.series(earlier),
            )
        )
    if recovery.conflict == Conflict.SKIP and any(each.existing_size for each in recovery.restores):
        lines.append(
            tr(
                "Some files here differ from the backup. Their backed-up versions are not restored, "
                "and are lost once the old snapshots are forgotten."
            )
        )
    drives = [each for each in recovery.away if each in recovery.absent_drives]
    if drives:
        lines.append(
            tr(
                "Not restored, because it was on another drive, which is not connected: {paths}. "
                "The last snapshot with those files is kept.",
                paths=words.series(list(dict.fromkeys(words.path(each.path) for each in drives))),
            )
        )
    away = list(dict.fromkeys(words.path(each.path) for each in recovery.away if each not in drives))
    if recovery.conflict and away:
        lines.append(
            tr(
                "Not restored, because the drive is not connected or you may not write there: {paths}. "
                "The last snapshot with those files is kept.",
                paths=words.series(away),
            )
        )
    return words.joined(*lines)
