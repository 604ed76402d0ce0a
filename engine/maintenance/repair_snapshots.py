"""The last step of a repair: rewrites snapshots without what is lost, and saves orphaned folders."""

import itertools
from collections.abc import Sequence

import msgspec

from engine import system
from engine.format import documents, names
from engine.format.ids import ID
from engine.format.pack import TREE
from engine.format.snapshot import INCOMPLETE_TAG, Skipped, Snapshot
from engine.format.times import Timestamp
from engine.format.tree import DIR, Node, encode_tree, type_and_mode
from engine.history.trees import bottom_up, content_size, walk_distinct
from engine.maintenance.damaged_files import Losses, find_losses, find_reachable
from engine.maintenance.references import Edges, lacks_data, with_names
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import save_snapshot
from engine.repository.writer import BlobWriter

REPAIRED_TAG, RECOVERED_TAG = "repaired", "recovered"
# Marks a file that has lost part of its content, so that nobody mistakes it for the whole file.
DAMAGED_SUFFIX = ".damaged"
RENAMED_SUFFIX = ".renamed"


def rewrite_snapshots(
    repository: Repository, snapshots: Sequence[Snapshot], losses: Losses, progress: Progress
) -> list[Snapshot]:
    """Saves a repaired copy of each damaged snapshot, unless its root is lost. Returns the copies."""
    due = [each for each in snapshots if each.tree in losses.affected and each.tree not in losses.trees]
    repaired = _repair_trees(repository, [snapshot.tree for snapshot in due], losses, progress)
    rewritten = []
    done = {(each.original, each.tree) for each in snapshots}
    for snapshot in (each for each in due if (each.id, repaired[each.tree]) not in done):
        lost = (each for each in losses.damaged_files if snapshot in each.snapshots and not each.is_misnamed)
        gone = [names.readable(each.path) for each in lost]
        tags = [*snapshot.tags, REPAIRED_TAG]
        fields = snapshot.fields() | {"tree": repaired[snapshot.tree], "original": snapshot.id}
        if gone:
            before = snapshot.skipped or Skipped()
            fields["backstay_skipped"] = Skipped(before.count + len(gone), (*before.paths, *gone)[:100])
            tags.append(INCOMPLETE_TAG)
        fields["tags"] = list(dict.fromkeys(tags))
        rewritten.append(save_snapshot(repository, fields))
    return rewritten


def recover_orphans(
    repository: Repository, snapshots: Sequence[Snapshot], progress: Progress
) -> Snapshot | None:
    """Saves a snapshot of the folders that no snapshot leads to, so that a clean-up keeps them."""
    reached = find_reachable(repository, {snapshot.tree for snapshot in snapshots}, progress).needs.trees
    loose = {id for id, _ in repository.index.entries(TREE) if bytes.fromhex(id) not in reached}
    found = find_reachable(repository, loose, progress).edges
    edges = {id: each for id in loose if isinstance(each := found[id], Edges)}
    inner = {subtree for each in edges.values() for subtree in each.subtrees}
    if not (tops := [id for id, each in edges.items() if id not in inner and any(each)]):
        return None
    now, mode = Timestamp.now().format(), type_and_mode(0o040700)[1]
    times = dict.fromkeys(("mtime_text", "atime_text", "ctime_text"), now)
    who = system.identity()
    nodes = [
        msgspec.structs.replace(
            Node(quoted_name=id[:16], type=DIR, mode=mode, uid=who.uid, gid=who.gid, subtree=id), **times
        )
        for id in sorted(tops)
    ]
    with BlobWriter(repository) as writer:
        tree = writer.save(TREE, encode_tree(nodes))
    fields = {
        "time": now,
        "tree": tree,
        "paths": [RECOVERED_TAG],
        "hostname": who.hostname,
        "tags": [RECOVERED_TAG],
    }
    losses = find_losses(repository, [Snapshot.decode(tree, documents.encode(fields))], progress)
    if losses.affected:
        fields["tree"] = _repair_trees(repository, [tree], losses, progress)[tree]
    return save_snapshot(repository, fields)


def _repair_trees(
    repository: Repository, roots: list[ID], losses: Losses, progress: Progress
) -> dict[ID, ID]:
    """Saves a repaired copy of each affected tree, and maps old IDs to new. A lost tree becomes empty."""

    def load(tree: ID) -> list[Node]:
        return [] if tree in losses.trees else repository.load_tree(tree)

    def affected_subtrees(tree: ID) -> set[ID]:
        return losses.affected.intersection(node.subtree for node in load(tree))

    repaired: dict[ID, ID] = {}
    with BlobWriter(repository) as writer:
        for tree in bottom_up(walk_distinct(roots, affected_subtrees, progress)):
            progress.checkpoint()
            repaired[tree] = writer.save(
                TREE, encode_tree(_repair_nodes(repository, load(tree), losses, repaired))
            )
    return repaired


def _repair_nodes(
    repository: Repository, nodes: list[Node], losses: Losses, repaired: dict[ID, ID]
) -> list[Node]:
    """A folder's nodes without what is lost. A file that keeps part of its content is renamed."""
    nodes = [node for node in nodes if not lacks_data(node)]
    _rename_misnamed(nodes)
    taken = {node.name for node in nodes}
    kept = []
    for node in nodes:
        if node.subtree in repaired and node.subtree:
            node.subtree = repaired[node.subtree]
        if not losses.data.isdisjoint(node.content or ()):
            node.content = [id for id in node.content or () if id not in losses.data]
            if not node.content and not node.is_dir:
                continue
            node.size, node.links = content_size(repository, node.content), 1
            while node.name in taken:
                node.quoted_name += DAMAGED_SUFFIX
            taken.add(node.name)
        kept.append(node)
    return sorted(kept, key=lambda node: node.name)


def _rename_misnamed(nodes: list[Node]) -> None:
    """Gives each entry whose name a restore refuses a free, safe one: `a/b` becomes `a_b.renamed`."""
    listed = list(with_names(nodes))
    taken = {name for _, name, is_misnamed in listed if not is_misnamed}
    for node, name, is_misnamed in listed:
        if is_misnamed:
            # Not with a dot in front, which would hide it.
            stem = name.replace(b"/", b"_").replace(b"\0", b"_").lstrip(b".") or b"_"
            first = stem + RENAMED_SUFFIX.encode()
            choices = itertools.chain([first], (b"%s-%d" % (first, number) for number in itertools.count(2)))
            taken.add(free := next(each for each in choices if each not in taken))
            node.quoted_name = names.quote(free)
