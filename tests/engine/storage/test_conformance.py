"""What every kind of storage promises, against its real server."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.errors import FileMissing, NotARepository, RepositoryExists, Unreachable
from engine.format.ids import id_of
from engine.progress import Progress
from engine.repository.opening import create_in, open_in
from engine.storage import retry
from engine.storage.layout import path_of
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from tests.support.servers_shares import EVERY_SERVER
from tests.support.trees import noise, write_tree

NAMED = [type for type in FileType if type != FileType.CONFIG]
DATA = noise(1000)
NAME = id_of(DATA)


@pytest.fixture(params=EVERY_SERVER)
def server(request, servers):
    return servers(request.param)


@pytest.fixture
def place(server):
    return server.place()


@pytest.fixture
def storage(place, ready):
    return ready(place)


def test_files_are_saved_in_restics_layout_listed_read_and_deleted(storage, place):
    for type in NAMED:
        assert storage.list(type) == {}
        storage.save(type, NAME, DATA)
        assert (place.folder / path_of(type, NAME)).read_bytes() == DATA
        assert storage.list(type) == {NAME: len(DATA)}
        assert storage.load(type, NAME) == DATA
        for _ in range(2):
            storage.delete(type, NAME)
        assert storage.list(type) == {}
        with pytest.raises(FileMissing):
            storage.load(type, NAME)


def test_ranges_come_back_short_past_the_end(storage):
    storage.save(FileType.PACK, NAME, DATA)
    ranges = [(0, 1), (10, 20), (999, 1), (990, 50), (1000, 5), (2000, 5), (5, 0), (300, None), (1000, None)]
    for offset, length in ranges:
        assert storage.load(FileType.PACK, NAME, offset, length) == DATA[offset:][:length], (offset, length)
    with pytest.raises(FileMissing):
        storage.load(FileType.PACK, "0" * 64, 5, 0)


def test_empty_and_large_files_and_saving_twice(storage):
    for data in (b"", noise((5 << 20) + 1)):
        name = id_of(data)
        for _ in range(2):
            storage.save(FileType.INDEX, name, data)
        assert storage.list(FileType.INDEX)[name] == len(data)
        assert storage.load(FileType.INDEX, name) == data
        assert storage.load(FileType.INDEX, name, 7, 3 << 20) == data[7:][: 3 << 20]


def test_many_threads_share_a_storage(storage):
    files = {id_of(data): data for data in (noise(20_000, seed) for seed in range(24))}

    def round_trip(name):
        storage.save(FileType.PACK, name, files[name])
        return storage.load(FileType.PACK, name)

    with ThreadPoolExecutor(2 * storage.connections) as pool:
        assert list(pool.map(round_trip, files)) == list(files.values())
    assert storage.list(FileType.PACK) == dict.fromkeys(files, 20_000)


def test_strays_are_ignored_and_no_name_leads_elsewhere(storage, place, server):
    storage.save(FileType.SNAPSHOT, NAME, DATA)
    for stray in (".DS_Store", f"{NAME}-tmp-1", NAME.upper(), NAME[1:]):
        (place.folder / "snapshots" / stray).write_bytes(b"stray")
    server.notice_changes()
    assert storage.list(FileType.SNAPSHOT) == {NAME: len(DATA)}
    for call in (storage.load, storage.delete, lambda *where: storage.save(*where, b"")):
        with pytest.raises(FileMissing):
            call(FileType.SNAPSHOT, "../config")
    storage.remove_leftovers()
    assert storage.load(FileType.SNAPSHOT, NAME) == DATA
    assert storage.load(FileType.CONFIG, "") == b"config"


def test_a_vanished_repository_is_neither_empty_nor_damaged(storage, place, server):
    storage.save(FileType.SNAPSHOT, NAME, DATA)
    place.folder.rename(f"{place.folder} elsewhere")
    server.notice_changes()
    with pytest.raises(Unreachable):
        storage.list(FileType.SNAPSHOT)
    with pytest.raises(Unreachable):
        storage.load(FileType.SNAPSHOT, NAME)
    with pytest.raises(FileMissing):
        storage.load(FileType.CONFIG, "")


def test_a_repository_is_created_once_and_opens_with_restics_variables(place, keep, password, monkeypatch):
    storage = keep(place.open())
    with pytest.raises(NotARepository):
        open_in(storage, password)
    assert not place.folder.exists()
    created = create_in(storage, password)
    with pytest.raises(RepositoryExists):
        create_in(storage, password)

    for name, value in place.variables.items():
        monkeypatch.setenv(name, value)
    options = place.options if place.options.identity_file else None
    assert open_in(keep(open_storage(place.location, options)), password).id == created.id


def test_it_tidies_up_after_a_cancel_and_works_again_after_closing(storage, monkeypatch):
    monkeypatch.setattr(retry, "LAST_TRY_SECONDS", 60)
    storage.save(FileType.LOCK, NAME, DATA)
    storage.cancel_with(progress := Progress())
    progress.cancel()
    storage.save(FileType.INDEX, NAME, DATA)
    storage.delete(FileType.LOCK, NAME)
    storage.close()
    assert (storage.list(FileType.INDEX), storage.list(FileType.LOCK)) == ({NAME: len(DATA)}, {})


@pytest.mark.parametrize("kind", ["local", "sftp"])
def test_a_file_system_gets_read_only_files_and_is_swept_and_never_remade(kind, servers, ready):
    storage = ready(place := servers(kind).place())
    storage.save(FileType.PACK, NAME, DATA)
    path = place.folder / path_of(FileType.PACK, NAME)
    assert stat.S_IMODE(path.stat().st_mode) == 0o400
    kept = {NAME, "notes", f"{NAME}-tmp-my copy"}
    for name in {f"{NAME}-tmp-123", f"{NAME}-restic-temp-9f", *kept} - {NAME}:
        path.with_name(name).touch()
    lock = write_tree(place.folder / "locks", {f"{NAME}-tmp-1": "being written"})
    storage.remove_leftovers()
    assert set(os.listdir(path.parent)) == kept
    assert os.listdir(lock) == [f"{NAME}-tmp-1"]

    place.folder.rename(f"{place.folder} elsewhere")
    with pytest.raises(Unreachable):
        storage.save(FileType.PACK, NAME, DATA)
    assert not place.folder.exists()


@pytest.mark.parametrize("kind", ["local", "sftp", "s3", "webdav", "smb"])
@pytest.mark.parametrize("folder", ["00", f"{NAME[:2]} (conflict)"])
def test_a_pack_that_cannot_be_loaded_where_it_lies_is_not_listed(kind, folder, servers, ready):
    storage = ready(place := servers(kind).place())
    storage.save(FileType.PACK, NAME, DATA)
    (place.folder / "data" / NAME[:2]).rename(place.folder / "data" / folder)
    servers(kind).notice_changes()
    assert storage.list(FileType.PACK) == {}


def test_packs_are_not_listed_in_part_by_a_drive_that_is_going(storage, place, server):
    storage.save(FileType.PACK, NAME, DATA)
    (place.folder / "config").unlink()
    server.notice_changes()
    with pytest.raises(Unreachable):
        storage.list(FileType.PACK)
