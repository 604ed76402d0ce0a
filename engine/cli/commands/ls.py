"""`ls`: lists the files and folders of a snapshot."""

from collections.abc import Iterator

import click

from engine.cli.arguments import filter_options, find_folder
from engine.cli.display import entry_json, entry_line, snapshot_json
from engine.cli.options import long_option
from engine.cli.terminal import Terminal, command
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, Entry, Finder, Trees, clean, entries_of, walk
from engine.progress import Problem, Progress
from engine.repository.snapshots import SnapshotFilter


@command("ls")
@click.argument("name", metavar="SNAPSHOT")
@click.argument("folders", nargs=-1, metavar="[DIR]...")
@long_option
@click.option("--recursive", is_flag=True, help="With DIR, list its subfolders too.")
@filter_options
def ls(
    terminal: Terminal,
    name: str,
    folders: tuple[str, ...],
    long: bool,
    recursive: bool,
    among: SnapshotFilter,
) -> int:
    problems = []
    with terminal.open(or_recall=True) as repository:
        snapshot, base = find_folder(repository, name, among)
        trees = TreeStore(repository).of(snapshot)
        root = Finder(trees, snapshot.tree).find_folder(base).subtree or ""
        terminal.print_json(snapshot_json(snapshot) | {"message_type": "snapshot", "struct_type": "snapshot"})
        for folder in folders or ["/"]:
            for entry in _entries(trees, Finder(trees, root), clean(folder), recursive or not folders):
                if isinstance(entry, Problem):
                    problems.append(entry)
                elif not entry or entry.path == ROOT:
                    continue
                elif terminal.options.json:
                    terminal.print_json(entry_json(entry) | {"message_type": "node", "struct_type": "node"})
                else:
                    print(entry_line(entry, long))
    terminal.report(problems)
    return 1 if problems else 0


def _entries(trees: Trees, finder: Finder, path: bytes, recursive: bool) -> Iterator[Entry | Problem | None]:
    top = Entry(path, finder.find(path))
    if recursive or not top.node.is_dir:
        return walk(trees, top, Progress())
    return iter([top, *entries_of(path, finder.nodes(top.node))])
