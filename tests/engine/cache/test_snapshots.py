import json
import os
import random
import shutil
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
import zstandard

from engine.format.crypto import Key
from engine.format.pack import TREE
from engine.history.browser import RepositoryBrowser
from engine.history.changes import Change
from engine.history.tree_store import TreeStore
from engine.history.view import ViewOptions
from engine.parallel.helper import Helper
from engine.plans.access import Access, add_repository
from engine.progress import Progress
from engine.repository.opening import create_repository, open_in
from engine.repository.snapshots import list_snapshots, save_snapshot
from engine.retention.tags import TagChange, retag
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of
from tests.support.storage import flip_byte

FOLDERS = ["/", "/a", "/a/inner", "/a b", "/empty", "/twin"]


def read_blocks(path, key):
    data = path.read_bytes()
    while data:
        (length,) = struct.unpack_from("<I", data)
        yield key.unseal(data[4 : 4 + length])
        data = data[4 + length :]


def write_blocks(path, key, blocks):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"".join(struct.pack("<I", len(each)) + each for each in map(key.seal, blocks)))


def expected_blocks(repository, snapshot):
    trees = {f"/{path}": node.subtree for path, node in nodes_of(repository, snapshot).items()}
    trees["/"] = snapshot.tree
    return [
        {"path": path, "id": trees[path], "tree": json.loads(repository.load_blob(TREE, trees[path]))}
        for path in FOLDERS
    ]


def listing(repository, snapshot):
    return nodes_of(TreeStore(repository).of(snapshot), snapshot)


def keep(repository, snapshot):
    assert TreeStore(repository).cache(snapshot, Progress())
    return repository.cache.path / "snapshots" / snapshot.id


def test_the_file_has_the_specified_format(repository, reopen, snapshot, cache):
    keep(reopen(), snapshot)
    blocks = list(read_blocks(cache.root / repository.id / "snapshots" / snapshot.id, repository.codec.key))
    assert {block[0] for block in blocks} == {2}
    first, *trees = (zstandard.decompress(block[1:]) for block in blocks)
    assert first == snapshot.document
    assert list(map(json.loads, trees)) == expected_blocks(repository, snapshot)


def test_a_version_1_repository_gets_plain_blocks(tmp_path, password, cache):
    repository = open_in(
        create_repository(tmp_path / "old", password, version=1).storage, password, cache=cache
    )
    snapshot = craft_snapshot(repository, folder(b"caf\xe9"))
    _, *trees = read_blocks(keep(repository, snapshot), repository.codec.key)
    assert [json.loads(tree)["path"] for tree in trees] == ["/", "/caf\ufffd"]


def test_a_file_from_another_writer_is_read(repository, reopen, snapshot):
    blocks = [json.dumps(each, indent=1).encode() for each in expected_blocks(repository, snapshot)]
    blocks[1] = b"\x02" + zstandard.ZstdCompressor(write_content_size=False).compress(blocks[1])
    opened = reopen()
    write_blocks(
        opened.cache.path / "snapshots" / snapshot.id, opened.codec.key, [snapshot.document, *blocks]
    )
    opened.storage.calls.clear()
    assert listing(opened, snapshot) == nodes_of(repository, snapshot)
    assert opened.storage.calls == []


def test_the_browser_reads_a_cached_snapshot_without_the_repository(repository, reopen, snapshot):
    later = craft_snapshot(repository, folder("a", file("new")), time="2025-01-01T00:00:00Z")
    for each in (snapshot, later):
        keep(reopen(), each)
    library = RepositoryBrowser(opened := reopen())
    library.snapshots()
    opened.storage.calls.clear()
    view = library.view(later, b"/", {b"/a"}, ViewOptions(against=snapshot, with_deleted=True), Progress())
    assert view.listings[b"/a"].changes == {b"new": Change.NEW} | dict.fromkeys(
        (b"inner", b"one"), Change.DELETED
    )
    assert library.folder_amounts(snapshot, [b"/"], Progress())[b"/a"] == (2, 15)
    assert len(library.versions(snapshot, b"/a/one", Progress()).found) == 1
    assert library.continue_search(library.start_search("secret", [snapshot.id])).rows
    assert opened.storage.calls == []


def test_a_retagged_snapshot_keeps_its_file_and_a_rewritten_one_does_not(repository, reopen, snapshot):
    path = keep(reopen(), snapshot)
    retag(repository, [snapshot.id], TagChange(add=("tax",)), Progress())
    (retagged,) = list_snapshots(opened := reopen()).snapshots
    assert retagged.tags == ("tax",)
    assert TreeStore(opened).is_cached(retagged)

    other = craft_snapshot(repository, file("only"))
    with repository.locked():
        rewritten = save_snapshot(repository, retagged.fields() | {"tree": other.tree})
    assert not TreeStore(reopen()).is_cached(rewritten)
    before = TreeStore(reopen())
    assert before.is_cached(retagged)
    keep(reopen(), rewritten)
    assert os.listdir(path.parent) == [snapshot.id]
    assert list(listing(reopen(), rewritten)) == ["only"]
    assert nodes_of(before.of(retagged), retagged) == nodes_of(repository, snapshot)


def test_an_original_that_is_no_id_names_no_file(repository, reopen):
    snapshot = craft_snapshot(repository, file("a"), original="../" + "x" * 61)
    assert keep(reopen(), snapshot).exists()


def test_a_forgotten_snapshot_leaves_the_cache(repository, reopen, snapshot):
    path = keep(reopen(), snapshot)
    os.unlink(f"{repository.location}/snapshots/{snapshot.id}")
    list_snapshots(reopen())
    assert not list(path.parent.parent.rglob(snapshot.id))


@pytest.mark.parametrize("with_offsets", [True, False])
def test_no_cut_or_altered_byte_gives_a_wrong_listing(repository, reopen, snapshot, with_offsets):
    path, truth = keep(opened := reopen(), snapshot), nodes_of(repository, snapshot)
    offsets, whole, rng = opened.cache.path / "offsets" / snapshot.id, path.read_bytes(), random.Random(1)
    ends = [0]
    for block in read_blocks(path, opened.codec.key):
        ends.append(ends[-1] + len(block) + 36)
    damaged = [whole[:end] for end in (*ends[:-1], *rng.sample(range(len(whole)), 10))]
    for at in (*ends[:-1], *rng.sample(range(len(whole)), 25)):
        damaged.append(whole[:at] + bytes([whole[at] ^ 0x80]) + whole[at + 1 :])
    for data in damaged:
        path.write_bytes(data)
        if not with_offsets:
            offsets.unlink(missing_ok=True)
        assert listing(opened, snapshot) == truth
        keep(opened, snapshot)
        opened.storage.calls.clear()
        assert listing(opened, snapshot) == truth
        assert opened.storage.calls == []


def test_foreign_files_are_passed_over(repository, reopen, snapshot):
    other = craft_snapshot(repository, folder("a", file("other")))
    opened, truth = reopen(), nodes_of(repository, snapshot)
    path, others = keep(opened, snapshot), keep(opened, other)
    offsets, blocks = opened.cache.path / "offsets", list(read_blocks(path, opened.codec.key))
    for spoil in (
        lambda: shutil.copy(others, path),
        lambda: shutil.copy(offsets / other.id, offsets / snapshot.id),
        lambda: flip_byte(offsets / snapshot.id, 70),
        lambda: write_blocks(path, Key.random(), blocks),
        lambda: write_blocks(path, opened.codec.key, [blocks[0], *blocks[:0:-1]]),
        lambda: write_blocks(path, opened.codec.key, [blocks[0], b"[]"]),
        lambda: (path.unlink(), path.mkdir()),
    ):
        keep(opened, snapshot)
        spoil()
        assert listing(opened, snapshot) == truth


def test_two_processes_share_it_while_it_is_cleared(repository, password, profile, snapshot):
    access = add_repository(profile, repository.location, password, create=False)
    opened, truth = access.open(), nodes_of(repository, snapshot)
    with Helper(low_priority=False) as helper, ThreadPoolExecutor(1) as thread:
        library = helper.host(Access.browse, access)

        def cache_there():
            return [library.call(RepositoryBrowser.cache, snapshot, Progress()) for _ in range(60)]

        other = thread.submit(cache_there)
        while not other.done():
            TreeStore(opened).cache(snapshot, Progress())
            assert listing(opened, snapshot) == truth
            opened.cache.cache.clear()
        assert any(other.result())
        assert library.call(RepositoryBrowser.cache, snapshot, Progress())
    assert TreeStore(access.open()).is_cached(snapshot)
