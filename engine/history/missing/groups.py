"""Missing entries, kept folder by folder so that a million of them stay cheap to hold and to send."""

import posixpath
from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import SOCKET
from engine.history.listing import natural_keys
from engine.history.on_disk import UnseenPlace
from engine.history.tree_store import TreeStore
from engine.history.trees import join
from engine.progress import Progress

SAMPLE_PICTURES = 6
SAMPLE_FOLDERS = 20  # how many folders of a missing folder are looked through for pictures
_PICTURES = tuple(b".jpg .jpeg .png .gif .webp .bmp .heic .heif .avif .tif .tiff".split())
_LARGEST = 2**64 - 1


class Folder(NamedTuple):
    """A folder of one snapshot."""

    snapshot: Snapshot
    path: bytes
    origin: bytes  # on this computer
    tree: ID

    def child(self, name: bytes, tree: ID) -> "Folder":
        return Folder(self.snapshot, join(self.path, name), join(self.origin, name), tree)


class GroupKind(IntEnum):
    PICTURES = 0
    FOLDER = 1
    FILES = 2


class Group(NamedTuple):
    """A whole folder, or some of the files in one. The folder's snapshot is the last that has them."""

    kind: GroupKind
    folder: Folder
    files: int
    size: int
    names: bytes = b""  # of the files, joined by slashes
    sizes: bytes = b""  # of the files, as an array
    unseen: UnseenPlace | None = None
    moved_to: bytes = b""  # where the folder or each file is now, joined by zero bytes
    pictures: "Group | None" = None  # the first few in a whole folder

    def list_names(self) -> list[bytes]:
        return self.names.split(b"/") if self.names else []

    def list_sizes(self) -> "array[int]":
        return array("Q", self.sizes)

    def only(self, numbers: list[int]) -> "Group":
        """The group with only some of its files."""
        names, sizes, places = self.list_names(), self.list_sizes(), self.moved_to.split(b"\0")
        kept = array("Q", [sizes[each] for each in numbers])
        return self._replace(
            files=len(numbers),
            size=sum(kept),
            names=b"/".join([names[each] for each in numbers]),
            sizes=kept.tobytes(),
            moved_to=b"\0".join([places[each] for each in numbers]) if self.moved_to else b"",
        )


def is_picture(name: bytes) -> bool:
    return name.lower().endswith(_PICTURES)


def file_groups(
    store: TreeStore, folder: Folder, names: list[bytes], moved_to: Mapping[bytes, bytes] | None = None
) -> Iterator[Group]:
    """Groups some files of a folder: the pictures, and the others. Moved pictures count as others."""
    entries = store.summaries(folder.snapshot, folder.tree)[0] if names else {}
    kinds: dict[GroupKind, list[bytes]] = {GroupKind.PICTURES: [], GroupKind.FILES: []}
    for _, name in sorted(zip(natural_keys(names), names, strict=True)):
        if entries[name].type != SOCKET:
            kinds[GroupKind.PICTURES if is_picture(name) and not moved_to else GroupKind.FILES].append(name)
    for kind, chosen in kinds.items():
        if chosen:
            sizes = array("Q", [min(entries[name].size, _LARGEST) for name in chosen])
            places = b"\0".join([moved_to[name] for name in chosen]) if moved_to else b""
            yield Group(
                kind, folder, len(chosen), sum(sizes), b"/".join(chosen), sizes.tobytes(), None, places
            )


def folder_group(store: TreeStore, folder: Folder, progress: Progress) -> Group:
    """A whole folder, with the first pictures of a folder in it that holds mostly pictures."""
    group = Group(GroupKind.FOLDER, folder, *store.tree_amount(folder.snapshot, folder.tree, progress))
    for _, (inner, names) in zip(range(SAMPLE_FOLDERS), folders_below(store, folder), strict=False):
        pictures = list(filter(is_picture, names))
        if 2 * len(pictures) > len(names):
            first = next(file_groups(store, inner, pictures[:SAMPLE_PICTURES]), None)
            return group._replace(pictures=first)
    return group


def folders_below(store: TreeStore, top: Folder) -> Iterator[tuple[Folder, list[bytes]]]:
    """A folder and all folders in it, level by level, each with the names of its files."""
    waiting = deque([top])
    while waiting:
        folder = waiting.popleft()
        record = store.record(folder.snapshot, folder.tree)
        yield folder, [name for name in record.names.split(b"/") if name and name not in record.folders]
        waiting.extend(folder.child(*each) for each in record.folders.items())


def folder_at(store: TreeStore, top: Folder, origin: bytes) -> Folder | None:
    """The folder in `top` that came from `origin`, if the snapshot has one."""
    for name in posixpath.relpath(origin, top.origin).split(b"/") if origin != top.origin else ():
        if not (tree := store.record(top.snapshot, top.tree).folders.get(name)):
            return None
        top = top.child(name, tree)
    return top
