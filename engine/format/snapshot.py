"""Snapshots: when, where and by whom a tree was saved."""

from dataclasses import dataclass
from typing import Any, Self

import msgspec

from engine.errors import DamagedData
from engine.format import documents, plan_record
from engine.format.ids import ID, short
from engine.format.moved_trees import MovedTree, Moves
from engine.format.plan_record import PlanRecord
from engine.format.times import SECOND, Timestamp

# Backstay's own marks are tags, because restic drops unknown fields when it retags or copies.
OWN_TAG_PREFIX = "backstay:"
INCOMPLETE_TAG = OWN_TAG_PREFIX + "incomplete"
PLAN_TAG_PREFIX = OWN_TAG_PREFIX + "plan:"
INSTALLATION_TAG_PREFIX = OWN_TAG_PREFIX + "installation:"
# Plain, so that restic's `--keep-tag pinned` honours it too.
PIN_TAG = "pinned"
# Clocks of different computers disagree a little.
FUTURE_TOLERANCE = 3600 * SECOND
FOR_EVER = 1 << 80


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
    # Decoded on its own, so that a record in a newer format does not make the snapshot unreadable.
    backstay_plan: msgspec.Raw = msgspec.Raw()
    backstay_settings: msgspec.Raw = msgspec.Raw()  # read only when a plan is continued
    backstay_former_trees: tuple[ID, ...] | None = None
    delete: str | dict[str, str] | None = None  # rustic's: "Never", or {"After": time}

    def set_record(self, record: PlanRecord) -> None:
        self.backstay_plan = msgspec.Raw(documents.encode(record))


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
    record: PlanRecord | None = None
    has_newer_record: bool = False  # from a later Backstay, so that it is unknown what must be kept
    protected_until: int = -FOR_EVER  # ns; set by rustic's --delete-never and --delete-after
    former_trees: tuple[ID, ...] = ()  # its roots before files were removed from it, oldest first
    # Set if this value shows the snapshot with moved folders. See `engine.history.sources.with_moves`.
    unmoved: "Snapshot | None" = None

    @classmethod
    def decode(cls, id: ID, document: bytes) -> Self:
        file = documents.decode(document, SnapshotFile, f"Snapshot {short(id)}")
        record, version = _decode_record(bytes(file.backstay_plan))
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
            record=record,
            has_newer_record=version > plan_record.VERSION,
            protected_until=_protected_until(file.delete),
            former_trees=file.backstay_former_trees or (),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    @property
    def as_stored(self) -> "Snapshot":
        return self.unmoved or self

    @property
    def moves(self) -> Moves:
        """The folders that are shown at another path than the one that they were saved from."""
        return self.tree.moves if isinstance(self.tree, MovedTree) else ()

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
    def installation(self) -> str | None:
        """The ID of the installation whose plan made it."""
        prefix = INSTALLATION_TAG_PREFIX
        return next((tag.removeprefix(prefix) for tag in self.tags if tag.startswith(prefix)), None)

    @property
    def sequence(self) -> int:
        return self.record.sequence if self.record else 0

    @property
    def versions(self) -> set[tuple[int, ID]]:
        """Its time with each root that it has had. A copy shares one, whichever has had files removed."""
        return {(self.time.ns, tree) for tree in (*self.former_trees, self.tree)}

    def replaces(self, other: "Snapshot") -> bool:
        """Whether it was made from the other one, by removing files."""
        return other.tree in self.former_trees and self.original == (other.original or other.id)

    def is_future(self, now: int) -> bool:
        return self.time.ns > now + FUTURE_TOLERANCE

    @property
    def user_tags(self) -> tuple[str, ...]:
        return tuple(tag for tag in self.tags if not tag.startswith(OWN_TAG_PREFIX))

    def fields(self) -> dict[str, Any]:
        return documents.decode(self.document, dict[str, Any], f"Snapshot {self.short_id}")


class _Versioned(msgspec.Struct):
    version: int = 0


def _decode_record(data: bytes) -> tuple[PlanRecord | None, int]:
    """The record, if it can be read, and its version. One that is garbled counts as absent."""
    if not data:
        return None, 0
    try:
        version = documents.decode(data, _Versioned, "A plan's record").version
        is_known = version <= plan_record.VERSION
        return documents.decode(data, PlanRecord, "A plan's record") if is_known else None, version
    except DamagedData:
        return None, 0


def _protected_until(delete: str | dict[str, str] | None) -> int:
    """A value that is not understood protects for ever, since deleting cannot be taken back."""
    if delete in (None, "NotSet"):
        return -FOR_EVER
    try:
        # Newer versions add the zone's name in brackets.
        after = delete.get("After", "") if isinstance(delete, dict) else ""
        return Timestamp.parse(after.partition("[")[0]).ns
    except DamagedData:
        return FOR_EVER
