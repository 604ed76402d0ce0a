"""Decides what a backup leaves out."""

import os
import stat
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from engine import system
from engine.backup.rules import Rule, RuleKind
from engine.disks import Disk
from engine.errors import InvalidInput
from engine.patterns import Patterns, read_patterns
from engine.profile import SET_ASIDE_PREFIX
from engine.system import Mount
from engine.translation import tr

CACHE_MARKER = "CACHEDIR.TAG:Signature: 8a477f597d28d172789f06886806bc55"
_SET_ASIDE = SET_ASIDE_PREFIX.encode()


@dataclass(frozen=True, kw_only=True)
class Exclusions:
    """The user's settings for what a backup leaves out."""

    patterns: tuple[str, ...] = ()
    patterns_ignoring_case: tuple[str, ...] = ()
    pattern_files: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()  # absolute, and taken literally
    if_present: tuple[str, ...] = ()  # each "name" or "name:start of its content"
    caches: bool = False
    ignore_file_names: tuple[str, ...] = ()  # files with git's rules; a later name overrules an earlier one
    larger_than: int | None = None
    one_file_system: bool = False
    skips_network: bool = False  # network file systems that are mounted inside a source
    network_folders: tuple[str, ...] = ()  # the mount points of those that are backed up all the same
    # restic lets a pattern that matches a source, or a folder above it, exclude all that is in the source.
    only_below_sources: bool = False


class ExclusionFilter:
    """Applies `Exclusions` during a scan. `folders` are left out too, under any name that leads to them."""

    def __init__(self, exclusions: Exclusions, sources: Sequence[bytes], folders: Iterable[str]) -> None:
        from_files = [pattern for file in exclusions.pattern_files for pattern in read_patterns(file)]
        lists = (
            Patterns([*exclusions.patterns, *from_files]),
            Patterns(exclusions.patterns_ignoring_case, ignore_case=True),
        )
        self._lists = [patterns for patterns in lists if patterns]
        self._sources = sorted(sources, key=len, reverse=True) if exclusions.only_below_sources else []
        self._literal: dict[bytes, set[bytes]] = {}
        for path in exclusions.paths:
            folder, name = os.path.split(os.fsencode(os.path.abspath(path)))
            self._literal.setdefault(folder, set()).add(name)
        markers = (*exclusions.if_present, CACHE_MARKER) if exclusions.caches else exclusions.if_present
        self._markers = list(map(_parse_marker, markers))
        self.ignore_file_names = list(map(_parse_file_name, exclusions.ignore_file_names))
        self._larger_than = exclusions.larger_than
        self._one_file_system = exclusions.one_file_system
        self._skips_network = exclusions.skips_network
        self._network_folders = set(map(os.fsencode, exclusions.network_folders))
        self._folders = system.folder_identities(folders)

    def choose_names(self, folder: bytes, names: list[bytes], disk: Disk | None = None) -> list[bytes]:
        """Of the names in a folder, those that `rule_out` leaves."""
        rules = self.rule_out(folder, names, disk)
        return [name for name in names if name not in rules]

    def rule_out(self, folder: bytes, names: list[bytes], disk: Disk | None = None) -> dict[bytes, Rule]:
        """The names in a folder that a rule about names or markers excludes. Ignore files are not read.

        With the folder's `disk`, a marker is read within its time limit.
        """
        prefix = folder.rstrip(b"/") + b"/"
        rules = {name: Rule(RuleKind.OWN, prefix + name) for name in names if name.startswith(_SET_ASIDE)}
        if folder in self._literal:
            for name in self._literal[folder].intersection(names):
                rules[name] = Rule(RuleKind.UNTICKED, prefix + name)
        present = [(m, start) for m, start in self._markers if m in names and folder not in self._sources]
        for marker, start in present:
            path = prefix + marker
            if (
                disk.call(system.file_starts_with, path, start)
                if disk
                else system.file_starts_with(path, start)
            ):
                for name in names:
                    if name != marker:
                        rules.setdefault(name, Rule(RuleKind.MARKER, prefix + name, os.fsdecode(marker)))
        source = next((s for s in self._sources if (folder + b"/").startswith(s + b"/")), b"/")
        for patterns in self._lists:
            for name in filter(patterns.within(folder, source), names):
                path = prefix + name
                rules.setdefault(name, Rule(RuleKind.PATTERN, path, patterns.deciding(path, source)))
        return rules

    def is_marker(self, name: bytes) -> bool:
        return any(name == marker for marker, _ in self._markers)

    def mount_rule(self, path: bytes, mount: Mount | None, around: Mount | None) -> Rule | None:
        """The rule that excludes the file system at a path, for being on the network or showing snapshots.

        `around` is that of the path's folder. A share that is backed up includes the shares inside it,
        since a server's volumes appear as mounts of their own.
        """
        if mount and mount.shows_snapshots:
            return Rule(RuleKind.OWN, path)
        is_network = bool(mount and mount.is_network and not (around and around.is_network))
        is_skipped = is_network and self._skips_network and path not in self._network_folders
        return Rule(RuleKind.NETWORK, path) if is_skipped else None

    def status_rule(self, path: bytes, status: os.stat_result, device: int) -> Rule | None:
        """The rule about size, device or folder that excludes an entry. `device` is that of its source."""
        if stat.S_ISDIR(status.st_mode):
            return Rule(RuleKind.OWN, path) if (status.st_dev, status.st_ino) in self._folders else None
        if self._larger_than is not None and status.st_size > self._larger_than:
            return Rule(RuleKind.SIZE, path, limit=self._larger_than)
        return None if self.enters(status, device) else Rule(RuleKind.OTHER_FILE_SYSTEM, path)

    def enters(self, status: os.stat_result, device: int) -> bool:
        """Whether the scan may go onto the entry's device, from a source on `device`."""
        return not self._one_file_system or status.st_dev == device


def _parse_marker(text: str) -> tuple[bytes, bytes]:
    name, _, start = os.fsencode(text).partition(b":")
    if not name:
        raise InvalidInput(tr("“{text}” does not name a file to look for.", text=text))
    return name, start


def _parse_file_name(text: str) -> bytes:
    if text in ("", ".", "..") or os.path.basename(text) != text:
        raise InvalidInput(
            tr("“{text}” is not a file name. Give an ignore file's name without a folder.", text=text)
        )
    return os.fsencode(text)
