import errno
import os
import tarfile

import pytest

from engine.errors import Cancelled, DamagedData, InvalidInput, NotFound
from engine.format.pack import DATA, TREE
from engine.progress import Progress
from engine.tar.errors import ExportFailed
from engine.tar.exporting import ExportPlan, measure_export, run_export
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of
from tests.support.storage import damage_blob
from tests.support.trees import read_tree, write_tree

EARLIER = {"out.tar": "an earlier archive", "out.snar": "its state"}


@pytest.fixture
def out(tmp_path):
    return write_tree(tmp_path / "out", EARLIER)


@pytest.fixture
def snapshot(repository):
    return craft_snapshot(repository, file("a", b"one"), folder("sub", file("b", b"two")))


def plan_for(snapshot, out, **options):
    places = {"output": str(out / "out.tar"), "snar": str(out / "out.snar")}
    return ExportPlan(snapshot=snapshot, **places | options)


@pytest.mark.parametrize("damaged", ["sub", "sub/b"])
def test_damage_fails_the_export_and_leaves_the_old_files(repository, snapshot, out, damaged):
    node = nodes_of(repository, snapshot)[damaged]
    damage_blob(repository, *((TREE, node.subtree) if node.is_dir else (DATA, node.content[0])))
    with pytest.raises(DamagedData, match=f"{damaged} cannot be exported"):
        run_export(repository, plan_for(snapshot, out))
    assert read_tree(out) == EARLIER


def test_a_full_drive_leaves_no_partial_file(repository, snapshot, out, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("engine.tar.writer.ArchiveWriter.finish", full)
    with pytest.raises(ExportFailed, match=r"out\.tar cannot be written: No space"):
        run_export(repository, plan_for(snapshot, out))
    assert read_tree(out) == EARLIER


def test_cancelling_leaves_no_partial_file(repository, snapshot, out):
    class Impatient(Progress):
        def advance(self, *, size=0, **_):
            self.cancelled |= size > 0

    with pytest.raises(Cancelled):
        run_export(repository, plan_for(snapshot, out), Impatient())
    assert read_tree(out) == EARLIER


def test_an_unsafe_name_never_reaches_an_archive(repository, out):
    with pytest.raises(DamagedData, match="not safe"):
        run_export(repository, plan_for(craft_snapshot(repository, file("../escape")), out))
    assert read_tree(out) == EARLIER


def test_unusable_places_are_refused(repository, snapshot, out):
    os.mkfifo(out / "pipe")
    for output, cause in (
        (out / "pipe", "not the name of a regular file"),
        (out, "not the name of a regular file"),
        (out / "absent/x.tar", "there is no folder"),
        (out / "x.tar.lz", "compression that Backstay cannot write"),
        (out / "out.snar", "both the archive and"),
        (f"{repository.location}/config", "inside the storage"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            run_export(repository, plan_for(snapshot, out, output=str(output)))
    with pytest.raises(NotFound, match="/a is not a folder"):
        run_export(repository, plan_for(snapshot, out, folder=b"/a"))
    assert read_tree(out) == EARLIER


def test_what_no_header_field_can_hold(repository, out):
    wide = {"uid": 4_000_000_000, "user": "u" * 40, "mtime_text": "1960-01-01T00:00:00.25Z"}
    snapshot = craft_snapshot(repository, file("a", b"one", size=7, **wide), file("s", type="socket"))
    contents = run_export(repository, plan_for(snapshot, out))
    assert [problem.path for problem in contents.problems] == [b"/s"]
    with tarfile.open(out / "out.tar") as archive:
        root, info = archive.getmembers()
    assert root.pax_headers["GNU.dumpdir"] == "Ya\0\0"
    assert (info.size, info.uid, info.uname, info.mtime) == (3, 4_000_000_000, "u" * 40, -315_619_199.75)
    assert (out / "out.tar").stat().st_mode & 0o077 == 0


def test_a_folder_that_the_earlier_snapshot_lacks_is_dumped_in_full(repository, snapshot, out):
    earlier = craft_snapshot(repository, file("sub", b"a file then"))
    contents = measure_export(repository, plan_for(snapshot, out, folder=b"/sub", since=earlier), Progress())
    assert (contents.files, contents.size, contents.removed) == (1, 3, 0)


def test_an_output_that_is_a_link_replaces_its_target(repository, snapshot, out):
    (out / "link.tar").symlink_to("out.tar")
    run_export(repository, plan_for(snapshot, out, output=str(out / "link.tar"), snar=None))
    assert (out / "link.tar").is_symlink()
    with tarfile.open(out / "out.tar") as archive:
        assert archive.extractfile("./sub/b").read() == b"two"


def test_the_snar_is_not_replaced_unless_its_archive_is(repository, snapshot, out, monkeypatch):
    def refuse_the_archive(source, target, replace=os.rename):
        if target.endswith(b".tar"):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        replace(source, target)

    monkeypatch.setattr(os, "rename", refuse_the_archive)
    with pytest.raises(ExportFailed, match=r"out\.tar cannot be written"):
        run_export(repository, plan_for(snapshot, out))
    assert read_tree(out) == EARLIER


def test_an_unfinished_export_has_no_name_for_a_kill_to_leave(repository, snapshot, out, monkeypatch):
    seen = []
    monkeypatch.setattr("engine.tar.writer.ArchiveWriter.finish", lambda _: seen.append(read_tree(out)))
    run_export(repository, plan_for(snapshot, out))
    assert seen == [EARLIER]
    assert sorted(os.listdir(out)) == sorted(EARLIER)
