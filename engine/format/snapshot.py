"""Snapshots: when, where and by whom a tree was saved."""

from dataclasses import dataclass
from typing import Any, Self

import msgspec

from engine.format import documents
from engine.format.ids import ID, short
from engine.format.times import Timestamp

# Backstay's own marks are tags, because restic drops unknown fields when it retags or copies.
OWN_TAG_PREFIX = "backstay:"
INCOMPLETE_TAG = OWN_TAG_PREFIX + "incomplete"
PLAN_TAG_PREFIX = OWN_TAG_PREFIX + "plan:"
# Plain, so that restic's `--keep-tag pinned` honours it too.
PIN_TAG = "pinned"


class Summary(msgspec.Struct):
    backup_start: str = ""
    backup_end: str = ""
    files_new: int = 0
    files_changed: int = 0
    files_unmodified: int = 0
    dirs_new: int = 0
    dirs_changed: int = 0
    dirs_unmodified: int = 0
    data_blobs: int = 0
    tree_blobs: int = 0
    data_added: int = 0
    data_added_packed: int = 0
    total_files_processed: int = 0
    total_bytes_processed: int = 0


class Skipped(msgspec.Struct, frozen=True):
    """What an incomplete snapshot lacks: how many entries, and the first of their paths."""

    count: int = 0
    paths: tuple[str, ...] = ()


class SnapshotFile(msgspec.Struct, kw_only=True, omit_defaults=True):
    time: str
    parent: ID | None = None
    tree: ID
    paths: tuple[str, ...] | None = None
    dir: str = ""  # what the oldest snapshots have in place of `paths`
    hostname: str = ""
    username: str = ""
    uid: int = 0
    gid: int = 0
    excludes: tuple[str, ...] | None = None
    tags: tuple[str, ...] | None = None
    original: ID | None = None
    program_version: str = ""
    summary: Summary | None = None
    backstay_skipped: Skipped | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    id: ID
    time: Timestamp
    tree: ID
    paths: tuple[str, ...]
    hostname: str
    username: str
    tags: tuple[str, ...]
    original: ID | None
    summary: Summary | None
    skipped: Skipped | None
    document: bytes  # as stored, with any fields that Backstay does not know

    @classmethod
    def decode(cls, id: ID, document: bytes) -> Self:
        file = documents.decode(document, SnapshotFile, f"Snapshot {short(id)}")
        return cls(
            id=id,
            time=Timestamp.parse(file.time),
            tree=file.tree,
            paths=file.paths or ((file.dir,) if file.dir else ()),
            hostname=file.hostname,
            username=file.username,
            tags=file.tags or (),
            original=file.original,
            summary=file.summary,
            skipped=file.backstay_skipped,
            document=document,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    @property
    def short_id(self) -> str:
        return short(self.id)

    @property
    def order(self) -> tuple[int, ID]:
        """Sorts from old to new, and equal times always the same way."""
        return self.time.ns, self.id

    @property
    def is_complete(self) -> bool:
        return INCOMPLETE_TAG not in self.tags

    @property
    def is_pinned(self) -> bool:
        return PIN_TAG in self.tags

    @property
    def plan(self) -> str | None:
        """The tag of the plan that made it."""
        return next((tag for tag in self.tags if tag.startswith(PLAN_TAG_PREFIX)), None)

    @property
    def user_tags(self) -> tuple[str, ...]:
        return tuple(tag for tag in self.tags if not tag.startswith(OWN_TAG_PREFIX))

    def fields(self) -> dict[str, Any]:
        return documents.decode(self.document, dict[str, Any], f"Snapshot {self.short_id}")
