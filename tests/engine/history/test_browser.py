"""Against brute force: each snapshot is also a flat {path: (content, mode)}, with None for a folder."""

import fnmatch
import random
from collections import Counter

import pytest

from engine.cache.folder import Cache
from engine.format.pack import TREE
from engine.format.tree import DIR, Node, encode_tree
from engine.history import browser as library_module
from engine.history import view as view_module
from engine.history.browser import RepositoryBrowser, SearchResults
from engine.history.changes import Change, Comparison
from engine.history.listing import Order, SortKey
from engine.history.search import query_matcher
from engine.history.tree_store import TreeStore
from engine.history.view import ViewOptions
from engine.maintenance.totals import measure_totals
from engine.progress import Progress
from engine.repository.opening import open_in
from engine.repository.snapshots import save_snapshot
from engine.repository.writer import BlobWriter
from engine.storage.errors import Interrupted
from tests.support.snapshots import TIME, craft_snapshot, file, folder
from tests.support.storage import RecordingStorage, damage_blob, flip_byte, recorded

NAMES = (b"a", b"a.txt", b"b c", b"B.TXT", b"ab")


def parent(path):
    return path.rpartition(b"/")[0]


def name(path):
    return path.rpartition(b"/")[2]


def below(state, top):
    return {path: entry for path, entry in state.items() if (path + b"/").startswith(top + b"/")}


def craft(repository, state, day):
    def entries(top):
        return [
            file(name(path), entry[0], mode=entry[1]) if entry else folder(name(path), *entries(path))
            for path, entry in sorted(state.items())
            if parent(path) == top
        ]

    return craft_snapshot(repository, *entries(b""), time=f"2024-05-{day:02}T00:00:00Z")


@pytest.fixture(params=range(4))
def history(request, repository):
    rng, state, states = random.Random(request.param), {}, {}
    for day in range(1, 8):
        for _ in range(8 if state else 40):
            home = rng.choice([b"", *(path for path, entry in state.items() if not entry)])
            path, deed = home + b"/" + rng.choice(NAMES), rng.random()
            if deed < 0.2 and state.get(path):
                state[path] = state[path][0], state[path][1] ^ 0o100
            elif path not in state or state[path] or deed > 0.6:
                state = {other: state[other] for other in state if other not in below(state, path)}
                if deed < 0.85:
                    state[path] = None if deed > 0.55 else (b"x" * rng.randrange(40), 0o644)
        states[craft(repository, state, day)] = dict(state)
    return states


def library_of(repository):
    library = RepositoryBrowser(repository)
    library.snapshots()
    return library


def search(library, query, snapshots):
    number, rows = library.start_search(query, [each.id for each in snapshots]), {}
    while True:
        findings = library.continue_search(number)
        rows |= {found.path: found for found in findings.rows}
        if findings.is_final:
            return rows, findings


def change_of(old, new, path):
    if path not in old or path not in new:
        return Change.NEW if path in new else Change.DELETED
    if old[path] == new[path]:
        return Change.NONE
    return Change.METADATA if old[path] and new[path] and old[path][0] == new[path][0] else Change.CHANGED


def test_search_and_versions(repository, history):
    library, paths = library_of(repository), set().union(*history.values())
    for query, glob in (("a", "*a*"), ("*.txt", "*.txt"), ("?", "?"), ("[ab]b", "ab"), ("zz", "zz")):
        rows, _ = search(library, query, history)
        assert set(rows) == {path for path in paths if fnmatch.fnmatch(name(path).decode().lower(), glob)}
    for path, found in search(library, "*", history)[0].items():
        seen = [(snapshot, state[path]) for snapshot, state in history.items() if path in state]
        assert found.snapshot == seen[-1][0].id
        if all(entry for _, entry in seen):
            contents = dict.fromkeys(entry[0] for _, entry in reversed(seen))
            holders = [[snapshot for snapshot, entry in seen if entry[0] == each] for each in contents]
            versions = library.versions(seen[0][0], path, Progress()).found
            assert [(each.first, each.last) for each in versions] == [(each[0], each[-1]) for each in holders]
            assert found.versions == len(contents)


def test_comparison_and_deleted_files(repository, history):
    library, snapshots = library_of(repository), list(history)
    for against, snapshot in ((snapshots[-2], snapshots[-1]), (snapshots[5], snapshots[1])):
        old, new = history[against], history[snapshot]
        changes = {path: change for path in old | new if (change := change_of(old, new, path))}
        differences = Comparison(TreeStore(repository), against, snapshot, Progress()).under(b"/")
        assert {each.path: each.change for each in differences} == changes

        old_files, new_files = ({path: entry for path, entry in each.items() if entry} for each in (old, new))
        totals = Counter(change_of(old_files, new_files, path) for path in old_files | new_files)
        del totals[Change.NONE]
        assert library.totals(against, snapshot, b"/", Progress()).files == totals

        view = library.view(
            snapshot, b"/", set(), ViewOptions(against=against, only_changes=True), Progress()
        )
        rolled_up = {
            name(path): changes.get(path) or min(max(inside.values()), Change.CHANGED)
            for path in old | new
            if not parent(path) and (inside := below(changes, path))
        }
        assert view.listings[b"/"].changes == rolled_up
        assert set(view.listings[b"/"].names) == set(rolled_up)

    last = {path: snapshot for snapshot, state in history.items() for path in state}
    view = library.view(snapshots[-1], b"/", set(last), ViewOptions(with_deleted=True), Progress())
    for top, listing in view.listings.items():
        held = {name(path): holder for path, holder in last.items() if (parent(path) or b"/") == top}
        assert {each: listing.holders.get(each, snapshots[-1]) for each in listing.names} == held


def test_space(repository, history):
    library, (*_, previous, snapshot) = library_of(repository), history
    state, known = history[snapshot], {entry[0] for entry in history[previous].values() if entry}
    added = {}
    for path in sorted(state, key=lambda path: path.split(b"/")):
        if state[path] and state[path][0] and state[path][0] not in known:
            known.add(state[path][0])
            added[path] = state[path]
    for since, counted in ((None, state), (previous, added)):
        for top, listing in library.view_by_size(
            snapshot, b"/", set(state), since, Progress()
        ).listings.items():
            assert listing.sizes == sorted(listing.sizes, reverse=True)
            assert dict(zip(listing.names, listing.sizes, strict=True)) == {
                name(path): sum(len(entry[0]) for entry in below(counted, path).values() if entry)
                for path in state
                if (parent(path) or b"/") == top and below(counted, path)
            }
    contents = [entry[0] for state in history.values() for entry in state.values() if entry]
    totals = measure_totals(TreeStore(repository), Progress())
    assert totals.original == sum(map(len, contents))
    assert totals.original - totals.saved_by_deduplication == sum(map(len, set(contents)))


def test_each_distinct_tree_is_read_once(repository, history, monkeypatch):
    library, read, load = library_of(repository), Counter(), repository.load_blob
    monkeypatch.setattr(repository, "load_blob", lambda type, id: read.update([id]) or load(type, id))
    search(library, "txt", history)
    search(library, "nothing", history)
    for snapshot in history:
        library.call_with_store(TreeStore.amount, snapshot, Node(type=DIR, subtree=snapshot.tree), Progress())
    assert read == Counter(id for id, _ in repository.index.entries(TREE))


def test_cached_snapshots_are_searched_without_reading_a_tree(repository, password, tmp_path, monkeypatch):
    def reopen():
        return library_of(open_in(repository.storage, password, cache=Cache(tmp_path / "cache")))

    snapshots = [craft_snapshot(repository, folder("same", file("x")), file(each)) for each in "ab"]
    for snapshot in snapshots:
        reopen().cache(snapshot, Progress())
    with monkeypatch.context() as patch:
        patch.delattr(TreeStore, "raw")
        assert search(reopen(), "nothing", snapshots) == ({}, SearchResults([], is_final=True))
    flip_byte(tmp_path / "cache" / repository.id / "digests" / snapshots[0].id, 30)
    assert set(search(reopen(), "?", snapshots)[0]) == {b"/a", b"/b", b"/same/x"}


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("CAFÉ", ["cafe\u0301.txt", "café.odt"]),
        ("cafe\u0301.???", ["cafe\u0301.txt", "café.odt"]),
        ("strasse", ["Straße"]),
        ("file", ["ﬁle [1].txt"]),
        ("[1]", ["ﬁle [1].txt"]),
        ("[", ["ﬁle [1].txt"]),
        ("docs/str", ["Straße"]),
        ("docs/*.odt", ["café.odt"]),
        ("*.tx", []),
    ],
)
def test_a_query_ignores_case_and_spelling(query, found):
    names = ["cafe\u0301.txt", "café.odt", "Straße", "ﬁle [1].txt"]
    assert [names[at] for at in query_matcher(query)(b"/Docs", [*map(str.encode, names), b"\xff"])] == found


def test_a_search_passes_over_bad_names_and_counts_damaged_snapshots(repository, password):
    odd = (file("../x"), file("", quoted_name="x\\q"), file("x", b"first"), file("x", b"second"))
    good, bad = craft_snapshot(repository, *odd), craft_snapshot(repository, file("x2"))
    damage_blob(repository, TREE, bad.tree)
    rows, findings = search(library_of(recorded(repository, password)), "x", [good, bad])
    assert ([(path, found.versions) for path, found in rows.items()], findings.unread) == ([(b"/x", 1)], 1)


def test_a_lost_server_is_waited_for_once_and_the_cache_still_answers(repository, password, tmp_path):
    def lose(call):
        tries.append(call)
        raise Interrupted("lost")

    def reopen():
        storage = RecordingStorage(repository.storage)
        storage.fail_fast = lambda: tries.append("fail_fast")
        return storage, library_of(open_in(storage, password, cache=Cache(tmp_path / "cache")))

    tries, snapshots = [], [craft(repository, {b"/x": (b"%d" % day, 0o644)}, day) for day in range(1, 5)]
    reopen()[1].cache(snapshots[0], Progress())
    storage, library = reopen()
    assert tries == ["fail_fast", "fail_fast"]
    storage.before, tries = lose, []
    versions = library.versions(snapshots[0], b"/x", Progress())
    assert ([each.last for each in versions.found], versions.unread, len(tries)) == (snapshots[:1], 3, 1)
    rows, findings = search(library, "x", snapshots)
    assert (rows[b"/x"].snapshot, findings.unread) == (snapshots[0].id, 3)
    assert len(tries) == 3  # a search has two rounds


def test_a_search_streams_and_stops_at_its_limit(repository, monkeypatch):
    monkeypatch.setattr(library_module, "MAX_FOUND", 3)
    monkeypatch.setattr(library_module, "SLICE_SECONDS", -1)
    snapshot = craft_snapshot(repository, *(folder(each, file("x")) for each in "abcd"))
    library = library_of(repository)
    assert not library.continue_search(library.start_search("x", [snapshot.id])).is_final
    rows, findings = search(library, "x", [snapshot])
    assert (list(rows), findings.is_cut) == ([b"/a/x", b"/b/x", b"/c/x"], True)


def test_what_only_another_backup_holds_is_not_deleted(repository):
    craft_snapshot(repository, folder("photos"), paths=["/photos"])
    craft_snapshot(repository, folder("notes"), folder("mail"), paths=["/notes", "/mail"])
    snapshot = craft_snapshot(repository, folder("notes"), paths=["/notes"], time="2025-01-01T00:00:00Z")
    view = library_of(repository).view(snapshot, b"/", set(), ViewOptions(with_deleted=True), Progress())
    assert view.listings[b"/"].names == [b"mail", b"notes"]


@pytest.mark.parametrize(
    ("key", "expected"),
    [(SortKey.NAME, "abxyz"), (SortKey.SIZE, "bayzx"), (SortKey.TIME, "abzxy"), (SortKey.CHANGE, "bayxz")],
)
def test_folders_come_first_in_every_order(repository, key, expected):
    same = folder("a", file("f", b"123")), file("z", b"12", mtime_text="2001-01-01T00:00:00Z")
    old = craft_snapshot(repository, *same, file("x", b"old"))
    new = craft_snapshot(repository, *same, file("x", b"new"), file("y", b"1"), folder("b", file("f", b"1")))
    view = library_of(repository).view(new, b"/", set(), ViewOptions(Order(key), against=old), Progress())
    assert b"".join(view.listings[b"/"].names).decode() == expected


def test_a_huge_listing_is_kept_for_as_long_as_it_is_right(repository, monkeypatch):
    monkeypatch.setattr(view_module, "LARGE_LISTING", 2)
    one, other = (craft_snapshot(repository, *map(file, names)) for names in ("ab", "cd"))
    library = library_of(repository)

    def listing(snapshot, **lens):
        return library.view(snapshot, b"/", set(), ViewOptions(**lens), Progress()).listings[b"/"]

    assert listing(one) is listing(one)
    assert listing(other).names == [b"c", b"d"]
    assert listing(other, order=Order(descending=True)).names == [b"d", b"c"]


def test_trees_1500_folders_deep(repository, password, tmp_path):
    def deep(content, time):
        with repository.locked():
            with BlobWriter(repository) as writer:
                node = file("leaf", content)(writer)
                for _ in range(1501):
                    node = Node(quoted_name="d", type=DIR, subtree=writer.save(TREE, encode_tree([node])))
            return save_snapshot(repository, {"time": time, "tree": node.subtree, "paths": ["/d"]})

    old, new, leaf = deep(b"1", TIME), deep(b"22", "2025-01-01T00:00:00Z"), b"/d" * 1500 + b"/leaf"
    library = library_of(open_in(repository.storage, password, cache=Cache(tmp_path / "cache")))
    assert library.cache(new, Progress())
    assert search(library, "leaf", [old, new])[0][leaf].versions == 2
    assert library.totals(old, new, b"/", Progress()).sizes == {Change.CHANGED: 2}
    for top in (b"/d", parent(leaf)):
        view = library.view(new, top, set(), ViewOptions(against=old, with_deleted=True), Progress())
        assert list(view.listings[top].changes.values()) == [Change.CHANGED]
    for since in (None, old):
        assert library.view_by_size(new, None, set(), since, Progress()).listings[b"/d"].sizes == [2]
