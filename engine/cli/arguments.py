"""Turns command-line arguments into snapshots, tags and times."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

import click

from engine.cli.terminal import Terminal
from engine.errors import InvalidInput
from engine.format.ids import ID, short
from engine.format.snapshot import Snapshot
from engine.history.trees import clean
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter, complete_id, find_snapshot, list_snapshots
from engine.storage.protocol import FileType

# Stricter than `fromisoformat`, which reads 18.30 as 0.3 seconds past 18:00, and 18-15 as a time zone.
_ZONE = r"(?: ?(?:Z|[+-]\d\d(?::?\d\d)?))?"
_TIME = re.compile(
    rf"\d{{4}}-\d\d-\d\d(?:[ T_]\d\d(?::\d\d(?::\d\d(?:[.,]\d+)?)?{_ZONE})?)?"
    rf"|\d{{8}}(?:T\d{{4}}(?:\d\d)?{_ZONE})?",
    re.ASCII,
)


def filter_options(
    function: Callable[..., int | None], *, short_host: bool = True
) -> Callable[..., int | None]:
    """Passes --host, --tag and --path on as one `SnapshotFilter`, named `among`.

    RESTIC_HOST stands in for a missing --host, and an empty --host means every host.
    """

    @click.option(
        *(["-H"] if short_host else []),
        "--host",
        "--hostname",
        "hosts",
        multiple=True,
        metavar="HOST",
        help="Only snapshots of this host (RESTIC_HOST). '' means every host.",
    )
    @click.option(
        "--tag", "with_tags", multiple=True, metavar="TAG[,TAG]", help="Only snapshots with all these tags."
    )
    @click.option("--path", "with_paths", multiple=True, metavar="PATH", help="Only snapshots of this path.")
    @functools.wraps(function)
    def run(
        terminal: Terminal,
        hosts: tuple[str, ...],
        with_tags: tuple[str, ...],
        with_paths: tuple[str, ...],
        **arguments: Any,
    ) -> int | None:
        # Not click's `envvar`, which would split a name at its spaces.
        hosts = tuple(filter(None, hosts or [os.environ.get("RESTIC_HOST", "")]))
        return function(terminal, among=SnapshotFilter(hosts, with_paths, tag_lists(with_tags)), **arguments)

    return run


def tag_lists(arguments: Iterable[str]) -> tuple[tuple[str, ...], ...]:
    """Splits each argument at its commas."""
    return tuple(tuple(tag.strip() for tag in argument.split(",")) for argument in arguments)


def flat_tags(arguments: Iterable[str]) -> tuple[str, ...]:
    return tuple(tag for tags in tag_lists(arguments) for tag in tags if tag)


def grouping_criteria(argument: str) -> list[str]:
    """The names in --group-by. restic takes each in the singular and in the plural."""
    return [
        {"hosts": "host", "path": "paths", "tag": "tags"}.get(name, name) for name in flat_tags([argument])
    ]


def parse_time(text: str) -> datetime:
    try:
        padded = re.sub(r"(?<=[ T-])(\d)(?=[ T:-]|$)", r"0\1", " ".join(text.split()))
        if not _TIME.fullmatch(padded):
            raise ValueError(text)
        moment = datetime.fromisoformat(re.sub(" (?=[Z+-])", "", padded))
        return moment if moment.tzinfo else moment.astimezone()
    except (ValueError, OverflowError):
        raise InvalidInput(f"“{text}” is not a time. Write it like 2026-03-01 18:00:00.") from None


def find_folder(
    repository: Repository, name: str, among: SnapshotFilter | None = None
) -> tuple[Snapshot, bytes]:
    """The snapshot and folder that SNAPSHOT[:DIR] names."""
    snapshot, _, folder = name.partition(":")
    return find_snapshot(repository, snapshot, among), clean(folder)


def named_ids(repository: Repository, names: tuple[str, ...], among: SnapshotFilter) -> list[ID]:
    """The IDs of the named snapshots. A damaged snapshot is found too, since it is not read."""
    ids = repository.storage.list(FileType.SNAPSHOT)
    found = (
        find_snapshot(repository, n, among).id if n == "latest" else complete_id(ids, n, "snapshot")
        for n in names
    )
    return list(dict.fromkeys(found))


def matching(terminal: Terminal, repository: Repository, among: SnapshotFilter) -> list[Snapshot]:
    """The snapshots that match the filter, oldest first. Warns of damaged ones, which cannot be matched."""
    listed = list_snapshots(repository)
    for id in listed.unreadable:
        terminal.warn(f"The snapshot {short(id)} is damaged, and was skipped.")
    return list(filter(among.matches, listed.snapshots))


def named_or_matching(
    terminal: Terminal, repository: Repository, names: tuple[str, ...], among: SnapshotFilter
) -> list[Snapshot]:
    """The named snapshots, each once, or else all that match. Oldest first."""
    named = {find_snapshot(repository, name, among) for name in names}
    return sorted(named, key=lambda each: each.order) or matching(terminal, repository, among)
