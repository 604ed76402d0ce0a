"""A repair gets back all that it can, does what its preview said, and deletes nothing readable."""

import errno
import os
import shutil

import pytest

from engine.errors import DamagedData, FileMissing, PreviewOutdated, StorageError
from engine.format.ids import id_of
from engine.format.index import IndexedPack, encode_index
from engine.format.pack import DATA, PackedBlob
from engine.maintenance import packs
from engine.maintenance.check import check_repository
from engine.maintenance.inventory import Inventory
from engine.maintenance.repair import plan_repair, run_repair
from engine.plans import maintenance_jobs
from engine.plans.access import add_repository
from engine.progress import Progress
from engine.repository.keyfiles import add_key
from engine.repository.opening import open_repository
from engine.repository.snapshots import list_snapshots
from engine.retention.forget import ForgetPlan, run_forget, unforget
from engine.storage.local import LocalStorage
from engine.storage.protocol import FileType
from tests.support.restic import Restic
from tests.support.scene import DEEP, FIRST, GONE, INNER, KEPT, LATER, SECOND, overwrite, without
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.storage import flip_byte, recorded
from tests.support.trees import stored_files, write_tree


def paths(damaged_files):
    return [each.path for each in damaged_files]


def spoil_reads(repository, type):
    """As over a bad cable: the files are sound, and what arrives is not."""
    load = repository.storage.load

    def spoiled(kind, *arguments):
        data = load(kind, *arguments)
        return data.replace(data[100:108], b"A" * 8) if kind == type else data

    repository.storage.load = spoiled
    return repository


@pytest.mark.parametrize("tail", [packs.TAIL_SIZE, 50])
def test_the_index_is_rebuilt_with_every_index_file_gone(scene, monkeypatch, tail):
    monkeypatch.setattr(packs, "TAIL_SIZE", tail)
    shutil.rmtree(scene.source)
    shutil.rmtree(scene.path / "index")
    before = scene.files("data")
    plan = scene.plan("")
    assert (len(plan.adopt), plan.has_losses) == (len(before), False)
    assert scene.repair(plan).is_sound
    assert (scene.restore_all(), scene.files("data")) == ([FIRST, SECOND], before)
    assert scene.plan().is_empty


def test_a_pack_that_lost_its_header_loses_no_data(scene):
    shutil.rmtree(scene.source)
    overwrite(pack := scene.pack(KEPT), pack.read_bytes()[:-100])
    assert scene.repair(scene.plan("")).is_sound
    assert scene.restore_all() == [FIRST, SECOND]
    assert not pack.exists()


def test_the_deed_is_the_preview_and_only_the_last_step_rewrites(scene):
    scene.damage(INNER, GONE)
    before, plan = stored_files(scene.path), scene.plan()
    assert stored_files(scene.path) == before
    assert (paths(plan.healable), paths(plan.lost)) == ([b"/source/folder/inner"], [b"/source/folder/gone"])
    assert plan.broken == {scene.first.id}

    result = scene.repair(plan)
    assert (result.healed, result.lost, result.is_sound) == (1, plan.lost, False)
    assert scene.snapshots() == (scene.first, scene.second)
    assert scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]

    result = scene.repair(give_up=True)
    assert (result.rewritten, result.removed, result.recovered, result.is_sound) == (1, 1, False, True)
    rewritten, second = scene.snapshots()
    assert (second, rewritten.original, rewritten.time) == (scene.second, scene.first.id, scene.first.time)
    assert (rewritten.user_tags, rewritten.is_complete) == (("repaired",), False)
    assert rewritten.skipped.paths == ("/source/folder/gone",)
    scene.prune()
    assert scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]


def test_a_file_that_has_changed_heals_nothing_and_the_next_backup_is_whole(scene):
    scene.damage(KEPT)
    write_tree(scene.source, {"kept": KEPT[:-1] + b"!", "moved": KEPT})
    assert paths(scene.repair().lost) == [b"/source/kept"]
    scene.back_up()
    assert scene.restore_all()[:2] == [FIRST, SECOND]


def test_a_lost_listing_is_stored_again_and_then_the_files_in_it(scene):
    for what in {scene.pack(scene.second.tree), scene.pack(LATER)}:
        what.unlink()
    plan = scene.plan("")
    assert (paths(plan.healable), plan.lost) == ([b"/"], ())
    assert scene.repair(plan).is_sound
    assert scene.restore_all() == [FIRST, SECOND]


@pytest.mark.parametrize("lost", ["listing", "root", "snapshot"])
def test_what_a_lost_listing_led_to_is_recovered_even_if_part_of_it_is_gone(scene, lost):
    write_tree(scene.source, {"extra/inside/whole": b"whole", "extra/inside/hit": b"hit"})
    third = scene.back_up()
    shutil.rmtree(scene.source)
    if lost == "snapshot":
        flip_byte(scene.path / "snapshots" / third.id, 30)
    else:
        scene.damage(third.tree if lost == "root" else scene.tree(third, b"/source/extra"))
    scene.damage(b"hit")
    result = scene.repair(give_up=True)
    assert (result.recovered, result.rewritten, result.removed) == (True, lost == "listing", 1)
    scene.prune()
    assert scene.check().is_sound
    recovered = scene.snapshots()[-1]
    assert recovered.tags == ("recovered",)
    assert b"whole" in scene.restore(recovered).values()


def test_what_is_left_of_a_file_does_not_pass_for_the_file(scene, repository):
    halves = [id_of(KEPT), id_of(b"never stored"), id_of(DEEP)]
    craft_snapshot(repository, file("big", content=halves, size=6012), file("big.damaged", b"other"))
    scene.repair(give_up=True)
    assert scene.restore_all()[0] == {"big.damaged": b"other", "big.damaged.damaged": KEPT + DEEP}


def test_a_hollow_entry_costs_only_itself(scene, repository):
    hollow = file("hollow", content=None), folder("nowhere", subtree=None)
    craft_snapshot(repository, folder("folder", file("fine", b"fine"), *hollow))
    assert paths(scene.check("").damaged_files) == [b"/folder/hollow", b"/folder/nowhere"]
    scene.repair(give_up=True)
    scene.prune()
    assert scene.restore_all()[0] == {"folder/fine": b"fine"}


@pytest.mark.parametrize("later", ["source", "snapshot"])
def test_no_more_is_given_up_than_the_preview_showed(scene, later):
    scene.damage(INNER, GONE)
    plan = scene.plan()
    if later == "source":
        (scene.source / "folder/inner").unlink()
    else:
        flip_byte(scene.path / "snapshots" / scene.second.id, 30)
    before = scene.files("snapshots")
    assert not scene.repair(plan, give_up=True).is_sound
    assert scene.files("snapshots") == before


@pytest.mark.parametrize("change", ["backup", "pack deleted", "pack returned"])
def test_a_plan_is_void_once_the_repository_has_changed(scene, tmp_path, change):
    pack = scene.pack(LATER)
    if change == "pack deleted":
        shutil.rmtree(scene.path / "index")
    else:
        pack.rename(tmp_path / "away")
    plan = scene.plan()
    {"backup": scene.back_up, "pack deleted": pack.unlink}.get(
        change, lambda: (tmp_path / "away").rename(pack)
    )()
    before = stored_files(scene.path)
    with pytest.raises(PreviewOutdated):
        scene.repair(plan, give_up=True)
    assert stored_files(scene.path) == before


@pytest.mark.parametrize("type", [FileType.KEY, FileType.INDEX, FileType.SNAPSHOT, FileType.PACK])
def test_a_passing_fault_during_the_preview_costs_nothing(scene, type):
    shutil.rmtree(scene.source)
    plan = plan_repair(spoil_reads(scene.open(), type), Progress(), read="100%")
    assert not plan.is_empty
    if type == FileType.INDEX:
        with pytest.raises(PreviewOutdated):
            scene.repair(plan, give_up=True)
    else:
        scene.repair(plan, give_up=True)
    assert scene.restore_all() == [FIRST, SECOND]
    assert scene.check().is_sound


def test_a_passing_fault_during_the_salvage_costs_nothing(scene):
    shutil.rmtree(scene.source)
    flip_byte(scene.pack(KEPT), -10)
    plan, repository = scene.plan(), scene.open()
    load = repository.storage.load
    repository.storage.load = lambda type, name, *part: (
        bytes(100) if name in plan.states else load(type, name, *part)
    )
    with pytest.raises(DamagedData, match="so it was kept"):
        run_repair(repository, plan, Progress(), rewrite=True, forget=True)
    assert scene.restore_all() == [FIRST, SECOND]


def test_a_pack_with_a_bad_sector_is_salvaged_and_never_trusted_again(scene):
    repository = scene.open()
    bad, load = repository.index.places(DATA, id_of(GONE))[0], repository.storage.load

    def load_around(type, name, offset=0, length=None):
        if name == bad.pack and offset <= bad.offset + 50 < offset + (length or 1 << 30):
            raise FileMissing(os.strerror(errno.EIO))
        return load(type, name, offset, length)

    repository.storage.load = load_around
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packs, "TAIL_SIZE", 300)
        for read in ("100%", ""):
            result = run_repair(repository, plan_repair(repository, Progress(), read=read), Progress())
            assert paths(result.lost) == [b"/source/folder/gone"]
    assert bad.pack in repository.storage.list(FileType.PACK)
    assert scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]


def test_a_snapshot_that_was_given_up_comes_back_when_its_data_does(scene, profile):
    access = add_repository(profile, str(scene.path), scene.password, create=False)
    scene.damage(GONE)
    maintenance_jobs.repair(
        access, maintenance_jobs.preview_repair(access, True, Progress()), True, Progress()
    )
    write_tree(scene.source, {"found": GONE})
    scene.back_up()
    assert scene.restore(*unforget(scene.open(), [scene.first.id], profile, Progress())) == FIRST


def test_a_damaged_key_that_still_opens_is_kept_and_one_beyond_use_goes(scene):
    (key,) = scene.files("keys")
    overwrite(scene.path / "keys" / add_key(scene.open(), "spare"), b"{")
    overwrite(key, data := key.read_bytes().replace(b'"username":"', b'"username":"x'))
    assert len(scene.check("").faults) == 2
    scene.repair()
    assert [path.name for path in scene.files("keys")] == [id_of(data)]
    assert scene.check("").is_sound


def test_a_repair_that_may_rewrite_but_not_forget_deletes_no_snapshot(scene):
    scene.damage(GONE)
    result = run_repair(scene.open(), scene.plan(), Progress(), rewrite=True, forget=False)
    assert (result.rewritten, result.removed, result.is_sound) == (1, 0, False)
    assert {scene.first, scene.second} < set(scene.snapshots())


@pytest.mark.parametrize("harm", ["cut at the start", "empty"])
def test_an_unindexed_pack_that_belies_its_header_is_neither_trusted_nor_deleted(scene, harm):
    pack = scene.pack(LATER)
    shutil.rmtree(scene.source)
    shutil.rmtree(scene.path / "index")
    overwrite(pack, b"" if harm == "empty" else pack.read_bytes()[10:])
    assert paths(scene.repair().lost) == [b"/source/later"]
    assert pack.exists()
    assert scene.restore_all() == [FIRST, without(SECOND, "later")]


def test_a_link_in_place_of_a_source_file_is_not_followed(scene, tmp_path):
    scene.damage(KEPT)
    (scene.source / "kept").symlink_to((scene.source / "kept").rename(tmp_path / "elsewhere"))
    assert paths(scene.repair().lost) == [b"/source/kept"]


def test_a_damaged_key_in_use_stays_when_it_is_beyond_mending(scene):
    repository, (key,) = scene.open(), scene.files("keys")
    overwrite(key, b"{")
    run_repair(repository, plan_repair(repository, Progress()), Progress())
    assert scene.files("keys") == [key]


def test_a_snapshot_that_led_to_nothing_of_its_own_leaves_nothing_to_recover(scene, repository):
    twin = craft_snapshot(repository, tree=scene.second.tree)
    flip_byte(scene.path / "snapshots" / twin.id, 30)
    result = scene.repair(give_up=True)
    assert (result.removed, result.recovered) == (1, False)
    assert scene.snapshots() == (scene.first, scene.second)


def test_all_that_a_damaged_snapshot_held_is_recovered(scene):
    flip_byte(scene.path / "snapshots" / scene.first.id, 30)
    assert scene.repair(give_up=True).recovered
    scene.prune()
    assert GONE in scene.restore(scene.snapshots()[-1]).values()


@pytest.fixture
def spared(scene, profile):
    """The first snapshot's file is damaged after the cache has seen it."""
    access = add_repository(profile, str(scene.path), scene.password, create=False)
    list_snapshots(access.open())
    overwrite(scene.path / "snapshots" / scene.first.id, b"broken")
    return access


@pytest.mark.parametrize("failing", [None, "save", "delete"])
def test_a_snapshot_file_is_put_back_from_the_cache_once(scene, spared, monkeypatch, failing):
    def refuse(storage, type, *rest):
        if type == FileType.SNAPSHOT:
            raise StorageError("Input/output error")
        really(storage, type, *rest)

    def repair():
        plan = maintenance_jobs.preview_repair(spared, False, Progress())
        assert (plan.spare_snapshots, plan.has_losses) == ((scene.first,), False)
        return maintenance_jobs.repair(spared, plan, True, Progress())

    assert not check_repository(spared.open()).is_sound
    if failing:
        really = getattr(LocalStorage, failing)
        with monkeypatch.context() as patch:
            patch.setattr(LocalStorage, failing, refuse)
            with pytest.raises(StorageError):
                repair()
    assert repair().is_sound
    assert [each.document for each in scene.snapshots()] == [scene.first.document, scene.second.document]
    assert scene.restore_all() == [FIRST, SECOND]
    Restic(scene.path, scene.password).check()


def test_the_preview_shows_what_a_spare_snapshot_has_lost(scene, spared):
    scene.damage(GONE)
    plan = maintenance_jobs.preview_repair(spared, True, Progress())
    assert [each.snapshots[0] for each in plan.lost] == [scene.first]
    assert maintenance_jobs.repair(spared, plan, True, Progress()).is_sound
    assert scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]


def test_a_damaged_folder_that_is_there_twice_is_mended_in_both_places(scene, repository):
    twins = (folder(name, file("fine", b"fine"), file("lost", content=[id_of(b"never")])) for name in "ab")
    craft_snapshot(repository, *twins)
    assert scene.repair(give_up=True).is_sound
    assert scene.restore_all()[0] == {"a/fine": b"fine", "b/fine": b"fine"}


def spoil_the_end_of_the_index(scene, repository):
    sound = [IndexedPack(id, pack.blobs()) for id, pack in Inventory(repository, Progress()).packs.items()]
    shutil.rmtree(scene.path / "index")
    with repository.locked():
        flawed = IndexedPack("0" * 64, [PackedBlob("z" * 64, DATA, 0, 50, 0)])
        repository.save_document(FileType.INDEX, encode_index([*sound, flawed]))


def test_no_snapshot_comes_back_on_the_word_of_a_flawed_index_file(scene, repository, profile):
    run_forget(repository, ForgetPlan((scene.first.id,)), profile, Progress())
    spoil_the_end_of_the_index(scene, repository)
    with pytest.raises(DamagedData, match="cannot be brought back"):
        unforget(repository, [scene.first.id], profile, Progress())


def test_the_packs_before_the_flaw_in_an_index_file_are_indexed_again(scene, repository):
    shutil.rmtree(scene.source)
    spoil_the_end_of_the_index(scene, repository)
    assert scene.repair(scene.plan("")).is_sound
    assert scene.restore_all() == [FIRST, SECOND]


def test_a_file_heals_from_its_own_path_when_the_way_to_another_source_is_lost(scene, repository, tmp_path):
    (tmp_path / "notes").write_bytes(b"notes")
    entry = file("notes", content=[id_of(b"notes")], size=5)
    for name in reversed(tmp_path.parts[1:]):
        entry = folder(name, entry)
    lost = folder("zz", subtree=id_of(b"never stored"))
    craft_snapshot(repository, entry, lost, paths=[str(tmp_path / "notes"), "/zz/other"])
    result = scene.repair()
    assert (result.healed, paths(result.lost)) == (1, [b"/zz"])


def test_an_unindexed_pack_that_cannot_be_read_is_left_as_it_is(scene, password):
    def fail(call):
        if (call.method, call.name) == ("load", pack.name):
            raise FileMissing(os.strerror(errno.EIO))

    pack, repository = scene.pack(LATER), recorded(scene.open(), password)
    shutil.rmtree(scene.path / "index")
    repository.storage.before = fail
    result = run_repair(repository, plan_repair(repository, Progress()), Progress())
    assert paths(result.lost) == [b"/source/later"]
    shutil.rmtree(scene.source)
    assert scene.repair().is_sound
    assert scene.restore_all() == [FIRST, SECOND]


def test_a_pack_of_many_blobs_is_salvaged_by_a_helper(scene, monkeypatch):
    monkeypatch.setattr(packs, "MIN_OFFLOADED", 0)
    shutil.rmtree(scene.source)
    scene.damage(GONE)
    assert paths(scene.repair().lost) == [b"/source/folder/gone"]
    assert scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]


def test_a_damaged_spare_key_that_still_opens_gets_a_new_name(scene):
    repository = scene.open()
    spare = scene.path / "keys" / add_key(repository, "spare")
    overwrite(spare, data := spare.read_bytes().replace(b'"username":"', b'"username":"x'))
    own = repository.key_id
    run_repair(repository, plan_repair(repository, Progress()), Progress())
    assert {path.name for path in scene.files("keys")} == {own, id_of(data)}
    assert (repository.key_id, open_repository(scene.path, "spare").key_id) == (own, id_of(data))
