"""What the window calls in the helper process that serves a saved repository's mount."""

from typing import TYPE_CHECKING

from engine import system
from engine.format.snapshot import Snapshot
from engine.plans.access import Access

if TYPE_CHECKING:
    from engine.mount.mount import ReadFailure, SnapshotMount


def mount(access: Access) -> "SnapshotMount":
    """Mounts in a temporary folder. It takes no lock, since it may stay open unnoticed for weeks."""
    from engine.mount.mount import SnapshotMount

    system.require_fuse()
    return SnapshotMount(access.open())


def locate(mounted: "SnapshotMount", snapshot: Snapshot) -> tuple[str, str] | None:
    """The mount's folder and the snapshot's, or None if it has been unmounted."""
    return None if mounted.wait(0) else (mounted.folder, mounted.folder_of(snapshot))


def count_reads(mounted: "SnapshotMount") -> int:
    return mounted.count_reads()


def take_failures(mounted: "SnapshotMount") -> "list[ReadFailure] | None":
    """The reads that have failed since the last call, or None if it has been unmounted."""
    if not mounted.wait(0):
        return mounted.take_failures()
    mounted.close()
    return None
