"""Cloud drives, set up and signed in to again by mouse, against stand-ins on loopback."""

import shutil
from types import SimpleNamespace

import pytest
from PySide6.QtWidgets import QApplication

from engine.plans.access import Access, add_repository
from engine.plans.locations import StorageLocation
from engine.plans.settings import Plan, Selection, change_settings, load_settings
from engine.storage.rclone.private_config import PrivateConfig
from engine.storage.rclone.services import ONEDRIVE
from gui.storage import sign_in
from gui.storage.places.rclone import RcloneForm
from gui.storage.sign_in_dialog import SignInDialog
from tests.support.cloud import CLIENT_SECRET, browse, write_remote
from tests.support.places import choose_place, filled
from tests.support.restic import Restic

PASSWORD = "far away"


@pytest.fixture(autouse=True)
def browser(cloud, monkeypatch):
    def open_url(url):
        return browser.exists and bool(browse(url.toString()))

    browser = SimpleNamespace(exists=True, openUrl=open_url)
    monkeypatch.setattr(sign_in, "QDesktopServices", browser)
    return browser


@pytest.fixture
def drive(cloud, tmp_path):
    (drive := tmp_path / "drive").mkdir()
    cloud.script({"Files (personal)": drive})
    return drive


@pytest.fixture
def access(drive, profile, documents):
    """A plan that backs up to OneDrive."""
    secret = PrivateConfig.create().password
    write_remote(ONEDRIVE, secret, "alias", remote=str(drive))
    where = StorageLocation(ONEDRIVE.location("Backstay"), secret=secret)
    access = add_repository(profile, where, PASSWORD, create=True)
    plan = Plan(name="Documents", repository=access.saved.key, selection=Selection(sources=(str(documents),)))
    change_settings(profile, lambda settings: settings.with_plan(plan))
    return access


@pytest.mark.long
def test_a_backup_to_onedrive_and_a_restore_on_a_new_computer(
    start, cloud, drive, documents, tmp_path, memory_keyring, home, profile
):
    (drive / "Laptop").mkdir()
    cloud.script({"Team (documentLibrary)": tmp_path / "other", "Files (personal)": drive})

    def sign_in_and_choose():
        choose_place(user, "OneDrive")
        user.sees("not been tried with a real account")
        user.click("Sign in to OneDrive")
        user.pick("Drive", 1)
        user.click("Use this drive")
        user.sees("You are signed in to OneDrive")
        user.fill("Folder", "")
        user.click("Choose folder…")
        user.click_row("Folders", "Laptop", double=True)
        user.settle()
        if (drive / "Laptop/Backstay").exists():
            user.click_row("Folders", "Backstay")
        user.click("Choose")

    user = start()
    user.window.set_up_backup((str(documents),))
    user.click("Next")
    sign_in_and_choose()
    user.sees(" is free.")
    user.click("Next")
    for field in ("Password", "Password again"):
        user.fill(field, PASSWORD)
    user.settle()
    while not user.button("Start backup"):
        user.click("Next")
    user.click("Start backup")
    user.sees("Documents is backed up")
    user.settle()
    Restic(str(drive / "Laptop/Backstay"), PASSWORD).check()
    (secret,) = set(memory_keyring.passwords.values()) - {PASSWORD}
    assert not [path for path in home.rglob("*") if path.is_file() and secret.encode() in path.read_bytes()]

    for folder in (profile.config, profile.cache):
        shutil.rmtree(folder)
    memory_keyring.passwords.clear()
    user = start()
    user.click("Open an existing backup")
    sign_in_and_choose()
    user.fill("Password", PASSWORD)
    user.click("Open")
    user.click("Not now")
    user.click("Restore everything…")
    user.click("Another folder")
    user.fill("Folder to restore to", tmp_path / "back")
    user.click("Restore")
    user.sees("Restored 4 files")
    assert next((tmp_path / "back").rglob("Apple.txt")).read_text() == "apple\n"
    assert not cloud.proxy.refused


def test_an_expired_sign_in_is_a_finding_and_the_backup_resumes(
    memory_keyring, access, start, cloud, drive, tmp_path, profile
):
    access.remember()
    user = start()
    user.window.workspace.connection(access.saved.key).open()
    user.settle()
    cloud.expire(ONEDRIVE, access.secret)
    user.click("Back up now")
    user.sees("Your sign-in to OneDrive has expired")
    assert user.button("Sign in again…")
    user.click("Close")

    cloud.provider.token_error = ""
    cloud.script({"Someone else's": tmp_path / "other"})
    user.click("Sign in again…")
    user.dialog(SignInDialog)
    user.click("Sign in to OneDrive")
    user.sees("holds no backup")
    cloud.script({"Files": drive})
    user.click("Sign in again…")
    user.sees("Documents is backed up")
    (saved,) = load_settings(profile).repositories
    assert PrivateConfig(Access.recall(profile, saved).secret).exists()
    assert not PrivateConfig(access.secret).exists()


@pytest.mark.long
def test_a_sign_in_that_the_keyring_lost_needs_no_password(memory_keyring, access, start):
    Access(access.profile, access.saved, PASSWORD).remember()
    user = start()
    user.click("Back up now")
    user.sees("not signed in to OneDrive on this computer")
    user.click("Sign in again…")
    user.click("Sign in to OneDrive")
    user.sees("Documents is backed up")


@pytest.mark.long
def test_without_a_keyring_the_password_prompt_signs_in(access, start):
    user = start()
    user.click("Back up now")
    user.fill("Password", PASSWORD)
    user.click("Sign in to OneDrive")
    user.click("Unlock")
    user.sees("Documents is backed up")


@pytest.mark.long
def test_google_wants_a_client_and_a_missing_browser_leaves_a_link(start, cloud, browser):
    browser.exists = False
    user = start()
    user.click("Open an existing backup")
    choose_place(user, "Google Drive")
    user.click("Sign in to Google Drive")
    user.sees("Enter your client ID")
    user.fill("Client ID", "mine")
    user.fill("Client secret", CLIENT_SECRET)
    user.click("Sign in to Google Drive")
    user.sees("No browser could be opened")
    user.click("Stop signing in")
    user.settle()
    for cloud.provider.denies, outcome in ((True, "was not allowed"), (False, "You are signed in")):
        user.click("Sign in to Google Drive")
        user.click("Copy link")
        browse(QApplication.clipboard().text())
        user.sees(outcome)


@pytest.mark.parametrize(
    ("remote", "path", "location"),
    [("box", "", "box:"), ("box:", "/a", "box:/a"), ("box:a", "b", "box:a/b"), (":local", "/a", ":local:/a")],
)
def test_the_users_own_remote_takes_a_folder(remote, path, location):
    storage = filled(form := RcloneForm(), remote=remote, path=path)
    assert storage.location == f"rclone:{location}"
    assert form.to_storage(form.to_values(storage)) == storage
