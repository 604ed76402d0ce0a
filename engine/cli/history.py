"""Commands that look across snapshots."""

import os
from collections import Counter
from dataclasses import replace
from itertools import chain

import click

from engine.cli.arguments import filter_options, find_folder, matching
from engine.cli.display import count, entry_json, entry_line, local_time, path_json, print_table, size
from engine.cli.options import long_option
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput, NotFound
from engine.format import names
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.format.tree import Node
from engine.history.changes import Change, Comparison, Difference
from engine.history.search import Search
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, Entry, Finder, clean
from engine.history.versions import list_versions
from engine.patterns import Patterns
from engine.plans.settings import cache_of
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter, find_snapshot, list_snapshots


@command("find")
@click.argument("patterns", nargs=-1, required=True, metavar="PATTERN...")
@click.option("-i", "--ignore-case", is_flag=True, help="Ignore case.")
@long_option
@click.option(
    "-s", "--snapshot", "only", multiple=True, metavar="SNAPSHOT", help="Search only this snapshot."
)
@filter_options
def find(
    terminal: Terminal,
    patterns: tuple[str, ...],
    ignore_case: bool,
    long: bool,
    only: tuple[str, ...],
    among: SnapshotFilter,
) -> int:
    wanted = Patterns(patterns, ignore_case=ignore_case)
    with terminal.open(or_recall=True) as repository:
        named = [find_snapshot(repository, name, among) for name in only]
        snapshots = named or matching(terminal, repository, among)
        search = Search(TreeStore(repository), snapshots, wanted.positions)
        hits = _by_snapshot(search, snapshots)
    if terminal.options.json:
        terminal.print_json(
            [
                {"matches": list(map(entry_json, entries)), "hits": len(entries), "snapshot": snapshot.id}
                for snapshot, entries in hits
            ]
        )
    else:
        for snapshot, entries in hits:
            print(f"In snapshot {snapshot.short_id} of {local_time(snapshot.time)}:")
            for entry in entries:
                print(entry_line(entry, long))
            print()
    return _report_unread(terminal, repository, len(search.unread))


@command("versions")
@click.argument("path")
@filter_options
def versions(terminal: Terminal, path: str, among: SnapshotFilter) -> int:
    """List the versions of a file that differ, the one seen last at the top."""
    with terminal.open(or_recall=True) as repository:
        store, snapshots = TreeStore(repository), matching(terminal, repository, among)
        for spelling in dict.fromkeys((clean(path), clean(os.path.abspath(path)))):
            if (listed := list_versions(store, snapshots, spelling, Progress())).found:
                break
    code = _report_unread(terminal, repository, listed.unread)
    if not listed.found:
        raise NotFound(f"No snapshot has {names.readable(clean(path))}.")
    if terminal.options.json:
        terminal.print_json(
            [
                entry_json(Entry(spelling, node)) | {"snapshot": last.id, "first_snapshot": first.id}
                for node, first, last in listed.found
            ]
        )
    else:
        rows = (
            [last.short_id, local_time(last.time), local_time(Timestamp(node.mtime_ns)), size(node.size)]
            for node, _, last in listed.found
        )
        print_table(("Snapshot", "Last seen", "Modified", "Size"), rows)
    return code


@command("diff")
@click.argument("first", metavar="SNAPSHOT[:DIR]")
@click.argument("second", metavar="SNAPSHOT[:DIR]")
@click.option("--metadata", is_flag=True, help="Also list entries of which only the metadata differs.")
def diff(terminal: Terminal, first: str, second: str, metadata: bool) -> None:
    """Show what is new (+), deleted (-), changed (M), of another type (T) or, if asked, updated (U)."""
    with terminal.open(or_recall=True) as repository:
        store = TreeStore(repository)
        old, new = (_rooted(store, *find_folder(repository, name)) for name in (first, second))
        counts: Counter[tuple[str, str]] = Counter()
        for difference in Comparison(store, old, new, Progress()).under(ROOT):
            sign, node = _sign(difference), difference.new or difference.old
            assert node
            counts.update({(sign, _noun(node)): 1, (sign, "bytes"): node.size})
            if sign != "U" or metadata:
                slash = "/" if node.is_dir else ""
                if terminal.options.json:
                    path = path_json(difference.path) + slash
                    terminal.print_json({"message_type": "change", "path": path, "modifier": sign})
                else:
                    print(f"{sign}    {names.readable(difference.path)}{slash}")
    added, removed = (
        {noun: counts[sign, noun] for noun in ("files", "dirs", "others", "bytes")} for sign in "+-"
    )
    changed = counts["M", "files"] + counts["T", "files"]
    if terminal.options.json:
        ids = {"source_snapshot": old.id, "target_snapshot": new.id}
        terminal.print_json(
            {
                "message_type": "statistics",
                **ids,
                "changed_files": changed,
                "added": added,
                "removed": removed,
            }
        )
    terminal.say(f"Files: {added['files']:,} new, {removed['files']:,} deleted, {changed:,} changed")


@command("cache")
@click.argument("wanted", nargs=-1, metavar="[SNAPSHOT]...")
@click.option("--clear", is_flag=True, help="Delete all that is cached, of every repository.")
def cache_command(terminal: Terminal, wanted: tuple[str, ...], clear: bool) -> None:
    cache = cache_of(Profile.of_user())
    if clear:
        cache.clear()
    if wanted:
        with terminal.open() as repository, terminal.progress() as progress:
            store = TreeStore(repository)
            list_snapshots(repository)  # so that "latest" means the same without the repository
            for snapshot in [find_snapshot(repository, name) for name in wanted]:
                if not store.cache(snapshot, progress):
                    raise InvalidInput(
                        f"The snapshot {snapshot.short_id} was not cached: {cache.root} "
                        "is switched off, too small, not writable, or a newer Backstay's."
                    )
    if terminal.options.json:
        terminal.print_json({"path": str(cache.root), "size": cache.size(), "limit": cache.limit})
    terminal.say(f"The cache in {cache.root} takes {size(cache.size())} of at most {size(cache.limit)}.")


def _by_snapshot(search: Search, snapshots: list[Snapshot]) -> list[tuple[Snapshot, list[Entry]]]:
    """Those that have a match, each with its matches in order of path."""
    found: list[list[Entry]] = [[] for _ in snapshots]
    for match in chain.from_iterable(search):
        for node, bits in match.sightings:
            while bits:  # one for each snapshot that has this node
                at = bits.bit_length() - 1
                found[at].append(Entry(match.path, node))
                bits ^= 1 << at
    return [
        (snapshot, sorted(entries, key=lambda entry: entry.path.split(b"/")))
        for snapshot, entries in zip(snapshots, found, strict=True)
        if entries
    ]


def _report_unread(terminal: Terminal, repository: Repository, unread: int) -> int:
    if unread:
        cause = "not cached" if repository.is_offline else "damaged"
        terminal.warn(f"Not searched in full: {count(unread, 'snapshot')} ({cause}).")
    return int(bool(unread) and not repository.is_offline)


def _rooted(store: TreeStore, snapshot: Snapshot, folder: bytes) -> Snapshot:
    """As if the folder were all that it holds."""
    tree = Finder(store.of(snapshot), snapshot.tree).find_folder(folder).subtree
    return replace(snapshot, tree=tree or snapshot.tree)


def _sign(difference: Difference) -> str:
    if difference.old and difference.new and difference.old.type != difference.new.type:
        return "T"
    return {Change.NEW: "+", Change.DELETED: "-", Change.CHANGED: "M"}.get(difference.change, "U")


def _noun(node: Node) -> str:
    if node.is_dir:
        return "dirs"
    return "files" if node.type == "file" else "others"
