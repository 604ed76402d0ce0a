"""Snapshot files that GNU tar wrote, and that it must read."""

import os
import shutil

import pytest

from engine.tar.changes import ChangeKind, FileChange, changes_since
from engine.tar.snar import decode_snar, encode_snar, read_snar, write_snar
from tests.support.tars import Dumps, dumped_files
from tests.support.trees import AWKWARD_NAMES, write_tree


def test_format_2_is_written_as_tar_writes_it(source):
    dumps = Dumps(
        write_tree(source, {name + b"/" + name: "text" for name in AWKWARD_NAMES} | {"empty": None})
    )
    dumps.dump()
    snar = read_snar(str(dumps.snar))
    assert encode_snar(snar).partition(b"\n")[2] == dumps.snar.read_bytes().partition(b"\n")[2]
    for directory in snar.directories:
        status = os.stat(path := source / os.fsdecode(directory.name))
        assert (directory.device, directory.inode) == (status.st_dev, status.st_ino)
        assert directory.mtime == status.st_mtime_ns
        assert sorted(directory.entries) == sorted(os.listdir(bytes(path)))


def test_tar_reads_a_converted_file(source):
    dumps = Dumps(write_tree(source, {"a/file": "text"}))
    lines = "".join(f"{(source / n).stat().st_dev} {(source / n).stat().st_ino} {n}\n" for n in (".", "./a"))
    write_snar(str(dumps.snar), decode_snar(f"4000000000\n{lines}".encode()))
    assert dumped_files(dumps.dump()) == ["./a/file"]


@pytest.mark.parametrize("spelling", [".", "relative", "absolute"])
def test_changes_since_a_dump(source, spelling):
    top = source if spelling == "." else source / "top"
    name = {".": ".", "relative": "top", "absolute": str(top)}[spelling]
    files = ("same", "a/same", "a/edited", "gone", "gone folder/file", "old name/sub/same", "retyped")
    dumps = Dumps(source)
    write_tree(top, dict.fromkeys(files, "text"))
    dumps.dump("-P", members=[name])
    snar = read_snar(str(dumps.snar))
    assert changes_since(snar, str(source)) == []
    (top / "retyped").unlink()
    write_tree(top, {"a/edited": "more", "a/new": "", "new folder/file": "", "retyped": None})
    (top / "gone").unlink()
    shutil.rmtree(top / "gone folder")
    (top / "old name").rename(top / "new name")
    kinds = {
        "a/edited": ChangeKind.MODIFIED,
        "a/new": ChangeKind.ADDED,
        "gone": ChangeKind.REMOVED,
        "gone folder": ChangeKind.REMOVED,
        "new folder": ChangeKind.ADDED,
        "new folder/file": ChangeKind.ADDED,
        "retyped": ChangeKind.ADDED,
    }
    expected = [FileChange(f"{name}/{path}".encode(), kind) for path, kind in kinds.items()]
    expected.append(FileChange(f"{name}/new name".encode(), ChangeKind.RENAMED, f"{name}/old name".encode()))
    assert changes_since(snar, str(source)) == changes_since(snar, str(top)) == sorted(expected)
