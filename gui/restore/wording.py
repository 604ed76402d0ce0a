"""The sentences that describe a restore before it starts and after it has ended."""

import os
from collections.abc import Mapping

from engine.format.snapshot import Snapshot
from engine.history.trees import ROOT
from engine.progress import Trouble
from engine.restore.conflict import Conflict
from engine.restore.drive_names import is_substitution
from engine.restore.plan import RestorePlan
from engine.restore.run import RestoreResult
from engine.restore.set_aside_record import KEPT_DAYS
from engine.translation import tr
from gui.results.problems import tell_problem
from gui.widgets import words


def tell_title(paths: list[bytes]) -> str:
    if len(paths) > 1:
        return words.plural("Restore {n} item", "Restore {n} items", len(paths))
    if paths == [ROOT]:
        return tr("Restore everything")
    return tr("Restore {name}", name=words.name(os.path.basename(paths[0])))


def tell_source(picks: Mapping[Snapshot, list[bytes]]) -> str:
    when = words.moment_in_sentence(max(snapshot.time.ns for snapshot in picks))
    if len(picks) > 1:
        return tr("From the snapshot made {when}, with deleted items from earlier snapshots", when=when)
    return tr("From the snapshot made {when}", when=when)


def tell_gaps(plan: RestorePlan) -> str:
    """Says which of the chosen files are not in the snapshot, because its backup skipped them."""
    if not plan.gaps:
        return ""
    if paths := [words.path(path) for gap in plan.gaps for path in gap.paths]:
        lack = tr("Skipped by the backup, and so not in this snapshot: {paths}.", paths=words.series(paths))
    else:
        lack = tr("Some items are not in this snapshot, because the backup had to skip them.")
    return words.joined(lack, tr("An earlier snapshot may have what is missing."))


def tell_owners(plan: RestorePlan) -> str:
    """Explains that a user or group has a different number on this computer than in the snapshot."""
    if not plan.changed_owners:
        return ""
    first, *others = plan.changed_owners
    values = {"name": words.name(first.name), "saved": first.saved_id, "local": first.local_id}
    return words.joined(
        tr("The group {name} has the number {saved} in the snapshot, but {local} on this computer.", **values)
        if first.is_group
        else tr(
            "The user {name} has the number {saved} in the snapshot, but {local} on this computer.", **values
        ),
        words.plural("{n} more user or group differs.", "{n} more users or groups differ.", len(others))
        if others
        else "",
        tr("The files will belong to the users and groups of the same name.")
        if plan.ownership_by_name
        else tr("The restored files may therefore belong to someone else."),
    )


def tell_left_out(plan: RestorePlan) -> str:
    """Says which items are in the snapshot but cannot be restored."""
    if not plan.problems:
        return ""
    first = plan.problems[0]
    return words.plural(
        "{path} will not be restored. {why}.",
        "{n} items will not be restored, such as {path}. {why}.",
        len(plan.problems),
        path=words.path(first.path),
        why=tell_problem(first).rstrip("."),
    )


def tell_plan(plan: RestorePlan) -> str:
    """What will be written and where, what is already there, and whether it fits: one line for each."""
    lines = [
        words.plural(
            "{n} file ({size}) will be restored to {place}",
            "{n} files ({size}) will be restored to {place}",
            plan.files,
            size=words.size(plan.size),
            place=words.path(plan.folder),
        )
    ]
    if plan.existing:
        lines.append(_tell_existing(plan))
        if plan.conflict.replaces:
            lines.append(_tell_undo(plan))
    elif not plan.meets_folder_in_use:
        lines.append(tr("No existing file is affected."))
    if plan.meets_folder_in_use and plan.conflict == Conflict.SKIP:
        lines.append(tr("Backstay's current settings are kept. Those in the snapshot are skipped."))
    elif plan.meets_folder_in_use:
        lines.append(
            tr(
                "Backstay's current settings are kept. Those in the snapshot are restored beside them, "
                "to folders with “(restored)” in their names."
            )
        )
    free, needed = words.size(plan.space_free), words.size(plan.space_needed)
    if plan.fits:
        lines.append(tr("There is enough space: {free} is free.", free=free))
    else:
        lines.append(tr("This needs {needed}, but only {free} is free.", needed=needed, free=free))
    return "\n".join(lines)


def tell_fresh_account(plan: RestorePlan) -> str:
    """Why replacing is recommended, and what it means for the saved passwords."""
    fresh = tr("Replacing is recommended: this account is new, and only its default settings are in the way.")
    keyring = tr(
        "Your saved passwords are replaced with those in the snapshot, "
        "so Backstay may ask for this storage's password once more."
    )
    return words.joined(fresh * plan.is_fresh_account, keyring * plan.replaces_keyring)


def tell_log_out(plan: RestorePlan) -> str:
    """What to do after settings were replaced, since running programs would write theirs over them."""
    log_out = tr("Log out and in again now, so that your programs use the restored settings.")
    keyring = tr("If you are asked to unlock the keyring, enter the login password that you had back then.")
    is_needed = plan.conflict.replaces and (plan.is_fresh_account or plan.meets_keyring)
    return words.joined(log_out * is_needed, keyring * plan.replaces_keyring)


def _tell_undo(plan: RestorePlan) -> str:
    undo = words.plural("You can undo this for {n} day.", "You can undo this for {n} days.", KEPT_DAYS)
    space = tr("Until then, the replaced files take up about {size}.", size=words.size(plan.existing_size))
    return words.joined(undo, space * bool(plan.existing_size))


def _tell_existing(plan: RestorePlan) -> str:
    count = plan.existing
    names = words.sample([words.name(os.path.basename(path)) for path in plan.first_existing], count)
    found = words.plural(
        "{n} file already exists: {names}.", "{n} files already exist: {names}.", count, names=names
    )
    if plan.conflict == Conflict.KEEP_BOTH:
        effect = words.plural(
            "If it differs from the snapshot, both versions are kept.",
            "Where they differ from the snapshot, both versions are kept.",
            count,
        )
    elif plan.conflict == Conflict.SKIP:
        effect = words.plural("It is left as it is.", "They are left as they are.", count)
    else:
        effect = bool(plan.folders_in_the_way) * words.plural(
            "{n} of them is a folder, which is replaced with all that is in it.",
            "{n} of them are folders, which are replaced with all that is in them.",
            plan.folders_in_the_way,
        )
    return words.joined(found, effect)


def tell_result(plan: RestorePlan, result: RestoreResult) -> tuple[str, str]:
    """One sentence for the job bar, and the details. If anything is missing, the sentence says so."""
    plural, restored, same, skipped = words.plural, result.restored, result.unchanged, result.skipped
    lost = sum(problem.trouble.is_loss for problem in result.problems)
    unnamable = sum(map(is_substitution, result.problems))
    undated = sum(problem.trouble == Trouble.METADATA for problem in result.problems)
    # The first one that applies is the sentence.
    remarks = (
        lost and not restored and not same and tr("Nothing was restored."),
        lost and plural("{n} item could not be restored.", "{n} items could not be restored.", lost),
        plan.gaps and tr("The restore is incomplete, because some items are not in this snapshot."),
        (restored or not (lost or same or skipped)) and _tell_restored(result, words.path(plan.folder)),
        skipped
        and plural(
            "{n} file was skipped, because it already exists.",
            "{n} files were skipped, because they already exist.",
            skipped,
        ),
        same
        and plural(
            "{n} file was already there, unchanged.", "{n} files were already there, unchanged.", same
        ),
        unnamable
        and plural(
            "{n} item was renamed, because this drive does not allow its name.",
            "{n} items were renamed, because this drive does not allow their names.",
            unnamable,
        ),
        undated
        and plural(
            "The date or another property of {n} item could not be set.",
            "The date or another property of {n} items could not be set.",
            undated,
        ),
    )
    sentence, *details = (remark for remark in remarks if isinstance(remark, str))
    return sentence, words.joined(*details, tell_gaps(plan))


def _tell_restored(result: RestoreResult, place: str) -> str:
    count = result.restored
    if not result.renamed:
        return words.plural(
            "Restored {n} file to {place}.", "Restored {n} files to {place}.", count, place=place
        )
    return words.plural(
        "Restored {n} file to {place}, with “(restored)” in its name.",
        "Restored {n} files to {place}, {renamed} of them with “(restored)” in the name.",
        count,
        place=place,
        renamed=words.number(result.renamed),
    )
