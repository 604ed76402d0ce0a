"""A policy applies to each group of snapshots by itself."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from engine.errors import InvalidInput
from engine.format.snapshot import Snapshot
from engine.retention.ownership import find_lineages

CRITERIA = ("host", "paths", "tags")
DEFAULT_CRITERIA = ("host", "paths")


class Group(NamedTuple):
    """What its snapshots share. That is None for a criterion not used; a plan's group shows its newest."""

    host: str | None
    paths: tuple[str, ...] | None
    tags: tuple[str, ...] | None
    snapshots: list[Snapshot]


def group_snapshots(snapshots: Iterable[Snapshot], by: Collection[str] = DEFAULT_CRITERIA) -> list[Group]:
    if unknown := set(by) - set(CRITERIA):
        raise InvalidInput(f"Cannot group by “{unknown.pop()}”. Choose among host, paths and tags.")
    groups: dict[object, Group] = {}
    snapshots = sorted(snapshots, key=lambda snapshot: snapshot.order, reverse=True)
    lines = {each: number for number, line in enumerate(find_lineages(snapshots)[::-1]) for each in line}
    for snapshot in snapshots:
        host = snapshot.hostname if "host" in by else None
        paths = tuple(sorted(snapshot.paths)) if "paths" in by else None
        tags = tuple(sorted(snapshot.tags)) if "tags" in by else None
        # A plan's snapshots are one group for each installation, even after its folders or host name change.
        key = (lines[snapshot], tags) if "paths" in by and snapshot.plan else (host, paths, tags)
        if key not in groups:
            groups[key] = Group(host, paths, tags, [])
        groups[key].snapshots.append(snapshot)
    return sorted(groups.values(), key=lambda group: (group.host or "", group.paths or (), group.tags or ()))
