"""What removing entries from snapshots would change and free, and what of their content would stay."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from engine.errors import DamagedData, InvalidInput
from engine.format.ids import ID, id_of
from engine.format.pack import BLOB_TYPES, DATA, TREE, footprint
from engine.format.snapshot import Snapshot
from engine.history.trees import ROOT, Finder, bottom_up, clean, join
from engine.maintenance.inventory import Inventory
from engine.maintenance.references import Edges, Needs
from engine.maintenance.rewrite_trees import PathRule, Rule, TreeRewriter
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.translation import tr

LISTED = 20


class Change(NamedTuple):
    """What one snapshot loses."""

    snapshot: Snapshot  # as stored
    rule: Rule
    tree: ID  # its new root
    files: int
    size: int


@dataclass(frozen=True, kw_only=True)
class RewritePlan:
    """A removal from snapshots. It is valid until a snapshot arrives that is not in `seen`."""

    changes: tuple[Change, ...]  # oldest first
    seen: frozenset[ID]
    paths: tuple[bytes, ...]  # the entries that go, as stored, without what is below them
    files: int  # each path counts once, however many snapshots have it
    freed: int  # by a clean-up that leaves nothing unused
    content: frozenset[ID]  # the data blobs of the files that go
    kept_size: int  # how much of that content stays, because other files have it too
    kept_paths: tuple[bytes, ...]  # the first `LISTED` of those files
    kept_in: tuple[Snapshot, ...]  # the snapshots that have them
    same_path_in: tuple[Snapshot, ...]  # snapshots that were not chosen, and have one of the paths
    notice: str  # why the storage would not really delete the data, or not at once

    @property
    def snapshots(self) -> tuple[Snapshot, ...]:
        return tuple(change.snapshot for change in self.changes)


def path_rules(
    repository: Repository, snapshots: Iterable[Snapshot], paths: Iterable[bytes]
) -> dict[Snapshot, Rule]:
    """For each snapshot, the rule that removes these paths. A snapshot may be shown `with_moves`."""
    chosen = frozenset(map(clean, paths))
    if not chosen or ROOT in chosen:
        raise InvalidInput(tr("Choose files or folders to remove. To remove a whole snapshot, forget it."))
    rules: dict[Snapshot, Rule] = {}
    for snapshot in snapshots:
        stored, shown = Finder(repository, snapshot.as_stored.tree), Finder(repository, snapshot.tree)
        # A folder is not shown as moved if something else is at its new path.
        moves = tuple((old, new) for old, new in snapshot.moves if shown.get(new) and not stored.get(new))
        rules[snapshot.as_stored] = PathRule(chosen, moves)
    return rules


def plan_rewrite(inventory: Inventory, rules: Mapping[Snapshot, Rule], progress: Progress) -> RewritePlan:
    """Works out the new trees of the snapshots in `rules`. It stores nothing."""
    repository, references = inventory.repository, inventory.references

    def note(tree: bytes) -> ID:
        references.add(id := id_of(tree), tree)
        return id

    rewriter, changes = TreeRewriter(repository, note, progress), []
    for snapshot in sorted(rules, key=lambda snapshot: snapshot.order):
        if (new := rewriter.rewrite(rules[snapshot], snapshot.tree)).tree != snapshot.tree:
            changes.append(Change(snapshot, rules[snapshot], *new))
    roots = {each: each.tree for each in inventory.snapshots} | {c.snapshot: c.tree for c in changes}
    after = references.needs(roots.values() if changes else (), progress)
    before = references.needs((change.snapshot.tree for change in changes), progress)
    unneeded = {type: map(bytes.hex, before.of(type) - after.of(type)) for type in BLOB_TYPES}
    shared = {id for id in rewriter.content if bytes.fromhex(id) in after.data}
    holding = _trees_holding(inventory, after, shared)
    kept_in = [snapshot for snapshot, root in roots.items() if root in holding]
    others = [each for each in inventory.snapshots if each not in rules]
    return RewritePlan(
        changes=tuple(changes),
        seen=inventory.snapshot_ids,
        paths=tuple(sorted(rewriter.paths)),
        files=len(rewriter.files),
        freed=sum(
            footprint(place.length, place.uncompressed_length)
            for type in (DATA, TREE)
            for id in unneeded[type]
            for place in inventory.index.places(type, id)
        ),
        content=frozenset(rewriter.content),
        kept_size=sum(place.size for id in shared for place in inventory.index.places(DATA, id)[:1]),
        kept_paths=_files_holding(repository, rewriter, {s: rules.get(s) for s in kept_in}, holding, shared),
        kept_in=tuple(kept_in),
        same_path_in=tuple(each for each in others if has_any(repository, each, rewriter.paths)),
        notice=repository.storage.deletion_notice(),
    )


def has_any(repository: Repository, snapshot: Snapshot, paths: Iterable[bytes]) -> bool:
    try:
        return any(map(Finder(repository, snapshot.tree).get, paths))
    except DamagedData:
        return False


def _trees_holding(inventory: Inventory, needs: Needs, content: Collection[ID]) -> set[ID]:
    """The trees that lead to any of the content."""
    wanted, holding = set(map(bytes.fromhex, content)), set[ID]()
    for tree in bottom_up(needs.subtrees) if wanted else ():
        edges = inventory.references.edges[tree]
        if isinstance(edges, Edges) and not (
            holding.isdisjoint(edges.subtrees) and wanted.isdisjoint(edges.data)
        ):
            holding.add(tree)
    return holding


def _files_holding(
    repository: Repository,
    rewriter: TreeRewriter,
    rules: Mapping[Snapshot, Rule | None],
    holding: set[ID],
    content: set[ID],
) -> tuple[bytes, ...]:
    """The first staying files with any of the content. It reads the old trees: the new are not stored."""
    found, visited = set[bytes](), set()
    waiting = [(rule, ROOT, snapshot.tree) for snapshot, rule in rules.items()]
    while waiting and len(found) < LISTED:
        rule, path, tree = task = waiting.pop()
        rule = rule if rule and rule.enters(path) else None
        if task in visited or (rewriter.rewrite(rule, tree, path).tree if rule else tree) not in holding:
            continue
        visited.add(task)
        goes = rule.within(path) if rule else None
        for node in repository.load_tree(tree):
            if goes and goes(node.name):
                continue
            if node.subtree:
                waiting.append((rule, join(path, node.name), node.subtree))
            elif not content.isdisjoint(node.content or ()):
                found.add(join(path, node.name))
    return tuple(sorted(found)[:LISTED])
