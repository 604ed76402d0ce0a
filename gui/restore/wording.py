"""A restore's plan and its result, in words."""

import os

from engine.history.trees import ROOT
from engine.progress import Trouble
from engine.restore.conflict import Conflict
from engine.restore.drive_names import is_substitution
from engine.restore.plan import RestorePlan
from engine.restore.run import RestoreResult
from engine.translation import tr
from gui.results.problems import tell_problem
from gui.widgets import words


def tell_subject(paths: list[bytes]) -> str:
    if len(paths) > 1:
        return words.items(len(paths))
    return tr("everything") if paths == [ROOT] else words.name(os.path.basename(paths[0]))


def tell_gaps(plan: RestorePlan) -> str:
    if not plan.gaps:
        return ""
    if paths := [words.path(path) for gap in plan.gaps for path in gap.paths]:
        lack = tr("This snapshot lacks {paths}, which its backup had to skip.", paths=words.series(paths))
    else:
        lack = tr("This snapshot lacks entries that its backup had to skip.")
    return words.joined(lack, tr("An earlier snapshot may have what is missing."))


def tell_owners(plan: RestorePlan) -> str:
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
        words.plural("1 more user or group differs.", "{n} more users or groups differ.", len(others))
        if others
        else "",
        tr("The files get this computer's numbers.")
        if plan.ownership_by_name
        else tr("With the snapshot's numbers, the files may belong to someone else."),
    )


def tell_left_out(plan: RestorePlan) -> str:
    if not plan.problems:
        return ""
    first = plan.problems[0]
    return words.plural(
        "{path} will be missing. {why}.",
        "{n} items will be missing, such as {path}. {why}.",
        len(plan.problems),
        path=words.path(first.path),
        why=tell_problem(first).rstrip("."),
    )


def tell_plan(plan: RestorePlan) -> str:
    files, size, place = words.files(plan.files), words.size(plan.size), words.path(plan.folder)
    fates = {
        Conflict.KEEP_BOTH: ("If it differs, both are kept.", "Where they differ, both are kept."),
        Conflict.SKIP: ("It is left as it is.", "They are left as they are."),
    }.get(plan.conflict, ("What it holds now is lost.", "What they hold now is lost."))
    existing = words.joined(
        words.plural(
            "1 file exists already: {names}.",
            "{n} files exist already: {names}.",
            plan.existing,
            names=words.sample([words.name(os.path.basename(p)) for p in plan.first_existing], plan.existing),
        ),
        words.plural(*fates, plan.existing),
    )
    free, needed = words.size(plan.space_free), words.size(plan.space_needed)
    shortage = tr("This needs {needed}, and only {free} is free.", needed=needed, free=free)
    lines = (
        tr("{files}, {size}, to {place}", files=files, size=size, place=place),
        existing if plan.existing else "" if plan.meets_folder_in_use else tr("Nothing is in the way."),
        tr("Backstay's own settings are in use, and stay as they are.") if plan.meets_folder_in_use else "",
        tr("There is room: {free} is free.", free=free) if plan.fits else shortage,
    )
    return "\n".join(filter(None, lines))


def tell_result(result: RestoreResult, place: str) -> str:
    lost = sum(problem.trouble.is_loss for problem in result.problems)
    remarks = (
        (
            result.renamed,
            "1 file got “(restored)” in its name.",
            "{n} files got “(restored)” in their names.",
        ),
        (
            result.unchanged,
            "1 file was there already, and the same.",
            "{n} files were there already, and the same.",
        ),
        (
            sum(map(is_substitution, result.problems)),
            "1 item has another name, because this drive cannot hold its own.",
            "{n} items have other names, because this drive cannot hold their own.",
        ),
        (
            sum(problem.trouble == Trouble.METADATA for problem in result.problems),
            "1 item lacks its date or an attribute.",
            "{n} items lack their date or an attribute.",
        ),
        (result.skipped, "1 file was skipped.", "{n} files were skipped."),
        (lost, "1 item could not be restored.", "{n} items could not be restored."),
    )
    head = tr("Restored {files} to {place}.", files=words.files(result.restored), place=place)
    told = [words.plural(one, many, count) for count, one, many in remarks if count]
    if not result.restored and told:
        head = tr("Nothing was restored.") if lost else ""
    return words.joined(head, *told)
