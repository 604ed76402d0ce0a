"""`cat`: prints one of a repository's internal objects."""

import json
import sys

import click

from engine.cli.terminal import Terminal, command
from engine.format import keys
from engine.format.pack import BLOB_TYPES, DATA, TREE
from engine.repository.repository import Repository
from engine.repository.snapshots import complete_id, find_snapshot
from engine.storage.protocol import FileType


@command("cat")
@click.argument(
    "kind", type=click.Choice(["config", "masterkey", "snapshot", "index", "blob", "key", "lock"])
)
@click.argument("id", required=False)
def cat(terminal: Terminal, kind: str, id: str | None) -> None:
    if (id is None) != (kind in ("config", "masterkey")):
        raise click.UsageError(f"“cat {kind}” {'needs an' if id is None else 'takes no'} ID.")
    with terminal.open() as repository:
        if kind == "blob":
            sys.stdout.buffer.write(_blob(repository, id or ""))
        else:
            print(json.dumps(json.loads(_document(repository, kind, id or "")), indent=2))


def _blob(repository: Repository, prefix: str) -> bytes:
    index = repository.index
    known = any(index.has(type, prefix) for type in BLOB_TYPES)
    ids = [prefix] if known else (id for type in BLOB_TYPES for id, _ in index.entries(type))
    id = complete_id(ids, prefix, "blob")
    return repository.load_blob(DATA if index.has(DATA, id) else TREE, id)


def _document(repository: Repository, kind: str, name: str) -> bytes:
    key, files = repository.codec.key, repository.files
    if kind == "config":
        return key.unseal(repository.storage.load(FileType.CONFIG, ""))
    if kind == "masterkey":
        return keys.encode_master_key(key)
    if kind == "snapshot":
        return find_snapshot(repository, name).document
    type = {"index": FileType.INDEX, "key": FileType.KEY, "lock": FileType.LOCK}[kind]
    id = complete_id(repository.storage.list(type), name, kind)
    return files.load(type, id) if type == FileType.KEY else files.load_document(type, id)
