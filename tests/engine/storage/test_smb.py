"""What is particular to SMB: addresses, logins, shares, and the order of a write."""

import contextlib
import os
from dataclasses import replace

import pytest
from smbprotocol.header import Commands

from engine.errors import InvalidInput, Unreachable
from engine.format.ids import id_of
from engine.plans.travel import is_plain_location
from engine.storage import smb
from engine.storage.attempt import Attempt
from engine.storage.errors import AccessDenied, ServerFull, WrongCredentials
from engine.storage.locations import kind_of, open_storage
from engine.storage.protocol import FileType
from engine.storage.smb import SmbAddress, session
from engine.storage.smb.failures import MissingShare
from tests.support.servers import USER
from tests.support.servers_shares import EVERY_SERVER, Samba
from tests.support.trees import noise, write_tree
from tests.support.users import as_user

DATA = noise(1000)
NAME = id_of(DATA)


def on_share(place, share):
    return replace(place, location=place.location.replace("/files/", f"/{share}/"))


def answer(call, *arguments):
    attempt = Attempt(lambda: call(*arguments))
    attempt.done.wait()
    return attempt.result()


@pytest.mark.parametrize(
    ("location", "address"),
    [
        ("smb://nas/share", ("", "nas", None, "share")),
        ("smb://HOME;me@nas:4455/share/a%20b/#1/", ("HOME\\me", "nas", 4455, "share/a b/#1")),
        (r"smb:\\nas\share\50%20\ü", ("", "nas", None, "share/50%20/ü")),
        ("smb://[::1]/c$", ("", "::1", None, "c$")),
    ],
)
def test_addresses(location, address):
    parsed = smb.parse_smb(location)
    assert parsed == SmbAddress(*address)
    assert smb.parse_smb(parsed.location) == parsed._replace(user="")


@pytest.mark.parametrize(
    "location",
    [
        "smb://me:hush@nas/s",
        "smb://me:hu/sh@nas/s",
        "smb://nas",
        "smb:nas",
        "smb://nas/s/..",
        "smb://nas/s/a:b",
    ],
)
def test_a_bad_address_is_refused_without_being_repeated(location):
    with pytest.raises(InvalidInput) as caught:
        open_storage(location)
    assert "sh@" not in str(caught.value)


def test_only_an_address_without_a_login_travels():
    assert is_plain_location("smb://nas:4455/share/a%20b")
    assert not is_plain_location("smb://me:hush@nas/share")


def test_logins(servers, ready, fails_at_once):
    place = servers("smb").place()
    ready(place, user=f"NAS\\{USER}")
    fails_at_once(place.open(user="nobody-here"), WrongCredentials)
    fails_at_once(place.open("", user=""), WrongCredentials)
    guest = ready(replace(on_share(place, "öffentlich"), secret=""), user="")
    guest.save(FileType.KEY, NAME, DATA)
    assert guest.list(FileType.KEY) == {NAME: len(DATA)}


def test_a_missing_share_is_unreachable(servers, fails_at_once):
    error = fails_at_once(on_share(servers("smb").place(), "absent").open(), MissingShare)
    assert isinstance(error, Unreachable)
    assert "no share named absent" in str(error)


def test_a_read_only_share_says_so(servers, ready):
    ready(place := servers("smb").place()).save(FileType.INDEX, NAME, DATA)
    storage = ready(on_share(place, "read only"))
    for type in (FileType.INDEX, FileType.LOCK):
        with pytest.raises(AccessDenied, match="read-only"):
            storage.save(type, NAME, DATA)
    with pytest.raises(AccessDenied):
        storage.delete(FileType.INDEX, NAME)
    assert storage.load(FileType.INDEX, NAME) == DATA


def test_a_file_is_flushed_before_and_after_it_gets_its_name(servers, ready, monkeypatch):
    storage = ready(servers("smb").place())
    storage.save(FileType.INDEX, "0" * 64, b"")
    done, receive = [], session._Connection.receive

    def noting(self, request, **options):
        response = receive(self, request, **options)
        done.append(request.message["command"].get_value())
        return response

    monkeypatch.setattr(session._Connection, "receive", noting)
    storage.save(FileType.INDEX, NAME, DATA)
    steps = ["CREATE", "WRITE", "FLUSH", "SET_INFO", "FLUSH", "CLOSE", "CREATE", "FLUSH", "CLOSE"]
    assert done == [getattr(Commands, f"SMB2_{step}") for step in steps]


def test_a_listing_of_several_replies_is_whole(servers, ready):
    storage = ready(place := servers("smb").place())
    write_tree(place.folder / "index", names := {f"{number:064x}": b"x" for number in range(800)})
    assert storage.list(FileType.INDEX) == dict.fromkeys(names, 1)


@pytest.mark.long
def test_a_full_share_says_so_and_keeps_no_part(tmp_path, keep, ready):
    storage = ready(place := keep(Samba(tmp_path, is_nearly_full=True)).place())
    with pytest.raises(ServerFull):
        storage.save(FileType.INDEX, NAME, noise(5 << 20))
    assert os.listdir(place.folder / "index") == []


@pytest.mark.long
@pytest.mark.parametrize(
    "settings",
    [
        "server max protocol = SMB2_02",
        "server max protocol = SMB3_00",
        "smb encrypt = required",
        "smb2 max credits = 4",
        "store dos attributes = no\nmap readonly = yes",
    ],
)
def test_other_settings_of_a_server(tmp_path, keep, ready, settings):
    storage = ready(place := keep(Samba(tmp_path, settings=settings)).place())
    storage.save(FileType.PACK, NAME, data := noise(3 << 20))
    (place.folder / "data" / NAME[:2] / NAME).chmod(0o400)
    assert storage.load(FileType.PACK, NAME) == data
    storage.delete(FileType.PACK, NAME)
    assert storage.list(FileType.PACK) == {}


@pytest.mark.long
def test_a_share_whose_drive_has_gone_is_unreachable(tmp_path, keep, ready):
    server = keep(Samba(tmp_path))
    storage = ready(server.place())
    server.root.rename(tmp_path / "unplugged")
    storage.close()
    with pytest.raises(Unreachable):
        storage.list(FileType.SNAPSHOT)


@pytest.mark.long
def test_a_server_that_an_ordinary_user_runs(user_folder):
    def use(home):
        with Samba(home) as server:
            place = server.place()
            place.seed(b"config")
            top = place.location.partition("/files")[0]
            with (
                contextlib.closing(place.open()) as storage,
                contextlib.closing(smb.KIND.open_folders(top, place.options, place.secret)) as folders,
            ):
                storage.save(FileType.INDEX, NAME, DATA)
                # As a backup to the folder itself leaves it.
                (place.folder / "index" / NAME).chmod(0o400)
                storage.delete(FileType.INDEX, NAME)
                return storage.list(FileType.INDEX), "files" in answer(folders.list, "")

    # The first run imports what the user may be unable to read.
    assert use(user_folder / "first") == as_user(use, user_folder / "second") == ({}, True)


@pytest.mark.long
def test_the_shares_stand_for_the_folders_of_a_server(servers, keep):
    place = servers("smb").place()
    folders = keep(smb.KIND.open_folders(place.location.partition("/files")[0], place.options, place.secret))
    assert sorted(answer(folders.list, "")) == ["files", "read only", "öffentlich"]
    assert (answer(folders.free_space), answer(folders.has_file, "config")) == (None, False)
    answer(folders.make, "files/made from the top")
    assert "made from the top" in answer(folders.list, "read only")
    with pytest.raises(InvalidInput):
        answer(folders.make, "new share")


WITH_FOLDERS = [each for each in EVERY_SERVER if each.values[0].startswith(("smb", "webdav"))]


@pytest.mark.parametrize("kind", WITH_FOLDERS)
def test_folders_with_awkward_names_are_made_and_listed(kind, servers, keep, ready):
    place = servers(kind).place("50% of #1 ü%41")
    folders = keep(kind_of(place.location).open_folders(place.location, place.options, place.secret))
    assert answer(folders.list, "") is None
    assert kind == "webdav-rclone" or answer(folders.free_space) > 0
    for path in ("", "a+b & c%20#", "a+b & c%20#", "a+b & c%20#/日本"):
        answer(folders.make, path)
    assert (place.folder / "a+b & c%20#/日本").is_dir()
    assert answer(folders.list, "") == ["a+b & c%20#"]
    assert not answer(folders.has_file, "config")
    assert not answer(folders.has_file, "a+b & c%20#")
    ready(place)
    assert answer(folders.has_file, "config")


@pytest.mark.parametrize("kind", ["smb", "webdav"])
def test_leftovers_are_removed_and_a_vanished_repository_is_never_remade(kind, servers, ready):
    storage = ready(place := servers(kind).place())
    storage.save(FileType.PACK, NAME, DATA)
    folder = write_tree(place.folder / "data" / NAME[:2], {f"{NAME}-tmp-123": b"", "notes": b""})
    storage.remove_leftovers()
    assert set(os.listdir(folder)) == {NAME, "notes"}
    place.folder.rename(f"{place.folder} elsewhere")
    with pytest.raises(Unreachable):
        storage.save(FileType.PACK, NAME, DATA)
    assert not place.folder.exists()
