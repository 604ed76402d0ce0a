"""What a restore does when the target's file system refuses a call."""

import errno
import os
from unittest.mock import Mock

import pytest

from engine.errors import DamagedData, NotWritable
from engine.format.ids import id_of
from engine.format.tree import Attribute
from engine.progress import Progress, Trouble
from engine.restore.conflict import Conflict
from engine.restore.files import FileRestorer
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from engine.restore.viewing_copy import make_viewing_copy
from engine.system import metadata
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of
from tests.support.trees import read_tree, write_tree

SETUID, SETGID = 1 << 23, 1 << 22


def failing(code):
    return Mock(side_effect=OSError(code, os.strerror(code)))


def test_only_a_folder_keeps_its_set_id_bits_without_its_owner(repository, target, restore, monkeypatch):
    tool, shared = file("tool", b"x", mode=SETUID | SETGID | 0o755), folder("shared", mode=SETGID | 0o775)
    snapshot = craft_snapshot(repository, shared, tool)
    monkeypatch.setattr(os, "chown", failing(errno.EPERM))
    assert restore(snapshot).problems == ()
    assert [(target / name).stat().st_mode & 0o7777 for name in ("tool", "shared")] == [0o755, 0o2775]


@pytest.mark.parametrize(
    ("code", "is_told"), [(errno.ENOTSUP, False), (errno.EPERM, False), (errno.EIO, True)]
)
def test_a_refused_mode_is_told_unless_the_drive_has_none(repository, target, monkeypatch, code, is_told):
    plan = plan_restore(repository, craft_snapshot(repository, file("a", b"ours")), target)
    monkeypatch.setattr(os, "chmod", failing(code))
    problems = run_restore(repository, plan, lock=False).problems
    assert [problem.trouble for problem in problems] == [Trouble.METADATA] * is_told
    assert read_tree(target) == {"a": "ours"}


@pytest.mark.parametrize(
    ("name", "code", "is_told"),
    [("user.a", errno.EPERM, True), ("trusted.a", errno.EPERM, False), ("trusted.a", errno.ENOTSUP, True)],
)
def test_a_refused_attribute_does_not_cost_the_others(
    repository, target, restore, monkeypatch, name, code, is_told
):
    attributes = Attribute(name, b"1"), Attribute("user.z", b"2")
    snapshot = craft_snapshot(repository, file("a", b"ours", extended_attributes=attributes))
    write = metadata.write_attribute
    monkeypatch.setattr(
        metadata, "write_attribute", lambda *call: (failing(code) if call[1] == name else write)(*call)
    )
    assert ["attribute" in problem.detail for problem in restore(snapshot).problems] == [True] * is_told
    assert os.getxattr(target / "a", "user.z") == b"2"


def test_a_file_that_goes_just_before_it_is_compared_is_restored(repository, target, monkeypatch):
    snapshot = craft_snapshot(repository, file("a", b"ours"))
    write_tree(target, {"a": "mine"})
    plan = plan_restore(repository, snapshot, target)
    decide = FileRestorer._decide

    def delete_first(self, file):
        assert file.exists
        os.unlink(file.path)
        return decide(self, file)

    monkeypatch.setattr(FileRestorer, "_decide", delete_first)
    assert run_restore(repository, plan).problems == ()
    assert read_tree(target) == {"a": "ours"}


def test_an_equal_file_stays_when_its_twin_has_gone_meanwhile(repository, target, restore, monkeypatch):
    snapshot = craft_snapshot(repository, *(file(name, b"same", links=2, inode=7) for name in "ab"))
    inode = (write_tree(target, {"b": "same"}) / "b").stat().st_ino
    decide = FileRestorer._decide

    def delete_the_twin_first(self, file):
        if file.first_link:
            os.unlink(file.first_link.path)
        return decide(self, file)

    monkeypatch.setattr(FileRestorer, "_decide", delete_the_twin_first)
    assert restore(snapshot, conflict=Conflict.REPLACE).unchanged == 1
    assert (read_tree(target), (target / "b").stat().st_ino) == ({"b": "same"}, inode)


def copy_of(repository, pieces, folder):
    """Only the pieces b"1" and b"2" are stored."""
    joined = file("joined", content=list(map(id_of, pieces)), size=len(pieces))
    snapshot = craft_snapshot(repository, file("1", b"1"), file("2", b"2"), joined)
    return make_viewing_copy(repository, nodes_of(repository, snapshot)["joined"], folder, Progress())


def test_a_copy_to_look_at_is_whole_or_absent(repository, target):
    with pytest.raises(DamagedData):
        copy_of(repository, [b"1", b"3"], target)
    assert os.listdir(target) == []
    assert copy_of(repository, [b"1", b"2", b"1"], target).read_bytes() == b"121"


def test_a_copy_that_has_no_place_is_explained(repository, target):
    target.write_text("mine")
    with pytest.raises(NotWritable, match="Cannot make a copy"):
        copy_of(repository, [b"1"], target)
    assert target.read_text() == "mine"
