import sys

import pytest

from engine.errors import Cancelled
from engine.history.trees import ROOT, Entry, Finder, PathWalk, bottom_up, side_by_side, walk, walk_distinct
from engine.progress import Progress, Trouble
from tests.support.snapshots import craft_snapshot, file, folder

DEEP = 3 * sys.getrecursionlimit()
# The tree "shared" is reached on two levels, and from two roots.
SUBTREES = {"old": ["shared", "a"], "new": ["a", "b"], "a": ["shared"], "b": [], "shared": ["b"]}


def test_a_path_walk_goes_depth_first_and_enters_only_where_asked():
    paths, seen = PathWalk(b"/top", {b"b": {b"in": {}}, b"skipped": {b"in": {}}, b"a": {}}), []
    for path, children in paths:
        seen.append((path, paths.depth))
        if path != b"/top/skipped":
            paths.descend(children.items())
    assert seen == [(b"/top", 0), (b"/top/b", 1), (b"/top/b/in", 2), (b"/top/skipped", 1), (b"/top/a", 1)]


def test_a_path_walk_follows_two_snapshots_side_by_side():
    before = {b"same": {b"x": {}}, b"gone": {b"y": {}}}
    after = {b"same": {b"x": {}}, b"added": {}}
    paths, seen = PathWalk(ROOT, (before, after)), []
    for path, (old, new) in paths:
        if old != new:
            seen.append((path, old is not None, new is not None))
            paths.descend(side_by_side(old or {}, new or {}))
    assert seen == [
        (b"/", True, True),
        (b"/added", False, True),
        (b"/gone", True, False),
        (b"/gone/y", True, False),
    ]


def test_a_path_walk_goes_deeper_than_recursion_could():
    paths, last = PathWalk(ROOT, DEEP), None
    for path, remaining in paths:
        last = path
        if remaining:
            paths.descend([(b"d", remaining - 1)])
    assert last == b"/d" * DEEP


def test_a_walk_of_one_snapshot_closes_each_folder_and_reports_problems(repository):
    inner = folder("a", folder("b", file("c")), file(".."))
    snapshot = craft_snapshot(repository, inner, folder("lost", subtree="0" * 64), folder("z"))
    top = Entry(ROOT, Finder(repository, snapshot.tree).find(ROOT))
    seen = [
        each.path if isinstance(each, Entry) else each and (each.path, each.trouble)
        for each in walk(repository, top, Progress())
    ]
    assert seen == [
        *(b"/", b"/a", b"/a/b", b"/a/b/c", None, (b"/a/..", Trouble.UNSAFE_NAME), None),
        *((b"/lost", Trouble.DAMAGED), b"/z", None, None),
    ]


def test_each_distinct_tree_is_prefetched_and_then_read_once():
    levels, read = [], []

    def subtrees_of(tree):
        assert tree in levels[-1]
        read.append(tree)
        return SUBTREES[tree]

    assert walk_distinct(["old", "new", "old"], subtrees_of, Progress(), levels.append) == SUBTREES
    assert sorted(read) == sorted(SUBTREES)
    assert levels == [{"old", "new"}, {"shared", "a", "b"}]


def test_bottom_up_puts_a_shared_tree_before_all_its_parents():
    order = bottom_up(SUBTREES)
    assert order[:3] == ["b", "shared", "a"]
    assert sorted(order[3:]) == ["new", "old"]


def test_distinct_trees_may_be_deeper_than_recursion_could_go():
    subtrees = walk_distinct([DEEP], lambda tree: [tree - 1] if tree else [], Progress())
    assert bottom_up(subtrees) == list(range(DEEP + 1))


def test_a_walk_of_distinct_trees_can_be_cancelled():
    progress = Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        walk_distinct(["old"], SUBTREES.__getitem__, progress)
