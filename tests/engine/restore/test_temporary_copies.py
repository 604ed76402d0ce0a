import os
import stat
from pathlib import Path

import pytest

from engine.errors import DamagedData, InvalidInput
from engine.progress import Progress
from engine.restore import temporary_copies
from engine.restore.copy_out import prepare_copy_out
from engine.restore.temporary_copies import make_temporary_copies
from tests.support.scene import GONE, INNER, KEPT, contents


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "copies").mkdir()
    return tmp_path / "copies"


def test_copies_are_private_and_writable_and_have_their_times(scene, folder):
    os.utime(scene.source / "kept", ns=(0, 1_500_000_000_123_456_789))
    (scene.source / "kept").chmod(0o444)
    (scene.source / "folder").chmod(0o555)
    picks = {scene.back_up(): [b"/source/kept", b"/source/folder"], scene.first: [b"/source/folder/gone"]}
    paths = make_temporary_copies(scene.open(), picks, folder, Progress())
    inner, gone, kept = (Path(os.fsdecode(path)) for path in paths)
    assert (contents(inner)["inner"], gone.read_bytes(), kept.read_bytes()) == (INNER, GONE, KEPT)
    assert [stat.S_IMODE(each.stat().st_mode) for each in (kept.parent, inner, kept)] == [0o700, 0o755, 0o644]
    assert kept.stat().st_mtime_ns == 1_500_000_000_123_456_789


def test_one_damaged_file_leaves_no_copy_at_all(scene, folder):
    scene.damage(INNER)
    with pytest.raises(DamagedData, match="inner could not be copied"):
        make_temporary_copies(scene.open(), {scene.first: [b"/source"]}, folder, Progress())
    assert not list(folder.iterdir())


@pytest.mark.parametrize("limit", ["MAX_SIZE", "MAX_FILES"])
def test_too_much_is_refused(scene, folder, monkeypatch, limit):
    monkeypatch.setattr(temporary_copies, limit, 3)
    with pytest.raises(InvalidInput, match="Use Restore instead"):
        make_temporary_copies(scene.open(), {scene.first: [b"/source"]}, folder, Progress())
    assert not list(folder.iterdir())


def test_a_mount_is_used_unless_its_copies_would_be_read_only(scene, folder):
    (scene.source / "folder/inner").chmod(0o444)
    snapshot = scene.back_up()

    def prepare(*paths):
        return prepare_copy_out(scene.open(), {snapshot: paths}, {snapshot: "/mount"}, folder, Progress())

    assert prepare(b"/source/folder/below", b"/source/folder/below/deep") == [b"/mount/source/folder/below"]
    (copy,) = prepare(b"/source/folder")
    assert os.stat(copy + b"/inner").st_mode & stat.S_IWUSR
