"""What programs see in a mount."""

import errno
import mmap
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from engine.backup.run import back_up
from engine.format.ids import id_of
from engine.format.pack import DATA, TREE
from engine.history.sources import stored_path, with_moves
from engine.history.trees import Finder
from engine.mount import content, layout
from engine.repository.opening import create_repository
from engine.repository.snapshots import SnapshotFilter
from engine.repository.writer import BlobWriter
from tests.support.snapshots import craft_snapshot, file, folder, symlink
from tests.support.storage import damage_blob
from tests.support.trees import build_awkward_tree, describe_tree, noise, write_tree
from tests.support.users import give_to_user
from tests.support.waiting import wait_until

PIECE = 64 << 10


def save_pieces(repository, pieces):
    with repository.locked(), BlobWriter(repository) as writer:
        return [writer.save(DATA, piece) for piece in pieces]


def inside(mounted, snapshot, path=""):
    return Path(f"{mounted.folder_of(snapshot)}/{path}")


def error_of(action):
    with pytest.raises(OSError) as caught:  # noqa: PT011
        action()
    return caught.value.errno


def test_every_kind_of_entry_is_as_it_was_and_none_can_be_changed(repository, source, mount):
    snapshot = back_up(repository, [build_awkward_tree(source)]).snapshot
    shown = inside(mount(), snapshot, source)
    assert describe_tree(shown) == describe_tree(source)
    assert (shown / "third link").stat().st_nlink == 3
    for change in (
        lambda: (shown / "large").open("r+b"),
        (shown / "new").touch,
        (shown / "large").unlink,
        lambda: (shown / "large").chmod(0o777),
    ):
        assert error_of(change) == errno.EROFS


def test_reads_at_any_offset_from_several_threads_through_a_small_cache(repository, mount, monkeypatch):
    monkeypatch.setattr(content, "CACHE_SIZE", 300_000)
    monkeypatch.setattr(content, "BATCH_SIZE", 100_000)
    pieces = [noise(size, size) for size in (1, 70_000, 4096, 300_001, 5, 200_000)] * 3
    data = b"".join(pieces)
    # The node's size is too small, as for a file that grew while an old restic read it.
    snapshot = craft_snapshot(repository, file("film", content=save_pieces(repository, pieces), size=9))
    with open(inside(mount(), snapshot, "film"), "rb") as film:

        def is_right(seed):
            chance = random.Random(seed)
            offset, size = chance.randrange(len(data) + 9), chance.randrange(200_000)
            os.posix_fadvise(film.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            return os.pread(film.fileno(), size, offset) == data[offset : offset + size]

        with ThreadPoolExecutor(4) as threads:
            assert all(threads.map(is_right, range(100)))
        assert film.read() == data


@pytest.mark.parametrize("is_indexed", [True, False])
def test_a_damaged_blob_is_an_io_error_and_the_rest_is_read(repository, mount, is_indexed):
    first, middle, last = (noise(PIECE, seed) for seed in range(3))
    save_pieces(repository, [first, last, *[middle] * is_indexed])
    snapshot = craft_snapshot(
        repository,
        file("film", content=list(map(id_of, (first, middle, last))), size=3 * PIECE),
        file("hollow", size=5),
        folder("lost", file("inner", b"inner")),
        file("sound", b"sound"),
    )
    damage_blob(repository, TREE, Finder(repository, snapshot.tree).find(b"/lost").subtree)
    if is_indexed:
        damage_blob(repository, DATA, id_of(middle))
    root = inside(mounted := mount(), snapshot)
    with open(root / "film", "rb") as film:
        assert error_of(film.read) == errno.EIO
        assert error_of(lambda: os.pread(film.fileno(), 10, PIECE + 5000)) == errno.EIO
        assert [os.pread(film.fileno(), PIECE, at) for at in (0, 2 * PIECE)] == [first, last]
    assert error_of((root / "hollow").read_bytes) == error_of(lambda: os.listdir(root / "lost")) == errno.EIO
    assert (root / "sound").read_bytes() == b"sound"
    assert [os.path.basename(each.path) for each in mounted.take_failures()] == [b"film", b"hollow", b"lost"]


def test_a_huge_folder_and_entries_that_no_disk_could_hold(repository, mount):
    names = [f"{number:05}" for number in range(3000)]
    odd = [file(name) for name in ("..", "a/b", "", "x" * 2000, "twice", "twice")]
    odd += [file("timeless", mtime_text="never", size=1 << 70), symlink("nowhere", ""), file("odd", type="?")]
    root = inside(mount(), craft_snapshot(repository, folder("many", *map(file, names)), *odd))
    assert os.listdir(root / "many") == names
    assert len({each.inode() for each in os.scandir(root / "many")}) == len(names)
    assert os.listdir(root) == ["many", "twice", "timeless", "nowhere"]
    assert ((root / "timeless").stat().st_mtime, error_of((root / "nowhere").readlink)) == (0, errno.EIO)


def test_the_layout_follows_the_snapshots_and_no_name_changes_its_meaning(
    repository, mount, point, monkeypatch
):
    def craft(text, time, **fields):
        return craft_snapshot(repository, file("which", text.encode()), time=time, **fields)

    monkeypatch.setattr(layout, "LIST_SECONDS", 0)
    first = craft("first", "2024-05-06T07:08:09.9+02:00", tags=["a/b", ".."])
    craft("of another host", "2025-01-01T00:00:00Z", hostname="other")
    mount(among=SnapshotFilter(hosts=("crafted",)))
    assert (point / "snapshots/latest/which").read_text() == "first"
    second = craft("same second", "2024-05-06T07:08:09.1+02:00")
    third = craft("third", "2024-06-01T00:00:00Z")
    early, late = "2024-05-06T07:08:09+02:00", "2024-06-01T00:00:00Z"
    assert sorted(os.listdir(point / "snapshots")) == [early, f"{early}-1", late, "latest"]
    assert set(os.listdir(point / "ids")) == {each.short_id for each in (first, second, third)}
    assert (sorted(os.listdir(point / "tags")), os.listdir(point / "hosts")) == (["__", "a_b"], ["crafted"])
    for path, text in (
        (f"snapshots/{early}", "first"),
        ("tags/a_b/latest", "first"),
        ("snapshots/latest", "third"),
    ):
        assert (point / path / "which").read_text() == text


def test_a_snapshot_from_another_home_folder_has_its_stored_paths(repository, mount):
    stored = craft_snapshot(repository, folder("old", file("letter", b"dear")), paths=["/old"])
    moved = with_moves(stored, ((b"/old", b"/new"),))
    assert inside(mount(), moved, stored_path(moved, b"/new/letter").decode()).read_text() == "dear"


@pytest.mark.long
def test_restic_shows_the_same(repository, source, password, restic, command, point, tmp_path, monkeypatch):
    build_awkward_tree(source, for_old_restic=True)
    for name in ("block device", "character device", "before 1970"):  # restic's mount gets these wrong
        (source / name).unlink(missing_ok=True)
    (source / "sticky").chmod(0o777)
    listxattr = os.listxattr  # which restic's mount has only for files and folders
    monkeypatch.setattr(
        os, "listxattr", lambda path, **_: listxattr(path) if os.lstat(path).st_mode >> 12 in (4, 8) else []
    )
    for options in (["--tag", "one", "--tag", "two"], ["--host", "other"], []):
        restic.run("backup", "--time", "2024-05-06 07:08:09", *options, source)
        write_tree(source, {"changing": str(options)})
    (theirs := tmp_path / "theirs").mkdir()
    command()
    environment = os.environ | {"RESTIC_PASSWORD": password}
    with subprocess.Popen(["restic", "-r", repository.location, "mount", theirs], env=environment) as process:
        try:
            wait_until((theirs / "ids").exists)
            for pattern in ("*", "*/*", "hosts/*/*", "tags/*/*"):
                ours, expected = (
                    {each.relative_to(top) for each in top.glob(pattern)} for top in (point, theirs)
                )
                assert ours == expected
            for id in os.listdir(theirs / "ids"):
                # restic's mount gives each hard link an inode of its own.
                ours, expected = (
                    {path: facts[:-1] for path, facts in describe_tree(f"{top}/ids/{id}{source}").items()}
                    for top in (point, theirs)
                )
                assert ours == expected
        finally:
            process.kill()
            subprocess.run(["fusermount3", "-uzq", theirs], check=False)


@pytest.mark.long
def test_a_film_plays_and_seeks(repository, source, command, point):
    def ffmpeg(*arguments):
        return subprocess.run(["ffmpeg", "-v", "error", *arguments], check=True, capture_output=True).stdout

    pictures = "testsrc=d=20:s=320x240,noise=alls=40:allf=t"
    ffmpeg("-f", "lavfi", "-i", pictures, "-c:v", "mpeg4", "-q:v", "6", source / "film.mp4")
    back_up(repository, [source])
    command()
    films = (source / "film.mp4", Path(f"{point}/snapshots/latest{source}/film.mp4"))
    assert films[1].stat().st_size > 4 << 20
    for start, seconds in (("17", "1"), ("3", "1"), ("0", "20")):
        there, here = (
            ffmpeg("-ss", start, "-t", seconds, "-i", each, "-f", "framemd5", "-") for each in films
        )
        assert there == here
    with open(films[1], "rb") as film, mmap.mmap(film.fileno(), 0, prot=mmap.PROT_READ) as mapped:
        assert mapped[:] == films[0].read_bytes()


# Imports first, since the ordinary user may be unable to read Python's own files.
AS_USER = """
import os, sys
from engine.errors import NoFuse
from engine.mount.mount import SnapshotMount
from engine.repository.opening import open_repository
repository = open_repository(sys.argv[1], sys.argv[2])
if os.geteuid() == 0:
    os.setgroups([]), os.setgid(65534), os.setuid(65534)
try:
    with SnapshotMount(repository, locks=True) as mounted:
        path = mounted.folder + "/snapshots/latest/private/secret"
        print(os.stat(path).st_uid, os.access(path, os.R_OK), open(path).read())
    print(os.path.exists(mounted.folder))
except NoFuse as error:
    print(error)
"""
# For root, a private mount namespace gets a device node of its own, and the computer's is left as it is.
OWN_DEVICE = """
mount -t tmpfs none "$1" && mknod -m "$2" "$1/fuse" c 10 229 && mount --bind "$1/fuse" /dev/fuse &&
shift 2 && exec "$@"
"""


@pytest.mark.long
def test_an_ordinary_user_reads_the_files_of_other_owners(password, user_folder, point):
    def run(mode):
        command = [sys.executable, "-c", AS_USER, repository.location, password]
        if os.geteuid() == 0:
            command = ["unshare", "-m", "sh", "-c", OWN_DEVICE, "sh", point, mode, *command]
        environment = os.environ | {"HOME": str(user_folder), "XDG_RUNTIME_DIR": str(user_folder)}
        return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout

    with create_repository(user_folder / "repository", password) as repository:
        secret = file("secret", b"read", uid=12345, mode=0)
        craft_snapshot(repository, folder("private", secret, uid=12345, mode=1 << 31 | 0o700))
    give_to_user(user_folder)
    assert run("666") == "12345 True read\nFalse\n"
    if os.geteuid() == 0:
        assert "you may not use /dev/fuse" in run("600")
