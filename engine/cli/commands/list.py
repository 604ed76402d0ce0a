"""`list`: lists the IDs of a repository's internal objects."""

import click

from engine.cli.terminal import Terminal, command
from engine.format.pack import BLOB_TYPES
from engine.storage.protocol import FileType

_FILE_TYPES = {
    "packs": FileType.PACK,
    "index": FileType.INDEX,
    "snapshots": FileType.SNAPSHOT,
    "keys": FileType.KEY,
    "locks": FileType.LOCK,
}


@command("list")
@click.argument("kind", type=click.Choice([*_FILE_TYPES, "blobs"]))
def list_objects(terminal: Terminal, kind: str) -> None:
    with terminal.open() as repository:
        if kind == "blobs":
            lines = {f"{type} {id}" for type in BLOB_TYPES for id, _ in repository.index.entries(type)}
        else:
            lines = set(repository.storage.list(_FILE_TYPES[kind]))
    for line in sorted(lines):
        print(line)
