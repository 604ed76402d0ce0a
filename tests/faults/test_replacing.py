"""A restore that replaces, and its undo, are killed before each of their changes to the disk in turn."""

import itertools
import os
import warnings

import pytest

from engine.profile import Profile
from engine.progress import Progress
from engine.restore.set_aside_record import Record
from engine.restore.undo import summarize, undo_restore
from engine.system import partial_files
from tests.support.replacing import NEW, OLD, UNDONE, every_clash, replace_with, state_of

KILLED = 9


def is_killed_at(number, function, *arguments):
    """Runs the function in a fork, which ends without cleaning up before the change with that number."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if pid:
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert code in (0, KILLED)
        return code == KILLED
    changes = itertools.count()

    def deadly(real):
        return lambda *args, **options: (
            os._exit(KILLED) if next(changes) == number else real(*args, **options)
        )

    try:
        for name in ("link", "rename", "replace", "unlink", "rmdir", "mkdir", "fsync"):
            setattr(os, name, deadly(getattr(os, name)))
        function(*arguments)
        os._exit(0)
    finally:
        os._exit(1)


@pytest.fixture(autouse=True)
def plain_calls(monkeypatch):
    monkeypatch.setattr(partial_files, "_load_renameat2", lambda: None)  # so that every rename counts
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # no power is cut here


@pytest.mark.long
@pytest.mark.parametrize("has_links", [True, False])
def test_a_killed_restore_can_be_undone(repository, tmp_path, monkeypatch, has_links):
    if not has_links:
        monkeypatch.setattr(partial_files, "_UNNAMED", 0)
        monkeypatch.setattr(os, "link", lambda *_, **__: os.stat("/no hard links"))
    for number in itertools.count():
        target, profile = tmp_path / f"target {number}", Profile.inside(tmp_path / f"profile {number}")
        snapshot = every_clash(repository, target)
        was_killed = is_killed_at(number, replace_with, repository, snapshot, target, profile)
        if has_links:
            assert state_of(target)["file"] in ("old", "new")
        for record in filter(summarize, Record.all_of(profile)):
            result = undo_restore(record, Progress())
            assert result.problems == result.beside == ()
        assert state_of(target).items() >= OLD.items()
        assert replace_with(repository, snapshot, target, profile).is_complete
        assert state_of(target).items() >= NEW.items()
        if not was_killed:
            break
    assert number > 20


@pytest.mark.long
def test_a_killed_undo_can_be_repeated(repository, tmp_path, profile):
    for number in itertools.count():
        target = tmp_path / f"target {number}"
        record = replace_with(repository, every_clash(repository, target), target, profile).undo
        was_killed = is_killed_at(number, undo_restore, record, Progress())
        undo_restore(record, Progress())
        assert state_of(target) == UNDONE
        if not was_killed:
            break
    assert number > 6
