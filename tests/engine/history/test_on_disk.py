"""Comparing a snapshot's folders with this computer."""

import os
import shutil

import pytest

from engine.format.plan_record import Cause
from engine.history.on_disk import State, ThisComputer
from engine.history.tree_store import TreeStore
from engine.progress import Progress
from tests.support.routine import Drives, Routine
from tests.support.trees import write_tree


@pytest.fixture
def routine(profile, repository, password, source):
    return Routine(profile, repository, password, source)


def compare(routine, snapshot, folder):
    with ThisComputer(TreeStore(routine.repository), Progress()) as computer:
        return computer.compare(snapshot, bytes(folder))


def test_each_entry_is_there_changed_gone_or_unseen(routine, source, tmp_path):
    write_tree(source, dict.fromkeys(["same", "edited", "lost", "old/a", "linked/b", "kept/c"], b"1"))
    (source / "link").symlink_to("same")
    snapshot = routine.run()
    write_tree(source, {"edited": b"22", "new": b""})
    (source / "lost").unlink()
    shutil.rmtree(source / "old")
    (source / "linked").rename(tmp_path / "outside")
    (source / "linked").symlink_to(tmp_path / "outside")

    found = compare(routine, snapshot, source)

    assert found.states == {
        **dict.fromkeys([b"same", b"kept", b"link"], State.THERE),
        **dict.fromkeys([b"lost", b"old"], State.GONE),
        b"edited": State.CHANGED,
        b"linked": State.UNSEEN,
    }
    assert (found.new, found.unseen[b"linked"].cause) == ([b"new"], Cause.LINK)
    assert compare(routine, snapshot, source / "old").states == {b"a": State.GONE}
    assert compare(routine, snapshot, source / "linked").states == {b"b": State.UNSEEN}
    assert set(compare(routine, snapshot, b"/").states.values()) == {State.THERE}


def test_an_absent_drive_and_an_empty_or_missing_source_are_unseen(routine, source, tmp_path, monkeypatch):
    drives = Drives(monkeypatch, tmp_path / "shelf")
    drives.mount("photos", source / "drive")
    write_tree(source, {"drive/a.jpg": b"1"})
    snapshot = routine.run()

    drives.unmount("photos")
    assert compare(routine, snapshot, source).unseen[b"drive"].cause == Cause.DRIVE
    os.rmdir(source / "drive")
    assert compare(routine, snapshot, source).unseen[b"drive"].cause == Cause.EMPTY
    os.rmdir(source)
    assert compare(routine, snapshot, source.parent).unseen[b"source"].cause == Cause.MISSING
