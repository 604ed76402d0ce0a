"""Formats values for the commands: as text, as tables and as JSON."""

import stat
from collections.abc import Iterable, Sequence
from typing import Any

from engine.format import documents, names
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.history.trees import Entry

SNAPSHOT_COLUMNS = ("ID", "Time", "Host", "Tags", "Paths")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(number: int) -> str:
    import humanize

    return humanize.naturalsize(number, binary=True)


def plain(text: str) -> str:
    """Escapes control characters, so that text from a repository cannot give the terminal commands."""
    return names.readable(text.encode("utf-8", "surrogateescape"))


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


def path_json(path: bytes) -> str:
    return documents.as_stored(path.decode("utf-8", "surrogateescape"))


def entry_json(entry: Entry) -> dict[str, Any]:
    node, path = entry.node, path_json(entry.path)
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


def entry_line(entry: Entry, long: bool) -> str:
    if not long:
        return names.readable(entry.path)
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
