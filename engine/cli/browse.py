"""Commands that look into snapshots."""

import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from engine.cli.terminal import Terminal, command, count, filter_options, find_folder, plain
from engine.format import documents, names
from engine.format.ids import short
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.history.store import TreeStore
from engine.history.trees import ROOT, Entry, Finder, Trees, clean, entries_of, join, read_file, walk
from engine.progress import Problem, Progress
from engine.repository.snapshots import SnapshotFilter, list_snapshots


@command("snapshots")
@filter_options
def snapshots(terminal: Terminal, among: SnapshotFilter) -> None:
    with terminal.open(or_recall=True) as repository:
        found = list_snapshots(repository)
    for id in found.unreadable:
        terminal.warn(f"The snapshot {short(id)} is damaged, and is not listed.")
    chosen = [snapshot for snapshot in found.snapshots if among.matches(snapshot)]
    if terminal.options.json:
        terminal.print_json(list(map(snapshot_json, chosen)))
    elif chosen:
        print_table(SNAPSHOT_COLUMNS, map(snapshot_row, chosen))
    terminal.say(count(len(chosen), "snapshot"))


@command("ls")
@click.argument("name", metavar="SNAPSHOT")
@click.argument("folders", nargs=-1, metavar="[DIR]...")
@click.option("-l", "--long", is_flag=True, help="Show mode, owner, size and time.")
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
        if terminal.options.json:
            terminal.print_json(
                snapshot_json(snapshot) | {"message_type": "snapshot", "struct_type": "snapshot"}
            )
        for folder in folders or ["/"]:
            for entry in _entries(trees, Finder(trees, root), clean(folder), recursive or not folders):
                if isinstance(entry, Problem):
                    problems.append(entry)
                elif entry and entry.path != ROOT and terminal.options.json:
                    terminal.print_json(entry_json(entry) | {"message_type": "node", "struct_type": "node"})
                elif entry and entry.path != ROOT:
                    print(entry_line(entry) if long else names.readable(entry.path))
    terminal.report(problems)
    return 1 if problems else 0


@command("dump")
@click.argument("name", metavar="SNAPSHOT")
@click.argument("file")
@filter_options
def dump(terminal: Terminal, name: str, file: str, among: SnapshotFilter) -> None:
    with terminal.reading() as repository:
        snapshot, base = find_folder(repository, name, among)
        path = clean(join(base, clean(file)))
        for piece in read_file(repository, Entry(path, Finder(repository, snapshot.tree).find(path))):
            sys.stdout.buffer.write(piece)


def _entries(trees: Trees, finder: Finder, path: bytes, recursive: bool) -> Iterator[Entry | Problem | None]:
    top = Entry(path, finder.find(path))
    if recursive or not top.node.is_dir:
        return walk(trees, top, Progress())
    return iter([top, *entries_of(path, finder.nodes(top.node))])


SNAPSHOT_COLUMNS = ("ID", "Time", "Host", "Tags", "Paths")


def snapshot_row(snapshot: Snapshot) -> list[str]:
    return [
        snapshot.short_id,
        local_time(snapshot.time),
        snapshot.hostname,
        ",".join(snapshot.tags),
        ", ".join(snapshot.paths),
    ]


def snapshot_json(snapshot: Snapshot) -> dict[str, Any]:
    return snapshot.fields() | {"paths": snapshot.paths, "id": snapshot.id, "short_id": snapshot.short_id}


def entry_json(entry: Entry) -> dict[str, Any]:
    node, path = entry.node, documents.as_stored(entry.path.decode("utf-8", "surrogateescape"))
    return {
        "name": path.rpartition("/")[2],
        "type": node.type,
        "path": path,
        "uid": node.uid,
        "gid": node.gid,
        **({"size": node.size} if node.type == "file" else {}),
        "mode": node.mode,
        "permissions": stat.filemode(node.st_mode),
        "mtime": node.mtime_text,
        "atime": node.atime_text,
        "ctime": node.ctime_text,
        "inode": node.inode,
    }


def entry_line(entry: Entry) -> str:
    node = entry.node
    target = f" -> {names.readable(node.target)}" if node.target else ""
    time = local_time(Timestamp(node.mtime_ns))
    facts = f"{stat.filemode(node.st_mode)} {node.uid:5} {node.gid:5} {node.size:10} {time}"
    return f"{facts} {names.readable(entry.path)}{target}"


def local_time(time: Timestamp) -> str:
    return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*Timestamp.local(time.ns).fields())


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = [titles, *([plain(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
