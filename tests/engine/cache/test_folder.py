import os
import shutil
import stat

import pytest
import zstandard

from engine.cache.folder import Cache, CacheFolder
from engine.errors import NotARepository, Unreachable, WrongPassword
from engine.format.pack import TREE
from engine.history.browser import RepositoryBrowser
from engine.history.tree_store import TreeStore
from engine.progress import Progress
from engine.repository.opening import open_with_offline_fallback
from engine.storage.locations import open_storage
from tests.support.snapshots import craft_snapshot, file, nodes_of
from tests.support.storage import flip_byte
from tests.support.trees import read_tree, write_tree

OWN, NAME = "0" * 64, "ab" * 32


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def keep(repository, snapshot):
    return RepositoryBrowser(repository).cache(snapshot, Progress())


def test_it_is_tagged_private_and_reveals_nothing(repository, reopen, snapshot, cache, monkeypatch):
    monkeypatch.setattr("engine.repository.index.WORTH_CACHING", 1)
    assert keep(reopen(), snapshot)
    own = cache.root / repository.id
    assert sorted(os.listdir(cache.root)) == sorted(["CACHEDIR.TAG", repository.id])
    assert (cache.root / "CACHEDIR.TAG").read_text().startswith("Signature: 8a477f597d28d172789f06886806bc55")
    assert (own / "version").read_text() == "1\n"
    assert stat.S_IMODE(own.stat().st_mode) == 0o700
    assert stat.S_IMODE((own / "snapshots" / snapshot.id).stat().st_mode) == 0o600
    for path, data in contents(cache.root).items():
        for secret in (
            b"secret",
            zstandard.FRAME_HEADER,
            bytes.fromhex(snapshot.tree),
            repository.codec.key.encrypt,
        ):
            assert secret not in data + os.fsencode(path.relative_to(cache.root))


@pytest.mark.parametrize("version", ["0\n", "", "junk", "-1"])
def test_an_older_cache_is_made_anew(repository, reopen, snapshot, cache, version):
    keep(reopen(), snapshot)
    (cache.root / repository.id / "version").write_text(version)
    assert not TreeStore(reopen()).is_cached(snapshot)
    assert (cache.root / repository.id / "version").read_text() == "1\n"


@pytest.mark.parametrize("version", ["2\n", "10"])
def test_a_newer_cache_is_neither_used_nor_touched(repository, reopen, snapshot, cache, version):
    keep(reopen(), snapshot)
    (cache.root / repository.id / "version").write_text(version)
    before = contents(cache.root)
    assert not keep(reopen(), snapshot)
    Cache(cache.root, 0).trim()
    cache.clear()
    assert contents(cache.root) == before


def test_an_unwritable_cache_is_no_cache(repository, reopen, snapshot, cache):
    cache.root.write_text("a file where the folder should be")
    assert not keep(opened := reopen(), snapshot)
    assert nodes_of(TreeStore(opened).of(snapshot), snapshot) == nodes_of(repository, snapshot)
    assert cache.size() == 0


def test_the_least_recently_used_snapshot_goes_first(repository, reopen, cache):
    first, second, third = (craft_snapshot(repository, file(name)) for name in "abc")
    for age, snapshot in enumerate((first, second)):
        keep(reopen(), snapshot)
        os.utime(cache.root / repository.id / "snapshots" / snapshot.id, (age, age))
    TreeStore(reopen()).touch(first)
    limit = cache.size() + 100
    assert keep(reopen(limit), third)
    assert [TreeStore(reopen()).is_cached(each) for each in (first, second, third)] == [True, False, True]
    assert cache.size() <= limit


def test_a_snapshot_beyond_the_limit_displaces_nothing(repository, reopen, snapshot, cache):
    large = craft_snapshot(repository, *(file(os.urandom(20).hex()) for _ in range(500)))
    keep(reopen(), snapshot)
    before = contents(cache.root).keys()
    assert not keep(reopen(cache.size() + 100), large)
    assert contents(cache.root).keys() == before


def test_without_the_drive_it_unlocks_lists_and_notices_the_return(repository, reopen, snapshot, cache):
    uncached = craft_snapshot(repository, file("b"), time="2025-01-01T00:00:00Z")
    keep(reopen(), snapshot)
    truth = nodes_of(repository, snapshot)
    os.rename(repository.location, away := f"{repository.location} away")
    with pytest.raises(WrongPassword):
        open_with_offline_fallback(open_storage(repository.location), "wrong", cache=cache)
    library = RepositoryBrowser(reopen())
    assert (library.snapshots().is_offline, library.snapshots().snapshots) == (True, (snapshot, uncached))
    assert nodes_of(library.call_with_store(TreeStore.of, snapshot), snapshot) == truth
    with pytest.raises(Unreachable):
        library.details(uncached, b"/b")
    os.rename(away, repository.location)
    assert not library.snapshots().is_offline
    assert library.details(uncached, b"/b").node.name == b"b"


def test_a_damaged_key_in_the_cache_reads_as_a_missing_drive(repository, reopen, cache):
    flip_byte(next((reopen().cache.path / "files" / "keys").iterdir()), 200)
    shutil.rmtree(repository.location)
    with pytest.raises(NotARepository):
        reopen()


def test_the_cached_index_is_used_until_it_is_damaged(repository, reopen, snapshot, monkeypatch):
    monkeypatch.setattr("engine.repository.index.WORTH_CACHING", 1)

    def loads_index_files():
        opened = reopen()
        assert opened.index.has(TREE, snapshot.tree)
        return "index" in opened.storage.types("load")

    assert [loads_index_files(), loads_index_files()] == [True, False]
    flip_byte(reopen().cache.path / "index" / "1", 40)
    assert [loads_index_files(), loads_index_files()] == [True, False]


def test_what_is_written_while_it_is_cleared_is_kept(cache, monkeypatch):
    own, rmdir = cache.of(OWN), os.rmdir
    own.write(b"old", "snapshots", NAME)

    def write_and_remove(*arguments, **options):
        monkeypatch.setattr(os, "rmdir", rmdir)
        own.write(b"new", "snapshots", NAME)
        rmdir(*arguments, **options)

    monkeypatch.setattr(os, "rmdir", write_and_remove)
    cache.clear()
    assert cache.of(OWN).read("snapshots", NAME) == b"new"


def test_a_write_that_a_clearing_cuts_short_does_not_spoil_later_ones(cache, monkeypatch):
    own, prepare = cache.of(OWN), CacheFolder._prepare
    with monkeypatch.context() as patch:
        patch.setattr(CacheFolder, "_prepare", lambda self: (prepare(self), cache.clear()))
        own.write(b"lost", "snapshots", NAME)
    own.write(b"kept", "snapshots", NAME)
    assert cache.of(OWN).read("snapshots", NAME) == b"kept"


@pytest.mark.parametrize("can_rename", [True, False])
def test_clearing_removes_only_what_is_the_caches(cache, monkeypatch, can_rename):
    def refuse(*_):
        raise OSError

    cache.of(OWN).write(b"x", "snapshots", NAME)
    write_tree(cache.root, {"discarded-1/snapshots/left": "x", "notes/mine": "x"})
    if not can_rename:
        monkeypatch.setattr(os, "rename", refuse)
    cache.clear()
    assert sorted(os.listdir(cache.root)) == ["CACHEDIR.TAG", "notes"]


def test_trimming_spares_what_unlocks_offline_and_what_is_being_written(cache):
    kept = ["version", "files/config", f"files/keys/{NAME}", f"files/snapshots/{NAME}", "snapshots/tmp-new"]
    gone = [f"{kind}/{NAME}" for kind in ("snapshots", "offsets", "digests", "files/data", "files/index")]
    own = write_tree(cache.root / OWN, dict.fromkeys([*kept, *gone, "index/1", "snapshots/tmp-old"], "1"))
    os.utime(own / "snapshots/tmp-old", (0, 0))
    Cache(cache.root, 0).trim()
    assert {path for path, content in read_tree(own).items() if content} == set(kept)


def test_nothing_can_be_changed_offline(repository, reopen, snapshot, cache):
    keep(reopen(), snapshot)
    shutil.rmtree(repository.location)
    storage, before = reopen().storage, contents(cache.root)
    for change in (
        storage.create,
        storage.remove_leftovers,
        lambda: storage.save("snapshots", NAME, b"x"),
        lambda: storage.delete("snapshots", snapshot.id),
    ):
        with pytest.raises(Unreachable):
            change()
    assert contents(cache.root) == before
