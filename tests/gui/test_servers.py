"""Servers, set up and opened by mouse."""

import shutil
from urllib.parse import quote

import pytest

from engine.errors import InvalidInput
from engine.parallel import helper
from engine.plans.locations import StorageLocation
from engine.plans.settings import load_settings
from engine.storage.locations import KINDS
from gui.storage.places import table
from gui.storage.places.place import Field, PlaceForm
from gui.storage.places.rclone import RcloneForm
from gui.storage.places.rest import RestForm
from gui.storage.places.sftp import SftpForm
from tests.support import toy_storage
from tests.support.places import choose_place, filled, finish_wizard
from tests.support.servers import RestServer, SshServer


@pytest.mark.long
def test_a_backup_to_a_rest_server_and_a_restore_on_an_empty_profile(
    start, documents, tmp_path, memory_keyring, home, profile
):
    with RestServer(tmp_path / "server", tls=True) as server:
        place = server.place()
        user = start()
        user.window.set_up_backup((str(documents),))
        user.click("Next")
        choose_place(user, "REST server")
        user.fill("Address", place.location.removeprefix("rest:"))
        user.fill("User", place.options.user)
        user.fill("Login password", "wrong")
        user.click("Test connection")
        user.sees("certificate")
        user.click("More options")
        user.fill("CA file", place.options.ca_file)
        user.click("Test connection")
        user.sees("not the password that encrypts your backups")
        user.fill("Login password", place.secret)
        finish_wizard(user)
        assert set(memory_keyring.passwords.values()) == {"far away", place.secret}
        assert not [
            path for path in home.rglob("*") if path.is_file() and place.secret.encode() in path.read_bytes()
        ]
        place.restic("far away").check()

        user.settle()
        shutil.rmtree(profile.config)
        shutil.rmtree(profile.cache)
        user = start()
        user.click("Open an existing backup")
        user.fill(
            "Location",
            place.location.replace("://", f"://{place.options.user}:{quote(place.secret, safe='')}@"),
        )
        user.click("More options")
        user.fill("CA file", place.options.ca_file)
        user.fill("Password", "far away")
        user.click("Open")
        user.click("Not now")
        user.click("Restore everything…")
        user.click("Another folder")
        user.fill("Folder to restore to", tmp_path / "out")
        user.click("Restore")
        user.sees("Restored 4 files")
        assert load_settings(profile).repositories[0].location == place.location


@pytest.mark.long
def test_a_second_copy_on_an_sftp_server_whose_key_is_approved_first(start, set_up, tmp_path, home):
    set_up.back_up()
    with SshServer(tmp_path / "server") as server:
        place = server.place()
        shutil.rmtree(home / ".ssh", ignore_errors=True)
        user = start()
        user.click("Change second copy")
        user.click("Add a storage…")
        user.settle()
        user.fill("Folder for the backup", place.location)
        user.fill("Key file", place.options.identity_file)
        user.click("Next")
        user.sees("SHA256:")
        user.click("Trust this key")
        for field in ("Password", "Password again"):
            user.fill(field, "far away")
        user.click("Add")
        user.click("Save")
        user.sees("not up to date")
        assert "Try again" not in user.text()
        user.click("Back up now")
        user.sees("has the backup made just now")
        user.click_row("Backups and storage", "Blue drive")
        user.click("Copy to…")
        user.click("Copy")
        user.sees("Copied 0 snapshots")
        assert len(place.restic("far away").json("snapshots")[0]) == 2


@pytest.mark.parametrize(
    "location",
    [
        "sftp:me@host:backups/a b",
        "sftp:host:/srv",
        "sftp://me@host:2222//srv/a%20b",
        "sftp://[::1]/x",
        "s3:s3.example.org/bucket/folder",
        "s3:http://localhost:9000/bucket",
        "rest:https://host:8000/laptop",
        "rclone:drive:backups",
    ],
)
def test_a_location_survives_its_form(location):
    form = table.place_of(StorageLocation(location))
    assert form.to_storage(form.to_values(StorageLocation(location))) == StorageLocation(location)


def test_no_secret_gets_into_a_saved_location():
    storage = filled(RestForm(), url="me:hush@host/x")
    assert (storage.location, storage.options.user, storage.secret) == ("rest:https://host/x", "me", "hush")
    with pytest.raises(InvalidInput, match="rclone's own config"):
        filled(RcloneForm(), remote=":s3,secret_access_key=hush:bucket")
    with pytest.raises(InvalidInput):
        filled(SftpForm(), host="me:hush@host", path="x")


def test_every_kind_of_server_has_a_form():
    assert {"local", *(form.kind.prefix for form in table.PLACES)} == set(KINDS)


class ToyForm(PlaceForm):
    kind = toy_storage.KIND

    def title(self):
        return "A toy box"

    def help(self):
        return "For toys."

    def fields(self):
        return [Field("box", "Box", is_required=True)]

    def to_storage(self, values):
        return StorageLocation(f"toy:{values['box']}")

    def to_values(self, storage):
        return {"box": storage.location.removeprefix("toy:")}


def test_a_new_kind_needs_one_module_one_form_and_one_entry(
    start, documents, tmp_path, memory_keyring, profile, monkeypatch
):
    monkeypatch.setitem(KINDS, "toy", toy_storage.KIND)
    monkeypatch.setattr(table, "PLACES", (*table.PLACES, ToyForm()))
    # A helper process imports the table afresh, so it needs the same entry.
    entry = "from tests.support.toy_storage import KIND; from engine.storage.locations import KINDS"
    monkeypatch.setattr(
        helper, "_BOOT", helper._BOOT.replace("serve()", f"{entry}; KINDS['toy'] = KIND; serve()")
    )
    user = start()
    user.window.set_up_backup((str(documents),))
    user.click("Next")
    choose_place(user, "A toy box")
    user.fill("Box", tmp_path / "box")
    finish_wizard(user)
    (saved,) = load_settings(profile).repositories
    assert (saved.name, saved.location) == ("Toy box", f"toy:{tmp_path}/box")
    assert len(list((tmp_path / "box" / "snapshots").iterdir())) == 1
