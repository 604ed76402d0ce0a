"""Places chosen by name: the presets, the folder chooser, free space, speed limits and a changed login."""

import shutil
from dataclasses import replace

import pytest

from engine.errors import InvalidInput
from engine.plans.access import add_repository
from engine.plans.locations import StorageLocation
from engine.plans.passwords import recall_password, remember_password
from engine.plans.settings import load_settings
from engine.storage.protocol import StorageOptions
from gui.storage.places.s3 import S3Form
from gui.storage.places.s3_presets import BackblazeForm, CloudflareForm, HetznerObjectsForm, WasabiForm
from gui.storage.places.sftp import SftpForm
from gui.storage.places.storage_box import StorageBoxForm
from gui.storage.places.table import place_of
from tests.support.places import choose_place, filled, finish_wizard
from tests.support.servers import SECRET, USER, S3Server, SshServer

ACCOUNT = "0123456789abcdef" * 2
SIDEBAR = "Backups and storage"


@pytest.mark.parametrize(
    ("form", "values", "server", "region"),
    [
        (
            BackblazeForm,
            {"host": "https://s3.us-west-004.backblazeb2.com/"},
            "s3.us-west-004.backblazeb2.com",
            "",
        ),
        (CloudflareForm, {"account": ACCOUNT}, f"{ACCOUNT}.r2.cloudflarestorage.com", "auto"),
        (
            CloudflareForm,
            {"account": ACCOUNT, "jurisdiction": "eu"},
            f"{ACCOUNT}.eu.r2.cloudflarestorage.com",
            "auto",
        ),
        (
            CloudflareForm,
            {"account": f"https://{ACCOUNT}.eu.r2.cloudflarestorage.com/pail"},
            f"{ACCOUNT}.eu.r2.cloudflarestorage.com",
            "auto",
        ),
        (WasabiForm, {"region": "eu-central-2"}, "s3.eu-central-2.wasabisys.com", ""),
        (HetznerObjectsForm, {"region": "hel1"}, "hel1.your-objectstorage.com", "hel1"),
    ],
)
def test_an_s3_preset_builds_its_location_and_reopens_it(form, values, server, region):
    storage = filled(form(), key_id="id", secret="hush\n", path="pail/laptop", **values)
    options = StorageOptions(key_id="id", region=region)
    assert storage == StorageLocation(f"s3:{server}/pail/laptop", options, "hush")
    assert isinstance(place_of(replace(storage, options=replace(options, download_limit=5000))), form)
    assert isinstance(place_of(StorageLocation(storage.location)), form)
    assert form().to_storage(form().to_values(storage)) == storage
    assert form().top({**form().to_values(storage), "path": ""}).location == f"s3:{server}"
    # What the preset has no field for is not lost.
    assert isinstance(place_of(replace(storage, options=replace(options, ca_file="/own.pem"))), S3Form)


def test_a_storage_box_is_reached_on_port_23():
    for typed in ("u123456-sub1", "U123456-sub1.your-storagebox.de"):
        storage = filled(StorageBoxForm(), user=typed, path="laptop", secret="hush")
        assert storage.location == "sftp://u123456-sub1@u123456-sub1.your-storagebox.de:23/laptop"
        assert isinstance(place_of(storage), StorageBoxForm)
    assert isinstance(place_of(StorageLocation("sftp:u1@u1.your-storagebox.de:laptop")), SftpForm)


def test_a_preset_names_what_is_mistyped():
    with pytest.raises(InvalidInput, match="u123456"):
        filled(StorageBoxForm(), user="me", path="laptop")
    with pytest.raises(InvalidInput, match="32 characters"):
        filled(CloudflareForm(), account="me@example.org", path="pail")


@pytest.mark.long
def test_a_folder_is_made_on_a_server_whose_space_then_shows(
    start, documents, tmp_path, memory_keyring, profile
):
    with SshServer(tmp_path / "server") as server:
        (server.root / "Shared").mkdir()
        with open(documents / "huge", "wb") as sparse:
            sparse.truncate(shutil.disk_usage(tmp_path).total + 1)
        place, user = server.place(), start()
        user.window.set_up_backup((str(documents),))
        user.settle()
        user.click("Next")
        choose_place(user, "SFTP server")
        user.click("Test connection")
        user.sees("Still missing: Server")
        user.fill("Server", f"127.0.0.1:{server.port}")
        user.fill("User", server.user)
        user.fill("Key file", place.options.identity_file)
        user.click("Choose folder…")
        user.click_row("Folders", "Shared")
        user.sees("The backup will go into Shared/Backstay.")
        user.click_row("Folders", "Shared", double=True)
        user.sees("There are no folders in here")
        user.click("New folder…")
        user.fill("Name of the new folder", "a/b")
        user.click("Create")
        user.sees("without slashes")
        user.fill("Name of the new folder", "My laptop")
        user.click("Create")
        user.sees("The backup will go into Shared/My laptop.")
        user.click("Choose")
        user.sees("is free.")
        user.sees("may not fit")
        (documents / "huge").unlink()
        user.click("More options")
        user.fill("Upload limit", "fast")
        user.sees("is not a speed")
        user.fill("Upload limit", "80 Mbit/s")
        finish_wizard(user)
        user.sees(" free")
        user.wait(lambda: user.rows(SIDEBAR)[-1].endswith(" free"))
        assert len(list((server.root / "Shared/My laptop/snapshots").iterdir())) == 1

        user.click_row(SIDEBAR, "My laptop")
        user.sees("Upload at most 10 MB/s")
        user.click("Speed limits…")
        user.fill("Download limit", "-1")
        user.click("Save")
        user.sees("is not a speed")
        user.fill("Download limit", "1,5 MB")
        user.click("Save")
        user.sees("Download at most 1.5 MB/s")
        options = load_settings(profile).repositories[0].options
        assert options == replace(place.options, upload_limit=10_000_000, download_limit=1_500_000)


def test_a_backup_is_found_through_a_preset_and_its_login_changed(
    start, tmp_path, memory_keyring, profile, password
):
    with S3Server(tmp_path / "server") as server:
        for name in ("desk", "laptop"):
            place = server.place(name)
            where = StorageLocation(place.location, place.options, place.secret)
            add_repository(profile.inside(tmp_path / "other"), where, password, create=True)
        user = start()
        user.click("Open an existing backup")
        choose_place(user, "Backblaze B2")
        user.fill("Endpoint", f"http://127.0.0.1:{server.port}")
        user.fill("keyID", USER)
        user.fill("applicationKey", "wrong")
        user.click("Choose folder…")
        user.sees("did not accept the access key")
        user.fill("applicationKey", SECRET)
        user.click("Choose folder…")
        user.click_row("Folders", "bucket", double=True)
        user.sees_rows("Folders", ["desk · Holds a backup", "laptop · Holds a backup"])
        assert not user.button("Choose").isEnabled()
        user.click_row("Folders", "laptop")
        user.click("Choose")
        user.sees("there are backups at this location")
        user.fill("Password", password)
        user.click("Open")
        user.wait(lambda: user.front is user.window)
        user.settle()
        (saved,) = load_settings(profile).repositories
        assert saved.location == place.location

        remember_password(saved.login_name, "no longer valid")
        user = start()
        user.click("Change login…")
        user.fill("Secret key", SECRET)
        for folder, refusal in (("desk", "does not recognize it"), ("none", "holds no backup")):
            user.fill("Bucket", f"bucket/{folder}")
            user.click("Save")
            user.sees(refusal)
        assert recall_password(saved.login_name) == "no longer valid"
        user.fill("Bucket", "bucket/laptop")
        user.click("Save")
        user.sees("0 snapshots")
        assert recall_password(saved.login_name) == SECRET
        assert load_settings(profile).repositories == (saved,)
