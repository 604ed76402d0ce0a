"""`diff`: compares two snapshots."""

from collections import Counter
from dataclasses import replace

import click

from engine.cli.arguments import find_folder
from engine.cli.display import count, path_json
from engine.cli.terminal import Terminal, command
from engine.errors import Unreachable
from engine.format import names
from engine.format.pack import DATA, TREE
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.blob_changes import unshared_blobs
from engine.history.changes import Change, Comparison, Difference
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, Finder
from engine.progress import Progress
from engine.repository.index import Index
from engine.repository.repository import Repository


@command("diff")
@click.argument("first", metavar="SNAPSHOT[:DIR]")
@click.argument("second", metavar="SNAPSHOT[:DIR]")
@click.option("--metadata", is_flag=True, help="Also list entries of which only the metadata differs.")
def diff(terminal: Terminal, first: str, second: str, metadata: bool) -> None:
    """Show what is new (+), deleted (-), changed (M), of another type (T) or, if asked, updated (U)."""
    with terminal.open(or_recall=True) as repository:
        store = TreeStore(repository)
        old, new = (_rooted(store, *find_folder(repository, name)) for name in (first, second))
        counts: Counter[tuple[str, str]] = Counter()
        for difference in Comparison(store, old, new, Progress()).under(ROOT):
            sign, node = _sign(difference), difference.new or difference.old
            assert node
            counts[sign, _noun(node)] += 1
            if sign != "U" or metadata:
                slash = "/" if node.is_dir else ""
                if terminal.options.json:
                    path = path_json(difference.path) + slash
                    terminal.print_message("change", path=path, modifier=sign)
                else:
                    print(f"{sign}    {names.readable(difference.path)}{slash}")
        if terminal.options.json:
            removed, added = (
                {noun: counts[sign, noun] for noun in ("files", "dirs", "others")} | blobs
                for sign, blobs in zip(
                    "-+", _blob_figures(terminal, repository, store, old, new), strict=True
                )
            )
            terminal.print_message(
                "statistics",
                source_snapshot=old.id,
                target_snapshot=new.id,
                changed_files=counts["M", "files"],
                added=added,
                removed=removed,
            )
    changed = counts["M", "files"] + counts["T", "files"]
    terminal.say(
        f"Files: {counts['+', 'files']:,} new, {counts['-', 'files']:,} deleted, {changed:,} changed"
    )


def _blob_figures(
    terminal: Terminal, repository: Repository, store: TreeStore, old: Snapshot, new: Snapshot
) -> list[dict[str, int]]:
    """The number and size of the blobs that were removed, and of those that were added."""
    try:
        index = repository.index
    except Unreachable:
        index = Index()
    figures, unknown = [], 0
    for data, trees in unshared_blobs(store, old, new, terminal.options.progress):
        places = [index.places(DATA, id) for id in data] + [index.places(TREE, id) for id in trees]
        unknown += places.count([])
        size = sum(each[0].size for each in places if each)
        figures.append({"data_blobs": len(data), "tree_blobs": len(trees), "bytes": size})
    if unknown:
        terminal.warn(f"The sizes leave out {count(unknown, 'blob')} that no index at hand lists.")
    return figures


def _rooted(store: TreeStore, snapshot: Snapshot, folder: bytes) -> Snapshot:
    """The snapshot with one of its folders as its root."""
    tree = Finder(store.of(snapshot), snapshot.tree).find_folder(folder).subtree
    return replace(snapshot, tree=tree or snapshot.tree)


def _sign(difference: Difference) -> str:
    if difference.old and difference.new and difference.old.type != difference.new.type:
        return "T"
    return {Change.NEW: "+", Change.DELETED: "-", Change.CHANGED: "M"}.get(difference.change, "U")


def _noun(node: Node) -> str:
    if node.is_dir:
        return "dirs"
    return "files" if node.type == "file" else "others"
