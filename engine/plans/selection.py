"""Turns a plan's selection into exclusions, and helps the wizard to show and change it."""

import contextlib
import functools
import os
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import msgspec

from engine import system
from engine.backup.exclusions import ExclusionFilter, Exclusions
from engine.backup.folder_sizes import FolderSizes
from engine.backup.ignore_files import GIT_IGNORE_FILE, OWN_IGNORE_FILE, IgnoreFiles, folder_test
from engine.backup.rules import Rule, RuleKind
from engine.backup.run import estimate
from engine.data_files import RESOURCES
from engine.disks import Disks
from engine.errors import InvalidInput, reason
from engine.history.listing import natural_keys
from engine.patterns import escape
from engine.plans.settings import Selection
from engine.progress import Progress
from engine.sizes import parse_size
from engine.system import Mount, configured_mount, follow_links, list_mounts, mount_of
from engine.translation import tr

DEFAULT_PRESETS = ("caches", "trash")
# How long to wait for a file system while the user is waiting too.
SECONDS_TO_ANSWER = 10.0
SMALLEST_FILE_LIMIT = 1000


class Preset(msgspec.Struct, frozen=True):
    """A named set of exclusions from resources/presets.toml."""

    patterns: tuple[str, ...]
    tagged_caches: bool = False


class Choice(NamedTuple):
    """A file or folder that the user can tick or untick."""

    path: str
    is_dir: bool
    ruled_out: bool  # by any rule but its own tick box
    size: int | None = None  # of a regular file


class InnerMount(NamedTuple):
    """Another file system that is mounted inside a source."""

    path: str
    is_network: bool
    is_included: bool


@functools.cache
def presets() -> dict[str, Preset]:
    text = RESOURCES.joinpath("presets.toml").read_text("utf-8")
    return msgspec.convert(tomllib.loads(text), dict[str, Preset])


def exclusions_of(selection: Selection) -> Exclusions:
    if unknown := [name for name in selection.presets if name not in presets()]:
        raise InvalidInput(
            tr("Backstay does not know the preset “{name}” of files to leave out.", name=unknown[0])
        )
    chosen = [presets()[name] for name in selection.presets]
    patterns = [*(pattern for preset in chosen for pattern in preset.patterns), *selection.patterns]
    return Exclusions(
        patterns=tuple(map(_expand_home, patterns)),
        paths=selection.unticked,
        caches=any(preset.tagged_caches for preset in chosen),
        ignore_file_names=(*[GIT_IGNORE_FILE] * selection.uses_gitignore, OWN_IGNORE_FILE),
        larger_than=selection.larger_than,
        skips_network=selection.skips_network,
        network_folders=selection.network_folders,
        # A folder that was chosen on purpose is backed up, even if it lies in an excluded one.
        only_below_sources=True,
    )


def parse_file_limit(text: str) -> int | None:
    """A typed size limit for files, or None for no text. A tiny one most likely lacks its unit."""
    if not text.strip():
        return None
    if (limit := parse_size(text)) < SMALLEST_FILE_LIMIT or text.strip().isdigit():
        raise InvalidInput(tr("Give the size limit with a unit, such as 500 MB. It must be at least 1 kB."))
    return limit


def as_written(rule: Rule, selection: Selection) -> Rule:
    """A rule of the selection's exclusions, with its pattern traced to the user's line or to a preset."""
    if rule.kind == RuleKind.PATTERN:
        written = [(name, text) for name in selection.presets for text in presets()[name].patterns]
        for name, text in reversed([*written, *(("", text) for text in selection.patterns)]):
            if (_expand_home(text) if "~" in text else text) == rule.text:
                return rule._replace(kind=RuleKind.PRESET if name else rule.kind, text=text, preset=name)
    return rule


def measure_selection(selection: Selection, repository: str | None, progress: Progress) -> FolderSizes:
    """Counts what a backup of the selection would read, in all and in each folder."""
    with Disks(progress, SECONDS_TO_ANSWER) as disks:
        return estimate(selection.sources, exclusions_of(selection), repository, disks, progress)


def resolve_sources(paths: Iterable[str]) -> dict[str, str | OSError]:
    """Each absolute path without its links, or why it cannot be a source."""
    found: dict[str, str | OSError] = {}
    with Disks(seconds=SECONDS_TO_ANSWER) as disks:
        for path in paths:
            try:
                disk = disks.of(os.fsencode(path), follow=True)
                disk.call(os.stat, disk.real_top)
                found[path] = os.fsdecode(disk.real_top)
            except OSError as error:
                found[path] = error
    return found


def may_stall(path: str) -> bool:
    """Whether an absolute path leads to or through a file system that might hang. None is accessed."""
    passed: list[bool] = []

    def link_target(real: bytes) -> bytes | None:
        passed.append(disks.may_stall(real))
        return os.readlink(real) if not passed[-1] and os.path.islink(real) else None

    with Disks() as disks:
        follow_links(os.fsencode(path), link_target)
    return any(passed)


def list_choices(folder: str, selection: Selection) -> list[Choice]:
    """Lists a folder inside one of the sources, with folders first."""
    selector, path = _rules_of(selection), os.fsencode(folder)
    try:
        with Disks(seconds=SECONDS_TO_ANSWER) as disks:
            disk = disks.of(path, follow=True)
            kinds = dict(disk.collect(_list_kinds, path))
            names = list(kinds)
            ignore_files = _ignore_files_in(folder, selection, selector, disks)
            is_folder, limit = folder_test(disk, disks), selection.larger_than
            chosen = {
                name
                for name in selector.choose_names(path, names, disk)
                if not ignore_files.rule_for(path.rstrip(b"/") + b"/", name, is_folder)
                if limit is None or (kinds[name][1] or 0) <= limit
            }
    except OSError as error:
        raise InvalidInput(tr("Cannot read {path}: {reason}.", path=folder, reason=reason(error))) from error
    for mount in map(configured_mount, disks.mounts.values()):
        parent, name = os.path.split(mount.path)
        if parent == disk.real_top and selector.mount_rule(os.path.join(path, name), mount, disk.mount):
            chosen.discard(name)
    keys = dict(zip(names, natural_keys(names), strict=True))
    names.sort(key=lambda name: (not kinds[name][0], keys[name]))
    return [
        Choice(os.path.join(folder, os.fsdecode(name)), kinds[name][0], name not in chosen, kinds[name][1])
        for name in names
    ]


def inner_mounts(selection: Selection) -> list[InnerMount]:
    """The file systems mounted inside the sources. None of them is accessed, since it might hang."""
    selector, mounts = _rules_of(selection), list(map(configured_mount, list_mounts()))
    found: list[InnerMount] = []
    for mount in sorted(mounts):
        path = os.fsdecode(mount.path)
        source = max((each for each in selection.sources if is_below(path, each)), key=len, default=None)
        if not source or path in selection.sources or mount.shows_snapshots:
            continue
        left_out = (*selection.unticked, *(each.path for each in found if not each.is_included))
        is_cut_off = any(is_below(path, each) and is_below(each, source) for each in left_out)
        if not is_cut_off and _passes_rules(selector, mount, os.fsencode(source)):
            is_skipped = selector.mount_rule(mount.path, mount, mount_of(os.path.dirname(mount.path), mounts))
            found.append(
                InnerMount(path, mount.is_network, not is_skipped and path not in selection.unticked)
            )
    return found


def with_mount(selection: Selection, mount: InnerMount, included: bool) -> Selection:
    """The selection with a file system ticked or unticked."""
    unticked = tuple(path for path in selection.unticked if path != mount.path)
    network = tuple(path for path in selection.network_folders if path != mount.path)
    plain = replace(selection, unticked=unticked, network_folders=network)
    is_skipped = mount._replace(is_included=False) in inner_mounts(plain)
    if included:
        return replace(plain, network_folders=(*network, mount.path)) if is_skipped else plain
    return plain if is_skipped else replace(plain, unticked=(*unticked, mount.path))


def is_file(source: str) -> bool:
    """Whether a source is known to be a file. A file system that might hang is not accessed."""
    return not may_stall(source) and os.path.isfile(source)


def is_below(path: str, folder: str) -> bool:
    return path != folder and path.startswith(folder.rstrip(os.sep) + os.sep)


def without_path(selection: Selection, path: str) -> Selection:
    """The selection without a path. Sources at or under it are removed; inside a source it is unticked."""
    sources = tuple(source for source in selection.sources if source != path and not is_below(source, path))
    if not sources:
        raise InvalidInput(tr("Without {path}, there would be nothing left to back up.", path=path))
    is_inside = any(is_below(path, source) for source in sources)
    unticked = (*selection.unticked, path) if is_inside else selection.unticked
    return replace(selection, sources=sources, unticked=tuple(dict.fromkeys(unticked)))


def _rules_of(selection: Selection) -> ExclusionFilter:
    """The selection's presets and patterns, ignoring what was unticked."""
    exclusions = exclusions_of(replace(selection, unticked=()))
    return ExclusionFilter(exclusions, list(map(os.fsencode, selection.sources)), ())


def _ignore_files_in(
    folder: str, selection: Selection, selector: ExclusionFilter, disks: Disks
) -> IgnoreFiles:
    """The ignore files of a folder, and of those above it up to its source."""
    above = IgnoreFiles()
    if folder not in selection.sources and any(is_below(folder, source) for source in selection.sources):
        above = _ignore_files_in(os.path.dirname(folder), selection, selector, disks)
    disk = disks.of(path := os.fsencode(folder), follow=True)
    return above.enter(path, dict(disk.collect(system.list_folder, path)), selector.ignore_file_names, disk)


def _passes_rules(selector: ExclusionFilter, mount: Mount, source: bytes) -> bool:
    path = mount.path
    while len(path) > len(source):
        path, name = os.path.split(path)
        if not selector.choose_names(path, [name]):
            return False
    return True


def _list_kinds(folder: bytes) -> Iterator[tuple[bytes, tuple[bool, int | None]]]:
    """Each name, with whether it is a folder, and its size if it is a regular file."""
    with os.scandir(folder) as entries:
        for entry in entries:
            size = None
            with contextlib.suppress(OSError):
                size = entry.stat().st_size if entry.is_file(follow_symlinks=False) else None
            yield entry.name, (entry.is_dir(follow_symlinks=False), size)


def _expand_home(pattern: str) -> str:
    sign, rest = ("!", pattern[1:]) if pattern.startswith("!") else ("", pattern)
    # The wizard resolves links in sources, so the home folder must be resolved alike.
    home = escape(os.path.realpath(os.path.expanduser("~")))
    return sign + home + rest[1:] if rest.startswith("~/") else pattern
