"""Entries that are listed and then not found: ghosts, and what is deleted, renamed or moved meanwhile."""

import errno
import os
import shutil
import time

import pytest

from engine.backup import scanned_folder
from engine.backup.catch_up import KEPT_MOVING, NOT_FOUND
from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.format.times import SECOND
from engine.progress import Problem, Trouble
from tests.support.snapshots import content_of, nodes_of
from tests.support.trees import MIB, noise, write_tree

UNCOUNTED = BackupOptions(count_totals=False)
FILES = {"a/1": "one", "m/2": "two", "m/3": "three", "m/sub/4": "four", "y": "why", "z/deep/5": "five"}


def before_looking_at(monkeypatch, ending, deed):
    """Do the deed once, just before a path with that ending is looked up."""
    deeds, lstat = [deed], os.lstat

    def hooked(path, **options):
        if deeds and isinstance(path, bytes) and path.endswith(ending.encode()):
            deeds.pop()()
        return lstat(path, **options)

    monkeypatch.setattr(os, "lstat", hooked)


def make_ghost(monkeypatch, call, name):
    real = getattr(os, call)

    def failing(path, *arguments, **options):
        if isinstance(path, bytes) and path.endswith(name.encode()):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return real(path, *arguments, **options)

    monkeypatch.setattr(os, call, failing)


def saved_files(repository, result, below):
    nodes = nodes_of(repository, result.snapshot, below)
    for tree in filter(None, [result.snapshot.tree, *(node.subtree for node in nodes.values())]):
        names = [node.name for node in repository.load_tree(tree)]
        assert names == sorted(set(names))
    return {path: content_of(repository, node).decode() for path, node in nodes.items() if not node.is_dir}


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize(
    ("call", "name"),
    [
        ("lstat", "café.jpg"),
        ("open", "café.jpg"),
        ("open", "large"),
        ("readlink", "link"),
        ("scandir", "album"),
    ],
)
def test_what_is_listed_but_not_found_is_reported(repository, source, monkeypatch, call, name, dry_run):
    write_tree(source, {"café.jpg": "x", "large": noise(MIB), "album/photo": "x", "fine": "x"})
    (source / "link").symlink_to("fine")
    make_ghost(monkeypatch, call, name)
    result = back_up(repository, [source], BackupOptions(count_totals=False, dry_run=dry_run))
    assert result.problems == (Problem(bytes(source / name), Trouble.UNREADABLE, NOT_FOUND),)
    if not dry_run:
        assert not result.snapshot.is_complete
        assert {"fine", name} & nodes_of(repository, result.snapshot, source).keys() == {"fine"}


def test_a_source_that_cannot_be_opened_is_reported(repository, source, monkeypatch):
    write_tree(source, {"ghost": "x", "fine": "x"})
    make_ghost(monkeypatch, "open", "ghost")
    result = back_up(repository, [source / "ghost", source / "fine"], UNCOUNTED)
    assert result.snapshot.skipped.paths == (str(source / "ghost"),)


@pytest.mark.parametrize(("when", "what"), [("/a/1", "z"), ("/m/3", "m")])
def test_what_is_deleted_meanwhile_is_no_problem(repository, source, monkeypatch, when, what):
    before_looking_at(monkeypatch, when, lambda: shutil.rmtree(source / what))
    result = back_up(repository, [write_tree(source, FILES)], UNCOUNTED)
    assert (result.problems, result.snapshot.is_complete) == ((), True)
    assert files_in(source).items() <= saved_files(repository, result, source).items()


@pytest.mark.parametrize("as_dot", [False, True], ids=["named", "dot"])
@pytest.mark.parametrize(
    ("when", "moves"),
    [
        pytest.param("/a/1", [("z", "0")], id="a folder before it is reached"),
        pytest.param("/a/1", [("y", "zz")], id="a file before it is reached"),
        pytest.param("/m/3", [("m", "b")], id="a folder while it is read"),
        pytest.param("/sub/4", [("m", "a/m")], id="an outer folder while it is read"),
        pytest.param("/m/2", [("z/deep", "a/deep")], id="from an unlisted folder into a passed one"),
        pytest.param("/m/2", [("y", "a/1")], id="over a file that was saved"),
        pytest.param("/m/2", [("a", "old"), ("z", "a")], id="in place of a folder that was saved"),
        pytest.param("/m/2", [("a", "z/a")], id="from a passed folder into a later one"),
    ],
)
def test_what_moves_is_saved_under_its_new_name(repository, source, monkeypatch, when, moves, as_dot):
    monkeypatch.chdir(write_tree(source, FILES))
    before_looking_at(monkeypatch, when, lambda: [os.rename(*move) for move in moves])
    result = back_up(repository, ["." if as_dot else source], UNCOUNTED)
    saved = saved_files(repository, result, "/" if as_dot else source)
    assert result.problems == ()
    assert files_in(source).items() <= saved.items()
    # Only what the first pass met twice is there under both names.
    assert saved.keys() - files_in(source).keys() <= ({"a/1"} if ("a", "z/a") in moves else set())
    summary = result.summary
    assert (summary.files_new, summary.total_bytes_processed) == (len(saved), len("".join(saved.values())))


def test_a_move_is_told_by_the_times_of_a_folder_that_had_long_been_unchanged(
    repository, source, monkeypatch
):
    write_tree(source, FILES)
    os.utime(source / "a", (0, 0))
    monkeypatch.setattr(scanned_folder, "TICK", -SECOND)
    before_looking_at(monkeypatch, "/m/2", lambda: (source / "z/deep").rename(source / "a/deep"))
    assert saved_files(repository, back_up(repository, [source], UNCOUNTED), source) == files_in(source)


def test_the_rules_apply_to_the_new_name(repository, source, monkeypatch):
    before_looking_at(monkeypatch, "/a/1", lambda: (source / "y").rename(source / "y.tmp"))
    options = BackupOptions(exclusions=Exclusions(patterns=("*.tmp",)), count_totals=False)
    result = back_up(repository, [write_tree(source, FILES)], options)
    assert (saved_files(repository, result, source).keys(), result.problems) == (FILES.keys() - {"y"}, ())


def test_a_folder_that_never_stops_moving_is_reported(repository, source, monkeypatch):
    write_tree(source, {"fine": "x", "run/file": "x"})
    lstat = os.lstat

    def dodge(path, **options):
        if isinstance(path, bytes) and path.startswith(bytes(source / "run")) and os.path.exists(path):
            os.rename(path, path + b"+")
        return lstat(path, **options)

    monkeypatch.setattr(os, "lstat", dodge)
    result = back_up(repository, [source], UNCOUNTED)
    assert result.problems == (Problem(bytes(source / "run++++"), Trouble.UNREADABLE, KEPT_MOVING),)
    assert not result.snapshot.is_complete


def test_files_that_keep_appearing_are_no_problem(repository, source, monkeypatch):
    write_tree(source, {"fine": "x"})
    scandir, made = os.scandir, []

    def busy(path):
        if path == bytes(source):
            made.append(write_tree(source, {f"new {len(made)}": ""}) / f"new {len(made)}")
            os.utime(made[-1], ns=(0, time.time_ns()))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", busy)
    result = back_up(repository, [source], UNCOUNTED)
    assert result.problems == ()
    assert len(saved_files(repository, result, source)) == len(made) == 5


def test_a_source_that_is_replaced_while_it_is_read_is_reported(repository, source, monkeypatch):
    before_looking_at(monkeypatch, "/m/3", lambda: source.rename(source.with_name("old")) and source.mkdir())
    result = back_up(repository, [write_tree(source, FILES)], UNCOUNTED)
    assert result.snapshot.skipped.paths == (str(source),)
