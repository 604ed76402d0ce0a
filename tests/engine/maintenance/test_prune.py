"""Clean-up frees what it planned, and never what is needed."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

from engine import system
from engine.errors import Cancelled, DamagedData, InvalidInput, PreviewOutdated, RepositoryLocked, StorageFull
from engine.format.ids import id_of
from engine.format.index import IndexedPack, encode_index
from engine.format.pack import DATA, TREE, encode_pack
from engine.maintenance import prune, prune_plan, reindex, reserve
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune import run_prune
from engine.maintenance.prune_plan import plan_prune
from engine.progress import Progress
from engine.repository.index import Index
from engine.repository.opening import open_repository
from engine.repository.writer import BlobWriter
from engine.retention.forget import ForgetPlan, run_forget
from engine.storage.protocol import FileType
from tests.support.snapshots import content_of, craft_snapshot, file, nodes_of
from tests.support.storage import damage_blob, flip_byte, pack_path, recorded
from tests.support.trees import noise, stored_files
from tests.support.waiting import WatchedProgress

A, B, C, D, E = (noise(40_000, seed) for seed in range(5))


def plan(repository, **options):
    return plan_prune(Inventory(repository, Progress()), Progress(), **options)


def assert_whole(repository, snapshot):
    inventory = Inventory(repository, Progress())
    assert all(map(inventory.is_intact, inventory.packs)), "the index names a pack that is gone"
    assert [content_of(repository, node) for node in nodes_of(repository, snapshot).values()] == [A, C]


def store_again(repository, data):
    with repository.locked(), BlobWriter(repository, index=Index()) as writer:
        writer.save(DATA, data)
    repository.forget_index()


def pack_of(repository, data, copy=0):
    return pack_path(repository, repository.index.places(DATA, id_of(data))[copy].pack)


@pytest.fixture
def kept(repository):
    """Beside it lie two packs that are half used, some that are unused, and one that is not indexed."""
    gone = [craft_snapshot(repository, *map(file, "xy", each)) for each in ((A, B), (C, D), (E,))]
    kept = craft_snapshot(repository, file("a", A), file("c", C))
    with repository.locked(exclusive=True):
        repository.save(FileType.PACK, noise(9000))
        for snapshot in gone:
            repository.delete(FileType.SNAPSHOT, snapshot.id)
    return kept


@pytest.mark.parametrize(
    ("tolerance", "repacks"), [("0%", 2), ("5%", 2), ("40%", 1), ("1M", 0), ("unlimited", 0)]
)
def test_it_frees_what_it_planned_within_the_tolerance(repository, kept, tolerance, repacks):
    def on_disk():
        return sum(path.stat().st_size for path in Path(repository.location).rglob("*") if path.is_file())

    before, planned = on_disk(), plan(repository, tolerance=tolerance)
    assert (len(planned.unindexed), len(planned.unused), len(planned.repack)) == (1, 4, repacks)
    assert (
        run_prune(repository, planned).freed == before - on_disk() == pytest.approx(planned.freed, rel=0.01)
    )
    assert_whole(repository, kept)
    assert plan(repository, tolerance=tolerance).is_empty


@pytest.mark.parametrize("tolerance", ["100%", "-1%", "nan%", "%", "much"])
def test_bad_tolerances(repository, tolerance):
    with pytest.raises(InvalidInput):
        plan(repository, tolerance=tolerance)


@pytest.mark.parametrize("damaged", [None, 0, 1])
def test_one_sound_copy_of_a_duplicate_stays(repository, kept, damaged):
    store_again(repository, A)
    if damaged is not None:
        damage_blob(repository, DATA, id_of(A), damaged)
    run_prune(repository, plan(repository))
    assert len(repository.index.places(DATA, id_of(A))) == 1
    assert_whole(repository, kept)


def test_a_mixed_pack_is_split(repository, restic):
    tree = b'{"nodes":[{"name":"a","type":"file","size":40000,"content":["%s"]}]}\n' % id_of(A).encode()
    key, body, header, entries = repository.codec.key, b"", b"", []
    for type, plaintext in ((DATA, A), (TREE, tree)):
        blob = repository.codec.seal_blob(id_of(plaintext), plaintext)
        data, (entry,) = encode_pack(key, type, [blob])
        entries.append(entry.__class__(entry.id, type, len(body), entry.length, entry.uncompressed_length))
        body, header = body + data[: entry.length], header + key.unseal(data[entry.length : -4])
    header = key.seal(header)
    with repository.locked():
        mixed = repository.save(FileType.PACK, body + header + len(header).to_bytes(4, "little"))
        repository.save_document(FileType.INDEX, encode_index([IndexedPack(mixed, entries)]))
    craft_snapshot(repository, tree=id_of(tree))
    run_prune(repository, plan(repository, tolerance="unlimited"))
    packs = Inventory(repository, Progress()).packs.values()
    assert sorted([blob.type for blob in pack.blobs()] for pack in packs) == [[DATA], [TREE]]
    restic.check()


def index_of(repository, data):
    files = Inventory(repository, Progress()).index_packs
    name = next(name for name, packs in files.items() if pack_of(repository, data).name in packs)
    return Path(repository.location, "index", name)


HARM = {
    "snapshot": lambda r, kept: flip_byte(Path(r.location, "snapshots", kept.id), 20),
    "tree": lambda r, kept: damage_blob(r, TREE, kept.tree),
    "index": lambda r, _: flip_byte(index_of(r, E), 20),
    "lost index": lambda r, _: index_of(r, A).unlink(),
    "lost pack": lambda r, _: pack_of(r, A).unlink(),
    "short pack": lambda r, _: (pack_of(r, A).chmod(0o600), os.truncate(pack_of(r, A), 100)),
    "every copy": lambda r, _: (store_again(r, A), *(damage_blob(r, DATA, id_of(A), n) for n in (0, 1))),
}


@pytest.mark.parametrize("harm", HARM)
def test_a_damaged_repository_is_refused(repository, kept, harm):
    HARM[harm](repository, kept)
    before = stored_files(repository.location)
    with pytest.raises(DamagedData, match="Nothing is cleaned up"):
        run_prune(repository, plan(repository))
    assert stored_files(repository.location) == before


def test_a_lost_pack_that_nothing_needs_just_leaves_the_index(repository, kept):
    pack_of(repository, E).unlink()
    run_prune(repository, plan(repository))
    assert_whole(repository, kept)


def test_damage_found_while_copying_leaves_the_pack(repository, kept):
    damage_blob(repository, DATA, id_of(A))
    pack = pack_of(repository, A)
    with pytest.raises(DamagedData):
        run_prune(repository, plan(repository))
    assert pack.exists()


@pytest.mark.parametrize("change", ["backup", "index", "lost copy"])
def test_a_plan_is_void_once_the_repository_has_changed(repository, kept, change):
    store_again(repository, A)
    planned = plan(repository)
    if change == "backup":
        craft_snapshot(repository, file("x", E))
    elif change == "index":
        store_again(repository, B)
    else:
        min((pack_of(repository, A, n) for n in (0, 1)), key=os.path.getsize).unlink()
    before = stored_files(repository.location)
    with pytest.raises(PreviewOutdated):
        run_prune(repository, planned)
    assert stored_files(repository.location) == before


def test_it_does_not_run_beside_a_backup(repository, password, kept):
    with (
        open_repository(repository.location, password) as other,
        other.locked(),
        pytest.raises(RepositoryLocked),
    ):
        run_prune(repository, plan(repository))


def test_every_point_is_safe_to_stop_at(repository, password, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(prune, "ROUND_SIZE", 1)
    watched, numbers, states = recorded(repository, password), itertools.count(), []

    def photograph(call):
        if call.method in ("save", "delete") and call.type != FileType.LOCK:
            empty = lambda at, names: [n for n in names if len(n) == 2 and not os.listdir(f"{at}/{n}")]  # noqa: E731
            states.append(shutil.copytree(repository.location, tmp_path / str(next(numbers)), ignore=empty))

    planned = plan(watched)
    watched.storage.after = photograph
    run_prune(watched, planned)
    assert len(states) > 15
    for state in states:
        shutil.rmtree(state / "locks")
        with open_repository(str(state), password) as stopped:
            assert_whole(stopped, kept)
            run_prune(stopped, plan(stopped))
            assert_whole(stopped, kept)
            assert plan(stopped).is_empty


def test_cancel_stops_it_and_leaves_no_lock(repository, kept):
    with pytest.raises(Cancelled):
        run_prune(repository, plan(repository), WatchedProgress(Progress.cancel))
    assert not repository.storage.list(FileType.LOCK)
    assert len(plan(repository).repack) == 2
    assert_whole(repository, kept)


def test_a_full_drive_still_gets_whole_packs_back(repository, password, kept):
    def refuse(call):
        if call[:2] == ("save", FileType.PACK):
            raise StorageFull("full")

    watched = recorded(repository, password)
    watched.storage.before = refuse
    result = run_prune(watched, plan(watched))
    assert result.ran_out_of_room
    assert result.freed > 49_000
    assert_whole(repository, kept)


def test_the_reserve_is_given_up_only_on_a_full_drive(repository, profile, monkeypatch):
    with pytest.raises(StorageFull), reserve.reserving(repository):
        raise StorageFull
    path = Path(repository.location, reserve.FILE_NAME)
    run_forget(repository, ForgetPlan(()), profile, Progress())
    assert path.stat().st_size == reserve.SIZE
    monkeypatch.setattr(system, "free_space", lambda _: 0)
    run_forget(repository, ForgetPlan(()), profile, Progress())
    with reserve.reserving(repository):
        assert not path.exists()


def test_a_pack_that_vanishes_while_it_is_repacked_stops_the_clean_up(repository, kept, monkeypatch):
    planned = plan(repository, tolerance="0%")
    monkeypatch.setattr(prune, "fetch_places", lambda storage, wanted: iter(()))
    with pytest.raises(DamagedData, match="vanished"):
        run_prune(repository, planned)
    assert_whole(repository, kept)


def test_an_index_that_is_rewritten_in_several_files_loses_nothing(repository, kept, monkeypatch):
    monkeypatch.setattr(reindex, "BLOBS_PER_FILE", 1)
    run_prune(repository, plan(repository, tolerance="0%"))
    assert len(repository.storage.list(FileType.INDEX)) > 1
    assert_whole(repository, kept)


@pytest.mark.parametrize("id", ["z" * 64, "ab" * 31 + "  "], ids=["not hex", "short"])
def test_a_listing_with_an_invalid_id_stops_the_clean_up(repository, kept, id):
    craft_snapshot(repository, file("f", content=[id]))
    with pytest.raises(DamagedData, match="invalid ID"):
        plan(repository)


@pytest.mark.parametrize(("snapshots", "packs_after"), [(4, 8), (5, 2)])
def test_small_packs_are_merged_once_there_are_ten(repository, snapshots, packs_after):
    made = [craft_snapshot(repository, file("f", b"%d" % number)) for number in range(snapshots)]
    run_prune(repository, plan(repository, tolerance="unlimited"))
    assert len(repository.storage.list(FileType.PACK)) == packs_after
    for number, snapshot in enumerate(made):
        assert content_of(repository, nodes_of(repository, snapshot)["f"]) == b"%d" % number


def test_the_size_of_a_large_index_is_scaled_up_from_a_sample(repository, monkeypatch):
    monkeypatch.setattr(prune_plan, "SAMPLE_BLOBS", 100)
    gone, *_ = (
        craft_snapshot(repository, *(file(str(n), b"%d %d" % (part, n)) for n in range(250)))
        for part in range(4)
    )
    with repository.locked(exclusive=True):
        repository.delete(FileType.SNAPSHOT, gone.id)
    planned = plan(repository)
    assert run_prune(repository, planned).freed == pytest.approx(planned.freed, rel=0.1)
