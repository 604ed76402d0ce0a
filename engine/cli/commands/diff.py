"""`diff`: compares two snapshots."""

from collections import Counter
from dataclasses import replace

import click

from engine.cli.arguments import find_folder
from engine.cli.display import path_json
from engine.cli.terminal import Terminal, command
from engine.format import names
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.changes import Change, Comparison, Difference
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, Finder
from engine.progress import Progress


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
            counts.update({(sign, _noun(node)): 1, (sign, "bytes"): node.size})
            if sign != "U" or metadata:
                slash = "/" if node.is_dir else ""
                if terminal.options.json:
                    path = path_json(difference.path) + slash
                    terminal.print_message("change", path=path, modifier=sign)
                else:
                    print(f"{sign}    {names.readable(difference.path)}{slash}")
    added, removed = (
        {noun: counts[sign, noun] for noun in ("files", "dirs", "others", "bytes")} for sign in "+-"
    )
    changed = counts["M", "files"] + counts["T", "files"]
    terminal.print_message(
        "statistics",
        source_snapshot=old.id,
        target_snapshot=new.id,
        changed_files=changed,
        added=added,
        removed=removed,
    )
    terminal.say(f"Files: {added['files']:,} new, {removed['files']:,} deleted, {changed:,} changed")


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
