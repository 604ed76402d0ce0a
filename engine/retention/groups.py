"""Sorts snapshots into groups by host, paths or tags. A policy is applied to each group separately."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from engine.errors import InvalidInput
from engine.format.snapshot import Snapshot
from engine.retention.ownership import find_lineages
from engine.translation import tr

CRITERIA = ("host", "paths", "tags")
DEFAULT_CRITERIA = ("host", "paths")


class Group(NamedTuple):
    """Snapshots with the same host, paths or tags. A field that was not grouped by is None.

    For a plan's snapshots, the fields are those of the newest.
    """

    host: str | None
    paths: tuple[str, ...] | None
    tags: tuple[str, ...] | None
    snapshots: list[Snapshot]


def group_snapshots(
    snapshots: Iterable[Snapshot], by: Collection[str] = DEFAULT_CRITERIA, *, by_plan: bool = True
) -> list[Group]:
    """Each group has its newest first. Without `by_plan`, only the fields count, as in restic."""
    if unknown := set(by) - set(CRITERIA):
        raise InvalidInput(
            tr("Cannot group by “{name}”. Choose among host, paths and tags.", name=unknown.pop())
        )
    groups: dict[object, Group] = {}
    snapshots = sorted(snapshots, key=lambda snapshot: snapshot.order, reverse=True)
    lineage_numbers = {
        each: number for number, lineage in enumerate(find_lineages(snapshots)[::-1]) for each in lineage
    }
    for snapshot in snapshots:
        host = snapshot.hostname if "host" in by else None
        paths = tuple(sorted(snapshot.paths)) if "paths" in by else None
        tags = tuple(sorted(snapshot.tags)) if "tags" in by else None
        # A plan's snapshots are one group for each installation, even after its folders or host name change.
        follows_plan = by_plan and "paths" in by and snapshot.plan
        key = (lineage_numbers[snapshot], tags) if follows_plan else (host, paths, tags)
        if key not in groups:
            groups[key] = Group(host, paths, tags, [])
        groups[key].snapshots.append(snapshot)
    return sorted(groups.values(), key=lambda group: (group.host or "", group.paths or (), group.tags or ()))
