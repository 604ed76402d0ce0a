"""A restore that is killed leaves no half of a file under a real name, and the next one tidies up."""

import contextlib
import os
import signal
import time
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.format.ids import id_of
from engine.progress import Progress
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from engine.restore.viewing_copy import make_viewing_copy
from engine.restore.zip_export import save_zip
from engine.system import partial_files
from tests.support.exfat import act_like_exfat
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of
from tests.support.trees import read_tree, write_tree
from tests.support.waiting import WatchedProgress

PIECE = "0123456789"
WHOLE = PIECE * 40


@pytest.fixture(params=["unnamed files", "temporary names"])
def leaves_names(request, monkeypatch, target):
    if request.param == "temporary names":
        act_like_exfat(monkeypatch, target)
    return request.param == "temporary names"


@pytest.fixture
def snapshot(repository):
    """Two hard links to a file of many pieces."""
    fields = {"content": [id_of(PIECE.encode())] * 40, "size": len(WHOLE), "links": 2, "inode": 7}
    fields["mtime_text"] = "2100-01-01T00:00:00Z"
    links = [file(name, PIECE.encode(), **fields) for name in ("big", "twin")]
    return craft_snapshot(repository, folder("sub", *links))


@contextlib.contextmanager
def halfway(job):
    """Runs the job in a fork that stands still in the middle of a file, and ends it with kill -9."""

    def stand_still(progress):
        if progress.status().bytes_done >= len(WHOLE) // 2:
            os.kill(os.getpid(), signal.SIGSTOP)

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if not pid:
        try:
            job(WatchedProgress(stand_still))
        finally:
            os._exit(1)
    assert os.WIFSTOPPED(os.waitpid(pid, os.WUNTRACED)[1])
    try:
        yield
    finally:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def leftovers(target):
    return list(target.rglob(".backstay-*"))


def named_files(target):
    return {name: text for name, text in read_tree(target).items() if ".backstay-" not in name}


@pytest.mark.parametrize("conflict", list(Conflict))
@pytest.mark.parametrize("before", [{}, {"sub/big": "mine"}], ids=["empty", "taken"])
def test_a_killed_restore_leaves_no_stump_and_the_next_one_finishes(
    repository, snapshot, target, restore, leaves_names, conflict, before
):
    before = {"sub/twin": "mine"} if before and conflict == Conflict.SKIP else before
    plan = plan_restore(repository, snapshot, write_tree(target, before), conflict=conflict)
    with halfway(lambda progress: run_restore(repository, plan, progress, lock=False)):
        pass
    assert (named_files(target), len(leftovers(target))) == (before, leaves_names)
    assert restore(snapshot, conflict=conflict).problems == ()
    expected = {"sub/big": WHOLE, "sub/twin": WHOLE} | ({} if conflict.replaces else before)
    if before and conflict == Conflict.KEEP_BOTH:
        expected["sub/big (restored)"] = WHOLE
    assert read_tree(target) == expected


def test_the_file_of_a_restore_that_still_runs_is_left_alone(
    repository, snapshot, target, restore, monkeypatch
):
    act_like_exfat(monkeypatch, target)
    plan = plan_restore(repository, snapshot, target)
    with halfway(lambda progress: run_restore(repository, plan, progress, lock=False)):
        restore(snapshot)
        assert len(leftovers(target)) == 1
    restore(snapshot)
    assert leftovers(target) == []


def test_only_our_own_leftovers_are_removed(repository, target, restore):
    ours = os.fsdecode(os.path.basename(partial_files.temporary_path(b"")))
    _, computer, pid, now, _ = ours.split("-")
    kept = [
        ours,
        ".backstay-notes.partial",
        f".backstay-{computer}-{pid}-1-0.partial.txt",
        f".backstay-{computer}-{pid}-1-1.partial/mine",
        f".backstay-00000000-{pid}-{now}-0.partial",  # from another computer, and recent
    ]
    number_reused, old_foreign = f".backstay-{computer}-{pid}-1-2.partial", ".backstay-00000000-1-1-0.partial"
    write_tree(target, dict.fromkeys([*kept, number_reused, old_foreign], "x"))
    os.utime(target / old_foreign, (0, time.time() - 2 * partial_files.FOREIGN_SECONDS))
    restore(craft_snapshot(repository, file("a", b"a")))
    assert set(read_tree(target)) == {*kept, "a"}


def test_a_killed_zip_leaves_the_earlier_one(repository, snapshot, target, leaves_names):
    output = write_tree(target, {"out.zip": "earlier"}) / "out.zip"

    def save(progress):
        save_zip(repository, {snapshot: [b"/sub"]}, str(output), progress)

    with halfway(save):
        pass
    assert (output.read_text(), len(leftovers(target))) == ("earlier", leaves_names)
    save(Progress())
    assert os.listdir(target) == ["out.zip"]
    with zipfile.ZipFile(output) as archive:
        assert archive.read("sub/big").decode() == WHOLE


def test_a_killed_copy_to_look_at_is_absent(repository, snapshot, target):
    node = nodes_of(repository, snapshot)["sub/big"]
    with halfway(lambda progress: make_viewing_copy(repository, node, target, progress)):
        pass
    assert read_tree(target) == {}


@pytest.mark.parametrize("has_call", [True, False], ids=["renameat2", "lock"])
def test_of_several_files_that_want_one_name_only_one_gets_it(target, monkeypatch, has_call):
    if not has_call:
        monkeypatch.setattr(partial_files, "_load_renameat2", lambda: None)
    write_tree(target, {name: name for name in "abcd"})

    def claim(name):
        with contextlib.suppress(FileExistsError):
            partial_files.rename_without_replacing(bytes(target / name), bytes(target / "wanted"))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(claim, "abcd"))
    files = read_tree(target)
    assert ("wanted" in files, sorted(files.values())) == (True, list("abcd"))
