import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import DamagedData
from engine.format.ids import id_of
from engine.format.index import IndexedPack, decode_index
from engine.format.pack import BLOB_TYPES, DATA, TREE, PackedBlob
from engine.repository import writer as writers
from engine.repository.index import Index
from engine.repository.opening import open_repository
from engine.repository.reader import fetch
from engine.repository.writer import BlobWriter
from engine.storage.protocol import FileType
from tests.support.storage import damage_blob, flip_byte, recorded

# Few distinct bytes, so that IDs share buckets and appear across the borders of records.
similar_ids = st.lists(st.sampled_from(["00", "01"]), min_size=3, max_size=3).map(
    lambda parts: parts[0] + "00" * 29 + parts[1] + parts[2]
)
keys = st.tuples(st.sampled_from(BLOB_TYPES), similar_ids)


def store(repository, *contents, type=DATA):
    with repository.locked(), BlobWriter(repository) as writer:
        return [writer.save(type, content) for content in contents]


@given(st.lists(st.tuples(keys, st.sampled_from("ab"), st.integers(0, 1)), max_size=12), keys)
def test_the_index_knows_exactly_what_was_added(entries, probe):
    index = Index()
    for (type, id), pack, offset in entries:
        index.add(IndexedPack(pack * 64, [PackedBlob(id, type, offset, 0)]))
    expected = {(pack * 64, offset, 0, 0) for key, pack, offset in entries if key == probe}
    assert sorted(index.places(*probe)) == sorted(expected)
    assert index.has(*probe) == bool(expected)
    assert {place for id, place in index.entries(probe[0]) if id == probe[1]} == expected


def test_the_index_takes_little_memory_for_each_blob():
    ids = [f"{n % 1000:04x}{n:060x}" for n in range(15_000)]
    pack, index = IndexedPack("a" * 64, [PackedBlob(id, DATA, 0, 40) for id in ids]), Index()
    tracemalloc.start()
    index.add(pack)
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used / len(ids) < 80


def test_a_blob_is_stored_once_for_each_type_and_types_share_no_pack(repository):
    with repository.locked(), BlobWriter(repository) as writer:
        [id] = {writer.save(type, b"same") for type in (DATA, TREE, DATA)}
    store(repository, b"same")
    [data], [tree] = (repository.index.places(type, id) for type in BLOB_TYPES)
    assert set(repository.storage.list(FileType.PACK)) == {data.pack, tree.pack}
    assert data.pack != tree.pack


def test_full_index_files_are_written_on_the_way_without_splitting_a_pack(repository, monkeypatch):
    monkeypatch.setattr(writers, "BLOBS_PER_FILE", 4)
    store(repository, *(b"%d" % n for n in range(10)))
    files = [
        repository.files.load_document(FileType.INDEX, id) for id in repository.storage.list(FileType.INDEX)
    ]
    assert len(files) > 1
    assert sorted(len(pack.blobs) for file in files for pack in decode_index(file)) == [2, 4, 4]


def test_neighbours_are_fetched_in_one_request(repository, password):
    ids = store(repository, b"a", b"b", b"c")
    watched = recorded(repository, password)
    blobs = fetch(watched, DATA, [ids[2], ids[0], id_of(b"absent")])
    assert sorted(map(watched.codec.open_blob, blobs.values())) == [b"a", b"c"]
    assert watched.storage.types("load").count(FileType.PACK) == 1


def test_a_second_copy_stands_in_for_a_damaged_one(repository):
    [id] = store(repository, b"precious")
    with repository.locked(), BlobWriter(repository) as writer:
        writer.add_copy(DATA, repository.codec.seal_blob(id, b"precious"))
    damage_blob(repository, DATA, id, copy=0)
    assert repository.load_blob(DATA, id) == b"precious"
    damage_blob(repository, DATA, id, copy=1)
    with pytest.raises(DamagedData):
        repository.load_blob(DATA, id)


def test_a_reader_finds_blobs_that_are_newer_than_its_index(repository, password):
    reader = open_repository(repository.location, password)
    reader.refresh_index()
    [id] = store(repository, b"later")
    assert reader.load_blob(DATA, id) == b"later"


def test_a_damaged_index_file_costs_only_its_own_blobs(repository, password):
    [lost] = store(repository, b"lost")
    [file] = repository.storage.list(FileType.INDEX)
    [kept] = store(repository, b"kept")
    flip_byte(Path(repository.location, "index", file), 20)
    reader = open_repository(repository.location, password)
    assert reader.load_blob(DATA, kept) == b"kept"
    with pytest.raises(DamagedData, match=f"index/{file[:8]}"):
        reader.load_blob(DATA, lost)


def test_nothing_is_written_without_a_lock(repository):
    with pytest.raises(RuntimeError, match="lock"):
        repository.save_document(FileType.SNAPSHOT, b"{}")
