"""The title, explanation and button texts of each finding. People read these when something is wrong."""

from typing import NamedTuple

from engine.errors import Unreachable, WrongPassword
from engine.format.plan_record import Cause, Hold, Unseen
from engine.plans.activity import Moment, RunKind
from engine.plans.findings import Action, Finding, Severity, Topic
from engine.plans.settling import link_target, raised_limit
from engine.storage.errors import WrongCredentials
from engine.translation import tr
from gui.results.runs import tell_command
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone

# The icon and colour of each severity.
SEVERITIES = {
    Severity.INFO: ("info", Tone.MUTED),
    Severity.WARNING: ("alert", Tone.WARNING),
    Severity.ERROR: ("cross", Tone.BAD),
}


class FindingWords(NamedTuple):
    title: str
    text: str


def tell_finding(finding: Finding, scope: Scope) -> FindingWords:
    """Says what happened, what it means for the files, and what to do."""
    settings, run = scope.workspace.settings, finding.run
    place = settings.repository(finding.subject).name if settings.has(finding.subject) else scope.saved.name
    error = words.joined(words.name(run.facts.error), tr(run.facts.advice)) if run else ""
    match finding.topic:
        case Topic.DAMAGED:
            text = tr(
                "You may not be able to restore some files from it. "
                "Backstay forgets no snapshots there until it is repaired."
            )
            return FindingWords(tr("Damage was found on {place}", place=place), text)
        case Topic.RESTORE_PENDING:
            text = tr("Your old snapshots are safe. Backups begin when your files are back on this computer.")
            return FindingWords(tr("The restore has not finished"), text)
        case Topic.FAILED:
            return FindingWords(tr("The last backup failed"), error)
        case Topic.SNAPSHOT_GONE:
            left = (
                tr("The newest snapshot that is left is from {day}.", day=_day(finding.since))
                if finding.since
                else ""
            )
            gone = tr("Its snapshot was forgotten, or another program deleted it.")
            return FindingWords(
                tr("The last backup is no longer on {place}", place=place), words.joined(gone, left)
            )
        case Topic.INTERRUPTED:
            text = tr("Back up again to continue where it stopped.")
            return FindingWords(tr("The last backup was interrupted"), text)
        case Topic.NEVER_RUN:
            return FindingWords(
                tr("There is no backup yet"), tr("Press “Back up now” to make the first one.")
            )
        case Topic.OVERDUE:
            if not finding.since:
                return FindingWords(tr("The first backup is overdue"), tr("No files are backed up yet."))
            text = tr("Changes made since {day} are not backed up.", day=_day(finding.since))
            return FindingWords(tr("A backup is overdue"), text)
        case Topic.HOLD:
            return _tell_hold(finding)
        case Topic.UNSEEN if finding.unseen:
            return _tell_unseen(finding, finding.unseen)
        case Topic.NEW_SOURCE:
            title = tr("{name} has not been backed up yet", name=words.folder_name(finding.subject))
            return FindingWords(
                title, tr("{path} was added after the last backup.", path=words.path(finding.subject))
            )
        case Topic.SKIPPED:
            title = words.plural("{n} item was skipped", "{n} items were skipped", finding.count)
            return FindingWords(title, tr("Skipped items are not in the last backup. The details say why."))
        case Topic.COPY_BEHIND:
            if run and run.failed_with(Unreachable):
                error = tr("{place} was not connected during the last backup.", place=place)
            elif run and run.failed_with(WrongPassword):
                error = words.name(run.facts.error)  # the advice is about typing, and nothing was typed
            elif run and run.failed_with(WrongCredentials) and finding.since:
                error = tr(
                    "{place} no longer accepts your login. Its password may have changed. "
                    "Your backup on {storage} is not affected.",
                    place=place,
                    storage=scope.saved.name,
                )
            title = tr("The second copy is not up to date")
            if run and not run.failed_with(Unreachable):
                title = tr("The second copy failed")
            elif finding.since:
                title = tr("The second copy was last updated {when}", when=words.ago(finding.since))
            return FindingWords(title, error or tr("The next backup will be copied to {place}.", place=place))
        case Topic.COPY_WAITING if scope.state and scope.state.copy_needs_keyring:
            text = tr(
                "The last backup is copied to {place} when you unlock the keyring that holds its password.",
                place=place,
            )
            return FindingWords(tr("The second copy is waiting for the keyring"), text)
        case Topic.COPY_WAITING:
            text = tr(
                "The last backup was made on a metered connection. It is copied to {place} as soon as you "
                "have another connection and {storage} can be reached.",
                place=place,
                storage=scope.saved.name,
            )
            return FindingWords(tr("The second copy is waiting"), text)
        case Topic.COPY_UNCHECKED:
            text = tr("A check shows whether your files could be restored from {place}.", place=place)
            return FindingWords(tr("The second copy has not been checked yet"), text)
        case Topic.BEFORE_FAILED if run:
            text = tr(
                "The backup was made anyway, so what the command prepares may be missing from it, or old."
            )
            why = tell_command(run.facts.commands[Moment.BEFORE])
            return FindingWords(tr("The command before the backup failed"), words.joined(why, text))
        case Topic.AFTER_FAILED if run:
            text = tr("Your snapshots are not affected. Check that its work gets done.")
            why = tell_command(run.facts.commands[Moment.AFTER])
            return FindingWords(tr("The command after the backup failed"), words.joined(why, text))
        case Topic.MONITOR_MISSING:
            text = tr("It stayed on the old computer. Enter it again, or turn the monitor off.")
            return FindingWords(tr("The monitor's address is missing"), text)
        case Topic.OVER_LIMIT if finding.unmet:
            text = tr(
                "The snapshots that must stay on {place} need {size}, such as the newest, pinned ones and "
                "those of other backups. Forgetting the older ones would not be enough, so they were kept. "
                "Backups go on until the storage is full.",
                place=place,
                size=words.size(finding.unmet.smallest),
            )
            return FindingWords(tr("The size limit cannot be met"), text)
        case Topic.UPKEEP_FAILED if run:
            titles = {
                RunKind.CHECK: tr("{place} could not be checked", place=place),
                RunKind.TEST_RESTORE: tr("The test restore from {place} could not run", place=place),
                RunKind.FORGET: tr("Old snapshots on {place} could not be forgotten", place=place),
                RunKind.CLEAN_UP: tr("{place} could not be cleaned up", place=place),
            }
            return FindingWords(titles[run.kind], error)
        case _:
            assert finding.computer
            text = words.plural(
                "{host} made {n} snapshot, on {day}. Your rules for what to keep do not apply to it.",
                "{host} made {n} snapshots, the last on {day}. "
                "Your rules for what to keep do not apply to them.",
                finding.computer.snapshots,
                host=words.name(finding.computer.host),
                day=_day(finding.computer.newest),
            )
            return FindingWords(tr("Another computer made snapshots for this backup"), text)


def tell_action(action: Action, finding: Finding) -> str:
    """The text of an action's button. It ends in "…" if a dialog follows."""
    if action == Action.RAISE_LIMIT:
        return tr("Raise the limit to {size}", size=words.size(raised_limit(finding)))
    if finding.hold in (Hold.LEAP, Hold.FUTURE):
        resume = tr("The clock is right")
    else:
        resume = tr("My files are fine…") if confirms_resuming(finding) else tr("My files are fine")
    is_held = bool(finding.unseen and finding.unseen.held)
    is_untried = finding.topic == Topic.COPY_BEHIND and not finding.run
    return {
        Action.BACK_UP: tr("Back up now"),
        Action.RETRY: tr("Back up now") if is_untried else tr("Try again"),
        Action.FINISH_RESTORE: tr("Finish the restore…"),
        Action.REPAIR: tr("Repair…"),
        Action.MAKE_ROOM: tr("Make room…"),
        Action.SHOW_LOCKS: tr("See what is using it…"),
        Action.SHOW_DETAILS: tr("Show details"),
        Action.SIGN_IN: tr("Enter the password…"),
        Action.SIGN_IN_AGAIN: tr("Sign in again…"),
        Action.CHANGE_SOURCES: tr("Change what is backed up…"),
        Action.CHANGE_RULES: tr("Review what is kept…"),
        Action.CHANGE_COPY: tr("Change the second copy…"),
        Action.CHANGE_HOOKS: tr("Change the command…") if finding.run else tr("Set up the monitor…"),
        Action.DISMISS: tr("Ignore this time"),
        Action.COPY_NOW: tr("Copy now"),
        Action.CHECK: tr("Check now"),
        Action.FOLLOW: tr("Back up the new place"),
        Action.RELOCATE: tr("It has moved…"),
        Action.STOP: tr("Stop backing it up…") if is_held else tr("Stop backing it up"),
        Action.IGNORE: tr("Ignore it…") if is_held else tr("Ignore it"),
        Action.LET_GO: tr("Treat as deleted…"),
        Action.SHOW_IN_FOLDER: tr("Show in folder"),
        Action.SHOW_CHANGES: tr("See what changed"),
        Action.GO_BACK: tr("Restore from before…"),
        Action.RESUME: resume,
        Action.TAKE_OVER: tr("Apply my rules to them…"),
        Action.LEAVE_ALONE: tr("Leave them alone"),
    }[action]


def confirms_resuming(finding: Finding) -> bool:
    """Whether to ask before forgetting resumes, because snapshots from before a suspicious change may go."""
    return Action.GO_BACK in finding.actions and finding.severity > Severity.INFO


def _tell_hold(finding: Finding) -> FindingWords:
    """Describes a suspicious change, after which Backstay has stopped forgetting snapshots."""
    assert finding.hold
    title, question = {
        Hold.SHRANK: (
            tr("The backup shrank to less than half its size"),
            tr("If you did not delete or move files, some may be missing."),
        ),
        Hold.LEFT_OUT: (
            tr("Most of a folder is no longer backed up"),
            tr("An ignore file or the size limit for files now leaves it out."),
        ),
        Hold.REWRITTEN: (
            tr("Most files were changed or renamed at once"),
            tr("If you did not do that, ransomware may have encrypted them."),
        ),
        Hold.LEAP: (
            tr("More than half a year passed between two backups"),
            tr("Are this computer's date and time right?"),
        ),
        Hold.FUTURE: (
            tr("A snapshot is dated in the future"),
            tr("Are this computer's date and time right?"),
        ),
    }[finding.hold]
    before = ""
    if finding.alarm and Action.GO_BACK in finding.actions:
        before = tr(
            "The last backup before that was {when}.", when=words.moment_in_sentence(finding.alarm.before)
        )
    waits = tr("All snapshots are kept until you decide.") if finding.severity > Severity.INFO else ""
    return FindingWords(title, words.joined(question, before, waits))


def _tell_unseen(finding: Finding, unseen: Unseen) -> FindingWords:
    """Describes a folder or file that should be backed up, but that the last backup could not see."""
    name, path = words.folder_name(finding.subject), words.path(finding.subject)
    if unseen.stands_for:
        title = words.plural(
            "{n} item in {name} cannot be read",
            "{n} items in {name} cannot be read",
            unseen.stands_for,
            name=name,
        )
        cause = ""
    elif unseen.cause == Cause.LINK:
        title = tr("{name} is now a link to {target}", name=name, target=words.path(link_target(finding)))
        cause = tr("Only the link is backed up, not the files it points to.")
    elif unseen.cause == Cause.DRIVE and unseen.has_other_files:
        title = tr("{name} is on a different drive than before", name=name)
        cause = tr("Some files are missing from {path}. Is the right drive connected?", path=path)
    elif unseen.cause == Cause.DRIVE:
        title = tr("The drive with {name} is not connected", name=name)
        cause = tr("Connect the drive that holds {path}, then back up again.", path=path)
    elif unseen.cause == Cause.UNRESTORED:
        title = tr("Some files of {name} were not restored", name=name)
        cause = tr("The old computer had files in {path} that this one lacks.", path=path)
    elif unseen.cause == Cause.UNREADABLE:
        title, cause = (
            tr("{name} cannot be read", name=name),
            f"{path}: {words.name(unseen.detail).rstrip('.')}.",
        )
    elif unseen.cause == Cause.MISSING:
        title, cause = tr("{name} is missing", name=name), tr("There is nothing at {path}.", path=path)
    elif unseen.files:
        title = tr("The files in {name} are gone", name=name)
        cause = tr("If {path} is on a drive, connect it and back up again.", path=path)
    else:
        return FindingWords(
            tr("{name} is empty", name=name), tr("{path} has no files to back up.", path=path)
        )
    if not unseen.held:
        return FindingWords(title, words.joined(cause, tr("It is not in any backup.")))
    kept = tr(
        "You can still restore the files. "
        "Their last backup, made {when}, is kept until you decide: {files}, {size}.",
        when=words.moment_in_sentence(unseen.held),
        files=words.files(unseen.files),
        size=words.size(unseen.size),
    )
    return FindingWords(title, words.joined(cause, kept))


def _day(ns: int) -> str:
    return words.calendar_day(words.local(ns).date())
