"""Finds the plans that back up a path of this computer, and the path in their snapshots."""

import os
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import NamedTuple

from engine.backup.rules import Rule
from engine.errors import Unreachable
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.tree_store import TreeStore
from engine.history.versions import find_in_each
from engine.plans.left_out import find_rule
from engine.plans.selection import is_below
from engine.plans.settings import Plan, SavedRepository
from engine.progress import Progress
from engine.translation import tr


class Coverage(NamedTuple):
    """A plan with a source that contains a path, or lies in it."""

    plan: Plan
    path: bytes  # as the plan spells it, which may be through a link
    rule: Rule | None = None  # by which the plan leaves it out

    @property
    def is_excluded(self) -> bool:
        return self.rule is not None


def find_coverage(
    plans: Iterable[Plan],
    path: bytes,
    repositories: Iterable[SavedRepository] = (),
    *,
    follows_last: bool = True,
) -> list[Coverage]:
    """The plans that may have a path, which need not exist. Links in it are followed.

    Without `follows_last`, a path that is itself a link means that link.

    Plans that include it come before those that exclude it. Among these, the one with the nearest source
    around the path is first, and those whose sources only lie inside the path are last.
    """
    real = (os.path.realpath if follows_last else _real_source)(os.fsdecode(path))
    folders = {each.key: each.location for each in repositories if each.is_local}
    ranked: list[tuple[tuple[bool, int], Coverage]] = []
    for plan in plans:
        sources = {_real_source(each): each for each in map(os.path.abspath, plan.selection.sources)}
        if around := max((each for each in sources if PurePath(real).is_relative_to(each)), default=None):
            spelled = str(PurePath(sources[around], PurePath(real).relative_to(around)))
            rule = find_rule(plan.selection, spelled, folders.get(plan.repository))
            ranked.append(((bool(rule), -len(around)), Coverage(plan, os.fsencode(spelled), rule)))
        elif inside := [source for each, source in sources.items() if is_below(each, real)]:
            spelled = real if all(is_below(each, real) for each in inside) else os.path.commonpath(inside)
            ranked.append(((False, 0), Coverage(plan, os.fsencode(spelled))))
    return [coverage for _, coverage in sorted(ranked, key=lambda pair: pair[0])]


def find_newest(
    store: TreeStore, snapshots: Sequence[Snapshot], path: bytes, progress: Progress
) -> tuple[Snapshot, Node] | None:
    """The newest snapshot that has a path, with its node. None means that all were read and none has it."""
    unread = len(snapshots)
    for snapshot, node in find_in_each(store, snapshots, path, progress):
        if node:
            return snapshot, node
        unread -= 1
    if unread:
        raise Unreachable(
            tr("Some snapshots could not be read, because the storage is not connected or is damaged.")
        )
    return None


def _real_source(source: str) -> str:
    """Resolves the links on the way to a source. A source that is itself a link is backed up as one."""
    folder, name = os.path.split(source)
    return os.path.join(os.path.realpath(folder), name)
