"""Nextcloud and Windows shares, set up and opened by mouse."""

import shutil

import pytest

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.plans.settings import SavedRepository, load_settings
from engine.storage.protocol import StorageOptions
from gui.storage.places.smb import SmbForm
from gui.storage.places.table import place_of
from gui.storage.places.webdav import NextcloudForm, WebDavForm
from gui.storage.recovery_sheet import sheet_html
from tests.support.places import choose_place, filled, finish_wizard
from tests.support.restic import Restic
from tests.support.servers import SECRET, USER
from tests.support.servers_shares import Samba, WsgiDav

FOLDER = "50% of #1 ü"


@pytest.fixture
def wizard(start, documents, memory_keyring):
    user = start()
    user.window.set_up_backup((str(documents),))
    user.click("Next")
    return user


@pytest.fixture
def back_up_and_restore(start, documents, tmp_path, profile, home):
    """Finishes the wizard, and restores on an empty profile from what `fill_in` enters."""

    def back_up_and_restore(user, folder, fill_in):
        finish_wizard(user)
        user.settle()
        assert not any(SECRET.encode() in path.read_bytes() for path in home.rglob("*") if path.is_file())
        Restic(folder, "far away").run("check", "--read-data", "--no-lock")

        location = load_settings(profile).repositories[0].location
        shutil.rmtree(profile.config)
        shutil.rmtree(profile.cache)
        user = start()
        user.click("Open an existing backup")
        fill_in(user)
        user.fill("Password", "far away")
        user.click("Open")
        user.click("Not now")
        user.click("Restore everything…")
        user.click("Another folder")
        user.fill("Folder to restore to", tmp_path / "out")
        user.click("Restore")
        user.sees("Restored 4 files")
        assert load_settings(profile).repositories[0].location == location
        assert contents(next((tmp_path / "out").rglob(documents.name))) == contents(documents)

    return back_up_and_restore


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.long
def test_a_backup_to_a_nextcloud_and_a_restore(wizard, back_up_and_restore, tmp_path):
    with WsgiDav(tmp_path / "server", prefix="cloud/remote.php/webdav") as server:
        (server.root / FOLDER).mkdir()
        page, user = f"http://127.0.0.1:{server.port}/cloud/index.php/apps/files/", wizard
        choose_place(user, "Nextcloud")
        user.fill("Address", page)
        user.sees("others on the network can read your login")
        user.fill("User", USER)
        user.fill("App password", SECRET)
        user.click("Choose folder…")
        user.click_row("Folders", FOLDER)
        user.sees(f"The backup will go into {FOLDER}/Backstay")
        user.click("Choose")
        user.sees("is free.")

        def fill_in(user):
            choose_place(user, "Nextcloud")
            user.fill("Address", f"{page}?dir=/50%25%20of%20%231%20%C3%BC/Backstay")
            user.fill("User", USER)
            user.fill("App password", SECRET)

        back_up_and_restore(user, server.root / FOLDER / "Backstay", fill_in)


@pytest.mark.long
def test_a_backup_to_a_share_and_a_restore(wizard, back_up_and_restore, tmp_path):
    with Samba(tmp_path / "server") as server:
        (server.root / FOLDER).mkdir()
        user = wizard
        choose_place(user, "Windows or NAS share")
        user.fill("Server", f"127.0.0.1:{server.port}")
        user.fill("User", f"NAS\\{USER}")
        user.fill("Login password", "wrong")
        user.fill("Share and folder", "files")
        user.click("Test connection")
        user.sees("did not accept the user name and password")
        user.fill("Login password", SECRET)
        user.fill("Share and folder", "")
        user.click("Choose folder…")
        user.click_row("Folders", "files")
        user.sees("The backup will go into files/Backstay")
        user.click("Choose")
        user.sees("is free.")

        def fill_in(user):
            user.fill("Location", rf"\\127.0.0.1:{server.port}\files\Backstay")
            user.fill("User", USER)
            user.fill("Login password", SECRET)

        back_up_and_restore(user, server.root / "Backstay", fill_in)


@pytest.mark.long
def test_a_login_is_tested_before_a_folder_is_known_and_a_typed_share_is_kept_tidy(
    wizard, back_up_and_restore, tmp_path
):
    with Samba(tmp_path / "server") as server:
        (server.root / "Photos").mkdir()
        user = wizard
        choose_place(user, "Windows or NAS share")
        user.fill("Server", f"127.0.0.1:{server.port}")
        user.fill("User", USER)
        for button in ("Test connection", "Choose folder…"):
            user.fill("Login password", f"wrong for {button}")
            user.click(button)
            user.sees("did not accept the user name and password")
            assert user.button("Test connection")
        user.fill("Login password", SECRET)
        user.click("Test connection")
        user.sees("The login works")
        user.fill("Share and folder", "files")

        def fill_in(user):
            user.fill("Location", rf"\\127.0.0.1:{server.port}\files")
            user.fill("User", USER)
            user.fill("Login password", SECRET)
            user.click("Test connection")
            user.sees("there are backups at this location")

        back_up_and_restore(user, server.root / "Backstay", fill_in)
        assert sorted(path.name for path in server.root.iterdir()) == ["Backstay", "Photos"]


@pytest.mark.parametrize(
    ("form", "values", "location"),
    [
        (SmbForm, {"host": "nas", "path": r"share\a b"}, "smb://nas/share/a%20b"),
        (SmbForm, {"host": r'"\\nas\share\100%"', "path": "#"}, "smb://nas/share/100%25/%23"),
        (SmbForm, {"host": "smb://me@nas:4455/share/"}, "smb://nas:4455/share"),
        (SmbForm, {"host": "//nas/share"}, "smb://nas/share"),
        (NextcloudForm, {"url": "host/nc", "path": "/ä/"}, "webdav:https://host/nc/remote.php/webdav/%C3%A4"),
        (
            NextcloudForm,
            {"url": "davs://host/remote.php/dav/files/me/a", "path": "b"},
            "webdav:https://host/remote.php/webdav/a/b",
        ),
        (WebDavForm, {"url": "http://host:81/dav/", "path": "a b"}, "webdav:http://host:81/dav/a%20b"),
        (WebDavForm, {"url": "host"}, "webdav:https://host"),
    ],
)
def test_what_is_pasted_becomes_a_location_that_reopens_in_its_form(form, values, location):
    storage = filled(form(), user=r"HOME\me", secret="hush", **values)
    assert storage == StorageLocation(location, StorageOptions(user=r"HOME\me"), "hush")
    assert type(place_of(storage)) is form
    assert form().to_storage(form().to_values(storage)) == storage


@pytest.mark.parametrize(
    ("form", "values", "words"),
    [
        (SmbForm, {"host": "nas"}, "a share"),
        (SmbForm, {"host": "smb://me:hush@nas/share"}, "password out"),
        (NextcloudForm, {"url": "host"}, "a folder"),
        (WebDavForm, {"url": "me:hush@host/dav"}, "password out"),
    ],
)
def test_a_form_says_what_is_wrong(form, values, words):
    with pytest.raises(InvalidInput, match=words):
        filled(form(), **values)


@pytest.mark.parametrize("location", ["smb://nas/share", "webdav:https://host/dav"])
def test_the_recovery_sheet_gives_restic_no_location_that_it_cannot_open(location):
    html = sheet_html(SavedRepository(id="0" * 64, name="NAS", location=location), [])
    assert (html.count(location), html.count("restic -r FOLDER")) == (1, 2)
