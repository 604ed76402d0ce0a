"""Counts what the rules leave out of a backup, to show the largest of it."""

import os
import stat
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.backup.exclusions import ExclusionFilter, Exclusions
from engine.backup.rules import Rule, RuleKind
from engine.backup.scan import ScannedEntry, Scanner
from engine.backup.scanned_folder import ScannedFolder
from engine.backup.source_tree import SourceTree, find_sources
from engine.disks import Disks
from engine.profile import cache_folders
from engine.progress import Phase, Progress

ITEMS_KEPT = 1000


class LeftOutItem(NamedTuple):
    """A file or folder that one rule leaves out. For a marker, it is the marked folder."""

    rule: Rule
    is_dir: bool
    size: int
    is_counted: bool  # False if some of it is on the network, cannot be read or does not answer


@dataclass(frozen=True)
class LeftOut:
    largest: Sequence[LeftOutItem]  # largest first
    count: int
    size: int
    unsearched: int  # how many paths among those to back up could not be read


def measure_left_out(
    sources: Iterable[str], exclusions: Exclusions, repository: str | None, disks: Disks, progress: Progress
) -> LeftOut:
    """Scans the sources, and then all that the scan left out. Shares that are left out are not accessed."""
    progress.begin(Phase.COUNTING)
    source_tree, own = find_sources(sources, disks), [*cache_folders(), *filter(None, [repository])]
    rules: dict[bytes, Rule] = {}
    scanner = Scanner(
        source_tree,
        ExclusionFilter(exclusions, source_tree.paths, own),
        disks,
        progress,
        details=False,
        on_left_out=lambda rule: rules.setdefault(rule.path, rule),
    )
    unsearched = len(source_tree.problems)
    unsearched += sum(bool(entry) and not isinstance(entry, ScannedEntry) for entry in scanner.scan())
    # A source inside an excluded folder is backed up all the same.
    counter = _Counter(
        Exclusions(paths=tuple(map(os.fsdecode, source_tree.paths)), skips_network=True), own, disks, progress
    )
    items: dict[bytes, LeftOutItem] = {}
    for path, rule in rules.items():
        if rule.kind == RuleKind.OWN or path in source_tree.paths:
            continue
        item = counter.count(rule)
        if rule.kind == RuleKind.MARKER:
            path = os.path.dirname(path)
            so_far = items.get(path) or LeftOutItem(rule._replace(path=path), True, 0, True)
            item = so_far._replace(
                size=so_far.size + item.size, is_counted=so_far.is_counted and item.is_counted
            )
        items[path] = item
    # What could not be counted may be the largest of all, so it is not cut off the list.
    kept = sorted(items.values(), key=lambda item: (item.is_counted, -item.size))[:ITEMS_KEPT]
    kept.sort(key=lambda item: (-item.size, item.rule.path))
    return LeftOut(kept, len(items), sum(item.size for item in items.values()), unsearched)


class _Counter:
    def __init__(self, exclusions: Exclusions, own: list[str], disks: Disks, progress: Progress) -> None:
        self._progress = progress
        self._is_counted = True
        selector = ExclusionFilter(exclusions, (), own)
        self._scanner = Scanner(
            SourceTree(), selector, disks, progress, details=False, on_left_out=self._note
        )

    def count(self, rule: Rule) -> LeftOutItem:
        parent, name = os.path.split(rule.path)
        try:
            folder = ScannedFolder(b"", parent, None, self._scanner.disks.of(parent, follow=True), {}, 0)
        except OSError:
            return LeftOutItem(rule, True, 0, False)
        is_dir, size, self._is_counted = True, 0, True
        for entry in self._scanner.walk(folder, [name]):
            if not isinstance(entry, ScannedEntry):
                self._is_counted &= entry is None
                continue
            if entry.folder is folder:
                is_dir = stat.S_ISDIR(entry.status.st_mode)
            if stat.S_ISREG(entry.status.st_mode):
                size += entry.status.st_size
                self._progress.advance(files=1, size=entry.status.st_size)
        return LeftOutItem(rule, is_dir, size, self._is_counted)

    def _note(self, rule: Rule) -> None:
        self._is_counted &= rule.kind != RuleKind.NETWORK
