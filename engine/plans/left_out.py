"""Finds the rule by which a plan leaves out a path, and says it in words."""

import contextlib
import os
import stat
from dataclasses import replace

from engine import system
from engine.backup.exclusions import ExclusionFilter
from engine.backup.ignore_files import IgnoreFiles, folder_test
from engine.backup.left_out_sizes import LeftOut, measure_left_out
from engine.backup.rules import Rule, RuleKind
from engine.disks import Disk, Disks
from engine.format import names
from engine.plans.selection import SECONDS_TO_ANSWER, as_written, exclusions_of, is_below
from engine.plans.settings import Selection
from engine.profile import cache_folders
from engine.progress import Progress
from engine.system import configured_mount
from engine.translation import tr


def find_rule(selection: Selection, path: str, repository: str | None = None) -> Rule | None:
    """The rule that leaves out an absolute path, or None if a backup would try to save it.

    The path need not exist, and is spelled as its source is. `repository` is the storage's folder. A folder
    that cannot be read, or does not answer in time, counts as having no marker and no ignore file.
    """
    sources = list(map(os.path.abspath, selection.sources))
    source = max((each for each in sources if each == path or is_below(path, each)), key=len, default=None)
    if source is None:
        return Rule(RuleKind.OUTSIDE, os.fsencode(path))
    own = [*cache_folders(), *filter(None, [repository])]
    selector = ExclusionFilter(exclusions_of(selection), list(map(os.fsencode, sources)), own)
    with Disks(seconds=SECONDS_TO_ANSWER) as disks:
        rule = _follow(selector, disks, os.fsencode(source), os.fsencode(path))
    return as_written(rule, selection) if rule else None


def list_left_out(selection: Selection, repository: str | None, progress: Progress) -> LeftOut:
    """Counts what the selection's rules leave out. `repository` is the storage's folder."""
    with Disks(progress, SECONDS_TO_ANSWER) as disks:
        found = measure_left_out(selection.sources, exclusions_of(selection), repository, disks, progress)
    largest = [item._replace(rule=as_written(item.rule, selection)) for item in found.largest]
    return replace(found, largest=largest)


def _follow(selector: ExclusionFilter, disks: Disks, folder: bytes, target: bytes) -> Rule | None:
    """Goes from a source down to the target, and applies the rules as a scan would."""
    ignore_files = IgnoreFiles()
    try:
        disk = disks.of(folder, follow=True)
    except OSError:
        disk = disks.at(folder, folder)
    for name in filter(None, target[len(folder) :].split(b"/")):
        path = os.path.join(folder, name)
        rule = selector.rule_out(folder, [name], disk).get(name) if not selector.is_marker(name) else None
        with contextlib.suppress(OSError):
            listed = [each for each, _ in disk.collect(system.list_folder, folder)]
            ignore_files = ignore_files.enter(folder, listed, selector.ignore_file_names, disk)
            rule = selector.rule_out(folder, [name, *filter(selector.is_marker, listed)], disk).get(name)
        # What leads to the target is a folder, even if it does not exist.
        is_folder = folder_test(disk, disks) if path == target else lambda _: True
        inner = disks.at(path, disk.real(path))
        mount = configured_mount(inner.mount) if inner.mount and inner.mount != disk.mount else None
        if rule := (
            rule
            or ignore_files.rule_for(folder.rstrip(b"/") + b"/", name, is_folder)
            or selector.mount_rule(path, mount, disk.mount)
            or _rule_by_status(selector, inner, path)
        ):
            return rule
        folder, disk = path, inner
    return None


def _rule_by_status(selector: ExclusionFilter, disk: Disk, path: bytes) -> Rule | None:
    try:
        status = disk.call(os.lstat, path)
    except OSError:
        return None
    if stat.S_ISSOCK(status.st_mode):
        return Rule(RuleKind.SOCKET, path)
    return selector.status_rule(path, status, status.st_dev)


def preset_names() -> dict[str, str]:
    return {
        "caches": tr("Caches"),
        "trash": tr("Trash"),
        "development": tr("Programming caches"),
        "virtual-machines": tr("Virtual machines"),
    }


def describe_rule(rule: Rule) -> str:
    """A short phrase that names the rule, without the path that it matched."""
    return {
        RuleKind.PATTERN: tr("The pattern “{pattern}”", pattern=rule.text),
        RuleKind.PRESET: tr("“{name}” under “Leave out”", name=preset_names().get(rule.preset, rule.preset)),
        RuleKind.UNTICKED: tr("Unticked"),
        RuleKind.MARKER: tr("Its folder is marked with {name}", name=rule.text),
        RuleKind.IGNORE_FILE: tr(
            "“{pattern}” in line {number} of {path}",
            pattern=rule.text,
            number=rule.line,
            path=names.readable(rule.file),
        ),
        RuleKind.SIZE: tr("The size limit for files"),
        RuleKind.NETWORK: tr("A network folder"),
        RuleKind.OTHER_FILE_SYSTEM: tr("On another drive"),
        RuleKind.OWN: tr("The storage, or Backstay's own working files"),
        RuleKind.SOCKET: tr("A socket, which holds no data"),
        RuleKind.OUTSIDE: tr("Not in the folders that are backed up"),
    }[rule.kind]
