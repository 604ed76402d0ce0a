import errno
import os

import pytest

from engine.atomic import write_atomically, writing_atomically
from tests.support.trees import read_tree, write_tree


@pytest.fixture
def folder(tmp_path):
    return write_tree(tmp_path / "folder", {"file": "old"})


def test_a_name_without_a_folder_is_written_in_the_current_one(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write_atomically("file", b"new")
    assert read_tree(folder) == {"file": "new"}


@pytest.mark.parametrize("name", ["n" * 255, "語" * 85], ids=["ascii", "wide"])
def test_the_longest_name_can_be_written(folder, name):
    write_atomically(str(folder / name), b"new")
    assert read_tree(folder) == {"file": "old", name: "new"}


def test_an_interruption_leaves_the_old_file_and_nothing_else(folder):
    def write_a_part():
        with writing_atomically(str(folder / "file")) as file:
            file.write(b"part")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_a_part()
    assert read_tree(folder) == {"file": "old"}


@pytest.mark.parametrize(("function", "left"), [("fsync", "old"), ("replace", "old"), ("chmod", "new")])
def test_a_failing_drive_is_reported_and_leaves_one_whole_file(folder, monkeypatch, function, left):
    def fail(*_):
        raise OSError(errno.EIO, "failing")

    monkeypatch.setattr(os, function, fail)
    with pytest.raises(OSError, match="failing"):
        write_atomically(str(folder / "file"), b"new", mode=0o400)
    assert read_tree(folder) == {"file": left}
