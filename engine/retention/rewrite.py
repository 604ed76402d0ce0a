"""Replaces snapshots with ones that lack some entries, and erases the data that only the originals had."""

import time
from dataclasses import dataclass
from typing import Any

from engine.cache.folder import Cache
from engine.errors import InvalidInput, PreviewOutdated
from engine.format import documents
from engine.format.ids import ID
from engine.format.pack import DATA, TREE
from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import plan_prune
from engine.maintenance.reserve import make_room
from engine.maintenance.rewrite_plan import Change, RewritePlan, has_any
from engine.maintenance.rewrite_trees import TreeRewriter
from engine.mount.records import require_no_mounts
from engine.profile import Profile
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots, save_snapshot
from engine.repository.writer import BlobWriter
from engine.retention.forget import clean_up
from engine.retention.forgotten import ForgottenStore
from engine.storage.protocol import FileType
from engine.translation import tr

REWRITE_TAG = "rewrite"  # restic's mark for a new snapshot whose original stays


@dataclass(frozen=True, kw_only=True)
class EraseResult:
    freed: int
    kept_size: int  # how much of the removed content is still stored
    notice: str  # whole sentences that say why it is not all gone; empty if it is

    @property
    def is_erased(self) -> bool:
        return not self.notice


def run_rewrite(
    repository: Repository, plan: RewritePlan, profile: Profile, progress: Progress, *, forget: bool = True
) -> dict[ID, Snapshot]:
    """Saves the new snapshots, and with `forget` forgets the originals. Returns each new one by its old ID.

    A new snapshot is saved before its original goes. A second run finds it, and so finishes the first.
    """
    undo_store, replaced = ForgottenStore(profile, repository), {}
    make_room(repository)
    with repository.locked(exclusive=forget):
        present = list_snapshots(repository).snapshots
        by_document, ids = {each.document: each for each in present}, {each.id for each in present}
        fields = {change.snapshot: _new_fields(change, forget) for change in plan.changes}
        expected = set(map(documents.encode, fields.values()))
        if forget and any(each.id not in plan.seen and each.document not in expected for each in present):
            raise PreviewOutdated(tr("The snapshots have changed since the preview. Nothing was removed."))
        due = [change for change in plan.changes if change.snapshot.id in ids]
        if forget:
            _refuse_protected(due)
        progress.begin(Phase.FORGETTING, files=len(due))
        repository.refresh_index(progress)
        with BlobWriter(repository) as writer:
            rewriter = TreeRewriter(repository, lambda tree: writer.save(TREE, tree), progress)
            for change in due:
                if rewriter.rewrite(change.rule, change.snapshot.tree).tree != change.tree:
                    raise RuntimeError("A rewritten tree differs from its preview.")
        for old in (change.snapshot for change in due):
            progress.checkpoint()
            if forget:
                undo_store.put(repository.files.load(FileType.SNAPSHOT, old.id))
            new = by_document.get(documents.encode(fields[old])) or save_snapshot(repository, fields[old])
            by_document[new.document] = replaced[old.id] = new
            if forget:
                repository.delete(FileType.SNAPSHOT, old.id)
            progress.advance(files=1)
    return replaced


def _new_fields(change: Change, forget: bool) -> dict[str, Any]:
    old = change.snapshot
    fields = old.fields()
    fields.update(tree=change.tree, original=old.original or old.id)
    if forget:
        fields["backstay_former_trees"] = [*old.former_trees, old.tree]
    else:
        fields.pop("backstay_former_trees", None)
        fields["tags"] = list(dict.fromkeys([*old.tags, REWRITE_TAG]))
    if old.summary:
        fields["summary"] |= {
            "total_files_processed": max(old.summary.total_files_processed - change.files, 0),
            "total_bytes_processed": max(old.summary.total_bytes_processed - change.size, 0),
        }
    return fields


def _refuse_protected(changes: list[Change]) -> None:
    for snapshot in (change.snapshot for change in changes):
        if snapshot.protected_until > time.time_ns():
            raise InvalidInput(
                tr(
                    "The program rustic has marked the snapshot {id} as not to be deleted, so nothing "
                    "was removed. Remove the mark with “rustic tag --remove-delete”.",
                    id=snapshot.short_id,
                )
            )


def erase(repository: Repository, plan: RewritePlan, profile: Profile, progress: Progress) -> EraseResult:
    """After a rewrite, deletes all that no snapshot needs, every undo copy, and the cached listings.

    No unused byte is tolerated, since any of them may be part of an older version of a removed file.
    """
    require_no_mounts(profile, repository)
    make_room(repository)
    with repository.locked(exclusive=True):
        inventory = Inventory(repository, progress)
        originals = {(each.time.ns, each.tree) for each in plan.snapshots}
        if any((each.time.ns, each.tree) in originals for each in inventory.snapshots):
            raise PreviewOutdated(
                tr("Some snapshots still have these files, so nothing was erased. Remove the files again.")
            )
        result = clean_up(repository, plan_prune(inventory, progress, tolerance="0%"), profile, progress)
        index = repository.refresh_index(progress)
        kept_size = sum(place.size for id in plan.content for place in index.places(DATA, id)[:1])
        has_path = any(has_any(repository, each, plan.paths) for each in inventory.snapshots)
        caches = [each for each in {repository.cache, Cache(profile.cache).of(repository.id)} if each]
        is_clear = [ForgottenStore(profile, repository).clear()]
        is_clear += [cache.drop_content(inventory.snapshot_ids) for cache in caches]
    notices = [repository.storage.deletion_notice()]
    if result.ran_out_of_room:
        notices.append(tr("The storage is too full to erase everything. Make room, and erase again."))
    elif kept_size:
        notices.append(tr("Some of the content is still stored, because files in the snapshots have it too."))
    if has_path:
        notices.append(tr("Some snapshots still have a file or folder at the same path."))
    if not all(is_clear):
        notices.append(tr("Some of Backstay's cache or undo copies on this computer could not be deleted."))
    return EraseResult(freed=result.freed, kept_size=kept_size, notice=" ".join(filter(None, notices)))
