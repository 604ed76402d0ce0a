"""Describes a removal from all backups in words."""

import os
from collections.abc import Sequence

from engine.maintenance.rewrite_plan import RewritePlan
from engine.translation import tr
from gui.widgets import words


def tell_names(paths: Sequence[bytes]) -> str:
    return words.name(os.path.basename(paths[0])) if len(paths) == 1 else words.items(len(paths))


def tell_effect(plan: RewritePlan) -> str:
    """How much goes, and what that frees."""
    if not plan.changes:
        return tr("No snapshot has this any more.")
    goes = words.plural(
        "This removes {files} from {n} snapshot.",
        "This removes {files} from {n} snapshots.",
        len(plan.changes),
        files=words.files(plan.files) if plan.files else words.items(len(plan.paths)),
    )
    size = words.size(plan.freed)
    # Not "frees" if the storage keeps what is deleted.
    frees = (
        tr("Erasing it deletes {size}.", size=size)
        if plan.notice
        else tr("Erasing it frees {size}.", size=size)
    )
    return words.joined(goes, frees)


def tell_kept(plan: RewritePlan) -> str:
    """Which of the content stays, because other files have it too."""
    if not plan.kept_size:
        return ""
    return tr(
        "{size} of the same content stays in the storage, in {paths}.",
        size=words.size(plan.kept_size),
        paths=words.series([words.path(each) for each in plan.kept_paths]),
    )


def tell_other_backups(plan: RewritePlan) -> str:
    text = words.plural(
        "{n} snapshot of another backup in this storage has it too.",
        "{n} snapshots of other backups in this storage have it too.",
        len(plan.same_path_in),
    )
    return text if plan.same_path_in else ""


def tell_staying(storages: Sequence[str]) -> str:
    """Names the storages from which nothing was removed."""
    if not storages:
        return ""
    return tr("It was not removed from {storages}.", storages=words.series(storages))
