"""Network file systems inside a source: left out, backed up, or stalled."""

import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from engine import disks
from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.errors import Cancelled, SourceMissing
from engine.progress import Problem, Progress, Trouble
from engine.storage.protocol import FileType
from engine.system import mounts
from tests.support.mount_table import pretend_mounted
from tests.support.snapshots import content_of, nodes_of
from tests.support.stalls import give_up_once_hung, hang_in_helpers
from tests.support.trees import MIB, noise, write_tree
from tests.support.waiting import WatchedProgress, wait_until

UNCOUNTED = BackupOptions(count_totals=False)
LARGE = noise(2 * MIB)


def without_network(*but):
    exclusions = Exclusions(skips_network=True, network_folders=tuple(map(str, but)))
    return BackupOptions(exclusions=exclusions, count_totals=False)


def no_answer(path):
    return Problem(bytes(path), Trouble.UNREADABLE, "It does not answer")


@pytest.fixture
def nas(source, monkeypatch):
    write_tree(source, {"a": "a", "nas/large": LARGE, "nas/small": "s", "nas/sub/inner": "i", "z": "z"})
    (source / "nas/link").symlink_to("small")
    pretend_mounted(monkeypatch, {source / "nas": "nfs4"})
    return source / "nas"


@pytest.fixture
def hang(tmp_path, monkeypatch):
    def hang(call, ending):
        hang_in_helpers(monkeypatch, call, ending, tmp_path / "hung")
        give_up_once_hung(monkeypatch, tmp_path / "hung")
        return tmp_path / "hung"

    return hang


def test_a_share_is_saved_exactly_like_a_local_folder(repository, source, nas, monkeypatch):
    os.setxattr(nas / "small", "user.note", b"kept")
    remote = nodes_of(repository, back_up(repository, [source], UNCOUNTED).snapshot, source)
    monkeypatch.setattr(disks, "list_mounts", list)
    assert remote == nodes_of(
        repository, back_up(repository, [source], BackupOptions(force=True)).snapshot, source
    )
    assert content_of(repository, remote["nas/large"]) == LARGE


@pytest.mark.parametrize("as_dot", [False, True])
def test_a_share_that_is_left_out_is_not_touched(repository, source, nas, monkeypatch, as_dot):
    monkeypatch.chdir(source)
    monkeypatch.setattr(disks, "Helper", lambda **_: pytest.fail("the share was asked"))
    result = back_up(repository, ["." if as_dot else source], without_network())
    saved = nodes_of(repository, result.snapshot, "/" if as_dot else source)
    assert (list(saved), result.problems) == (["a", "z"], ())


def test_a_share_that_is_mounted_during_the_backup_is_left_out_too(repository, source, monkeypatch):
    write_tree(source, {"a": LARGE, "b/file": "", "nas/file": ""})
    monkeypatch.setattr(disks, "TABLE_SECONDS", 0)
    progress = WatchedProgress(lambda _: pretend_mounted(monkeypatch, {source / "nas": "cifs"}))
    result = back_up(repository, [source], without_network(), progress)
    assert list(nodes_of(repository, result.snapshot, source)) == ["a", "b", "b/file"]


def test_a_share_that_is_mounted_on_demand_is_left_asleep(repository, source, tmp_path, monkeypatch):
    write_tree(source, {"my nas/file": "", "disk/file": ""})
    pretend_mounted(monkeypatch, {source / "my nas": "autofs", source / "disk": "autofs"})
    write_tree(tmp_path, {"fstab": f"# shares\n\nnas:/x {source}/my\\040nas nfs x-systemd.automount\n"})
    monkeypatch.setattr(mounts, "FSTAB", tmp_path / "fstab")
    result = back_up(repository, [source], without_network())
    assert list(nodes_of(repository, result.snapshot, source)) == ["disk", "disk/file"]


@pytest.mark.parametrize("how", ["ticked", "a source"])
def test_a_chosen_share_is_backed_up_with_the_shares_in_it(repository, source, nas, monkeypatch, how):
    pretend_mounted(monkeypatch, {nas / "sub": "nfs4"})
    sources, options = (
        ([source], without_network(nas)) if how == "ticked" else ([source, nas], without_network())
    )
    saved = nodes_of(repository, back_up(repository, sources, options).snapshot, nas)
    assert list(saved) == ["large", "link", "small", "sub", "sub/inner"]


def test_a_source_on_a_left_out_share_brings_in_only_itself(repository, source, nas):
    result = back_up(repository, [source, nas / "sub"], without_network())
    assert list(nodes_of(repository, result.snapshot, nas)) == ["sub", "sub/inner"]


@pytest.mark.parametrize(
    ("call", "ending"),
    [
        ("lstat", "/nas"),
        ("lstat", "/small"),
        ("scandir", "/sub"),
        ("readlink", "/link"),
        ("listxattr", "/small"),
        ("open", "/small"),
        ("read", "/large"),
    ],
)
def test_a_stall_is_reported_once_and_the_backup_goes_on(repository, source, nas, hang, call, ending):
    children = psutil.Process().children()
    log = hang(call, ending)
    result = back_up(repository, [source], UNCOUNTED)
    saved = nodes_of(repository, result.snapshot, source)
    assert result.problems == (no_answer(nas),)
    assert not result.snapshot.is_complete
    assert [content_of(repository, saved[name]) for name in "az"] == [b"a", b"z"]
    assert len(log.read_text().splitlines()) == 1
    wait_until(lambda: set(psutil.Process().children()) <= set(children))


def test_a_source_that_stalls_is_reported_also_behind_a_link(repository, source, nas, hang):
    (source / "shortcut").symlink_to(nas)
    hang("readlink", "/nas/sub")
    stalled = source / "shortcut/sub/inner"
    result = back_up(repository, [stalled, source / "a"], UNCOUNTED)
    assert result.problems == (no_answer(stalled),)
    assert list(nodes_of(repository, result.snapshot, source)) == ["a"]


def test_a_stall_in_the_working_directory_is_reported_once(repository, source, nas, hang, monkeypatch):
    monkeypatch.chdir(nas)
    hang("lstat", "/large")
    assert back_up(repository, [".", source / "a"], UNCOUNTED).problems == (no_answer(nas),)


def test_there_is_no_snapshot_if_the_only_source_stalls(repository, nas, hang):
    hang("lstat", "/nas")
    with pytest.raises(SourceMissing, match="It does not answer"):
        back_up(repository, [nas])


@pytest.mark.parametrize(("call", "ending"), [("scandir", "/nas"), ("open", "/small"), ("read", "/large")])
def test_a_backup_can_be_cancelled_while_it_waits(
    repository, source, nas, tmp_path, monkeypatch, call, ending
):
    hang_in_helpers(monkeypatch, call, ending, tmp_path / "hung")
    monkeypatch.setattr(disks, "STALL_SECONDS", float("inf"))
    progress = Progress()
    with ThreadPoolExecutor(1) as threads:
        job = threads.submit(back_up, repository, [source], UNCOUNTED, progress)
        try:
            wait_until((tmp_path / "hung").exists)
        finally:
            progress.cancel()
    assert isinstance(job.exception(), Cancelled)
    assert repository.storage.list(FileType.SNAPSHOT) == repository.storage.list(FileType.LOCK) == {}
