import os
import time

import pytest

from engine.errors import InvalidInput
from engine.tar.changes import ChangeKind, FileChange, changes_since
from engine.tar.snar import Directory, Snar
from tests.support.trees import write_tree
from tests.support.users import as_user, give_to_user

HOUR = 3600 * 10**9


def old_snar(root, *names):
    """Format 0, from a dump that is later than all there is, on a drive that has another number by now."""
    directories = tuple(Directory(name.encode(), 12345, (root / name).stat().st_ino) for name in names)
    return Snar(0, time.time_ns() + HOUR, directories)


def test_an_old_format_tells_of_folders_and_of_times(source):
    write_tree(source, {"same": "", "touched": "", "gone": None, "old/file": ""})
    snar = old_snar(source, ".", "./gone", "./old")
    write_tree(source, {"new/file": ""})
    os.utime(source / "touched", ns=(0, snar.time))
    (source / "gone").rmdir()
    (source / "old").rename(source / "renamed")
    assert changes_since(snar, str(source)) == [
        FileChange(b"./gone", ChangeKind.REMOVED),
        FileChange(b"./new", ChangeKind.ADDED),
        FileChange(b"./new/file", ChangeKind.ADDED),
        FileChange(b"./renamed", ChangeKind.RENAMED, b"./old"),
        FileChange(b"./touched", ChangeKind.MODIFIED),
    ]


def test_the_files_of_a_replaced_folder_count_as_changed_however_old(source, tmp_path):
    write_tree(tmp_path, {"source/a/file": "", "other/file": ""})
    snar = old_snar(source, ".", "./a")
    (source / "a").rename(tmp_path / "away")
    (tmp_path / "other").rename(source / "a")
    assert changes_since(snar, str(source)) == [FileChange(b"./a/file", ChangeKind.MODIFIED)]


def test_an_unreadable_folder_is_not_taken_for_empty(user_folder):
    give_to_user(write_tree(user_folder, {"closed/file": ""}))
    snar = old_snar(user_folder, ".", "./closed")
    (user_folder / "closed").chmod(0)
    changes = as_user(changes_since, snar, str(user_folder))
    assert changes == [FileChange(b"./closed", ChangeKind.UNREADABLE, b"Permission denied")]


def test_the_folder_must_exist(tmp_path):
    with pytest.raises(InvalidInput, match="absent is not a folder"):
        changes_since(Snar(2, 0), str(tmp_path / "absent"))
