"""Browsing a server's folders, and its free space."""

import shutil
from dataclasses import replace

import pytest

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation, inspect_location, list_folders, make_folder, measure_usage
from engine.storage import s3_listing
from engine.storage.browsing import FolderListing
from engine.storage.errors import AccessDenied, WrongCredentials
from tests.support.servers import SERVERS, SshServer


def top_of(server):
    place = server.place()
    is_ssh = isinstance(server, SshServer)
    location = (
        f"sftp://{server.user}@127.0.0.1:{server.port}/." if is_ssh else f"s3:http://127.0.0.1:{server.port}"
    )
    return StorageLocation(location, place.options, place.secret)


@pytest.mark.parametrize("kind", ["sftp", "s3"])
def test_folders_are_listed_marked_and_made(kind, tmp_path, keep, monkeypatch):
    monkeypatch.setattr(s3_listing, "PAGE_SIZE", 2)
    server = SERVERS[kind](tmp_path / "server")
    for file in ("läp top/config", "läp top/keys/a", "Git/config", "Photos/a", ".hidden/a", "note"):
        (path := server.root / "bucket" / file).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("x")
    top = top_of(keep(server))
    assert (
        list_folders(top, "")
        == list_folders(top, "absent/too")
        == FolderListing("", False, {"bucket": False})
    )
    listing = list_folders(top, "bucket/")
    assert list(listing.folders.items()) == [("Git", False), ("läp top", True), ("Photos", False)]
    assert listing.path_for_backup == "bucket/Backstay"
    backup = list_folders(top, "bucket/läp top")
    assert (backup.holds_backup, backup.folders, backup.path_for_backup) == (True, {}, "bucket/läp top")
    for _ in range(2):
        assert make_folder(top, "", "fresh") == FolderListing("fresh", False, {})
    assert (server.root / "fresh").is_dir()
    assert make_folder(top, "fresh", "In Side") == FolderListing("fresh/In Side", False, {})
    for name in ("", "..", "a/b", "a\nb", "n" * 300):
        with pytest.raises(InvalidInput, match="name"):
            make_folder(top, "fresh", name)
    if kind == "s3":
        with pytest.raises(InvalidInput, match="small letters"):
            make_folder(top, "", "My Backups")
        with pytest.raises(WrongCredentials):
            list_folders(replace(top, secret="wrong"), "")


def test_free_space_is_reported_where_the_server_tells_it(servers):
    place = servers("sftp").place("not/there/yet")
    where = StorageLocation(place.location, place.options)
    total = shutil.disk_usage(servers("sftp").root).total
    assert 0 < inspect_location(where).free <= total
    place.folder.mkdir(parents=True)
    place.seed(b"config")
    assert 0 < measure_usage(where).free <= total
    place = servers("s3").place()
    assert inspect_location(StorageLocation(place.location, place.options, place.secret)).free is None


def test_a_server_that_refuses_to_write_or_to_tell_its_space(tmp_path, keep):
    top = top_of(keep(SshServer(tmp_path / "server", sftp_flags="-R -P statvfs")))
    assert inspect_location(top).free is None
    with pytest.raises(AccessDenied):
        make_folder(top, "", "new")
