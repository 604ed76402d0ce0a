import stat
import zipfile

import pytest

from engine.errors import DamagedData, InvalidInput, NotWritable
from engine.format.pack import DATA
from engine.progress import Progress
from engine.restore.viewing_copy import MAX_COPY, make_viewing_copy
from engine.restore.zip_export import save_zip
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of, symlink
from tests.support.storage import damage_blob


def copy_of(repository, entry, tmp_path):
    (node,) = nodes_of(repository, craft_snapshot(repository, entry)).values()
    return make_viewing_copy(repository, node, tmp_path / "copies", Progress())


def test_a_zip_holds_the_selection_from_several_snapshots(repository, tmp_path):
    inside = (
        file("../escape"),
        file(b"caf\xe9", b"latin", mtime_text="1960-01-01T00:00:00Z"),
        folder("empty"),
        symlink("link", "run"),
        file("pipe", type="fifo"),
        file("run", b"#!", mode=0o750),
    )
    new = craft_snapshot(
        repository, folder("top", folder("docs", *inside), file("é.txt", b"new"), file("no"))
    )
    old = craft_snapshot(repository, file("é.txt", b"old"))
    picks = {new: [b"/top/docs", b"/top/docs/run", "/top/é.txt".encode()], old: ["/é.txt".encode()]}
    problems = save_zip(repository, picks, str(tmp_path / "out.zip"), Progress())
    assert [problem.path for problem in problems] == [b"/top/docs/pipe", b"/top/docs/../escape"]
    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        assert [(name, archive.read(name)) for name in archive.namelist()] == [
            ("docs/", b""),
            ("docs/caf%E9", b"latin"),
            ("docs/empty/", b""),
            ("docs/link", b"run"),
            ("docs/run", b"#!"),
            ("é.txt", b"new"),
            ("é (restored).txt", b"old"),
        ]
        assert archive.getinfo("docs/run").external_attr >> 16 == stat.S_IFREG | 0o750
        assert stat.S_ISLNK(archive.getinfo("docs/link").external_attr >> 16)
        assert archive.getinfo("docs/caf%E9").date_time[0] == 1980


def test_a_zip_that_fails_leaves_what_was_there(repository, tmp_path):
    snapshot = craft_snapshot(repository, file("a", b"content"))
    with pytest.raises(NotWritable):
        save_zip(repository, {snapshot: [b"/"]}, str(tmp_path / "missing" / "out.zip"), Progress())
    damage_blob(repository, DATA, nodes_of(repository, snapshot)["a"].content[0])
    (output := tmp_path / "out.zip").write_text("earlier")
    with pytest.raises(DamagedData):
        save_zip(repository, {snapshot: [b"/"]}, str(output), Progress())
    assert [path.read_text() for path in tmp_path.glob("out*")] == ["earlier"]


@pytest.mark.parametrize(
    ("name", "content", "copy"),
    [
        ("notes.md", b"text", "notes.md"),
        ("empty", b"", "empty"),
        ("run.SH", b"echo", "run.SH.txt"),
        ("tool", b"#!/bin/sh", "tool.txt"),
        ("photo.jpg", b"# x\n[Desktop Entry]\nExec=x", "photo.jpg.txt"),
        ("é" * 200 + ".odt", b"long", "é" * 118 + ".odt"),
    ],
    ids=range(6),
)
def test_a_copy_is_private_read_only_and_cannot_run(repository, tmp_path, name, content, copy):
    path = copy_of(repository, file(name, content, mode=0o755), tmp_path)
    assert (path.name, path.read_bytes()) == (copy, content)
    assert [stat.S_IMODE(each.stat().st_mode) for each in (path, path.parent)] == [0o400, 0o700]


@pytest.mark.parametrize(
    "entry", [file("setup.EXE", b"x"), file("notes.txt", b"\x7fELF"), file("film", size=MAX_COPY + 1)]
)
def test_programs_and_huge_files_get_no_copy(repository, tmp_path, entry):
    with pytest.raises(InvalidInput, match="Restore it instead"):
        copy_of(repository, entry, tmp_path)
    assert not (tmp_path / "copies").exists()
