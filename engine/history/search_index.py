"""The search index: a small record of each tree, which is enough to search it and add up its size.

The records are saved in the cache, beside the first cached snapshot that has the tree. A tree's ID is its
hash, so a record is never out of date. One that is lost is made again.
"""

import contextlib

import msgspec

from engine.cache.folder import DIGESTS, CacheFolder
from engine.errors import DamagedData
from engine.format.codec import Codec
from engine.format.ids import ID
from engine.format.tree import decode_summaries
from engine.history.trees import by_name


class FolderRecord(msgspec.Struct, array_like=True, gc=False):
    """The names and totals of one folder, in about a twentieth of the size of its tree."""

    names: bytes  # joined by slashes
    folders: dict[bytes, ID]
    files: int  # how many entries are not folders
    size: int


def folder_record(tree: bytes) -> FolderRecord:
    entries = by_name(decode_summaries(tree))
    folders = {name: node.subtree for name, node in entries.items() if node.subtree}
    size = sum([node.size for node in entries.values()])
    return FolderRecord(b"/".join(entries), folders, len(entries) - len(folders), size)


def load_records(folder: CacheFolder, codec: Codec, names: set[ID]) -> dict[ID, FolderRecord]:
    """Reads the records in these files of the cache, and removes the files that are damaged."""
    records: dict[ID, FolderRecord] = {}
    for name in names:
        try:
            data = codec.key.unseal(folder.read(DIGESTS, name) or b"")
            records |= msgspec.msgpack.decode(data, type=dict[ID, FolderRecord])
        except (DamagedData, msgspec.DecodeError):
            folder.remove(DIGESTS, name)
    return records


def save_records(folder: CacheFolder, codec: Codec, name: ID, records: dict[ID, FolderRecord]) -> None:
    with contextlib.suppress(OverflowError):  # a tree may claim any size
        folder.write(codec.key.seal(msgspec.msgpack.encode(records)), DIGESTS, name)
