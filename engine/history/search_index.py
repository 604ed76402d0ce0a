"""What searching and adding up need of a tree, in a twentieth of its room.

Beside each cached snapshot stand the digests that no other had when it was cached. A tree's
ID is its hash, so a digest is never out of date, and one that is lost is only made again.
"""

import contextlib

import msgspec

from engine.cache.folder import DIGESTS, CacheFolder
from engine.errors import DamagedData
from engine.format.codec import Codec
from engine.format.ids import ID
from engine.format.tree import decode_summaries
from engine.history.trees import by_name


class Digest(msgspec.Struct, array_like=True, gc=False):
    names: bytes  # joined by slashes
    folders: dict[bytes, ID]
    files: int  # all the other entries
    size: int


def digest_of(tree: bytes) -> Digest:
    entries = by_name(decode_summaries(tree))
    folders = {name: node.subtree for name, node in entries.items() if node.subtree}
    size = sum([node.size for node in entries.values()])
    return Digest(b"/".join(entries), folders, len(entries) - len(folders), size)


def recall_digests(folder: CacheFolder, codec: Codec, names: set[ID]) -> dict[ID, Digest]:
    digests: dict[ID, Digest] = {}
    for name in names:
        try:
            data = codec.key.unseal(folder.read(DIGESTS, name) or b"")
            digests |= msgspec.msgpack.decode(data, type=dict[ID, Digest])
        except (DamagedData, msgspec.DecodeError):
            folder.remove(DIGESTS, name)
    return digests


def keep_digests(folder: CacheFolder, codec: Codec, name: ID, digests: dict[ID, Digest]) -> None:
    with contextlib.suppress(OverflowError):  # a tree may claim any size
        folder.write(codec.key.seal(msgspec.msgpack.encode(digests)), DIGESTS, name)
