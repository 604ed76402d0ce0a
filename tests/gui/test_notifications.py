"""The user is told once, and backups resume by themselves: with real dunst and gnome-keyring."""

import contextlib
import os
import shutil
import time
from dataclasses import replace

import keyring
import keyring.backends.fail
import pytest
from PySide6.QtWidgets import QApplication

from engine import system
from engine.format.times import DAY
from engine.plans.access import add_repository
from engine.plans.locations import StorageLocation
from engine.plans.passwords import has_keyring, recall_password
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import change_settings
from gui.shell.background import Background
from gui.state.notifier import Notification
from gui.widgets.dialogs import ErrorDialog
from gui.widgets.theme import Tone
from tests.support.cli import run_cli
from tests.support.desktop import Dunst, GnomeKeyring, PromptCounter, x_display
from tests.support.finish import flaws
from tests.support.servers import RestServer
from tests.support.waiting import wait_until


@pytest.fixture(scope="module")
def display():
    with x_display() as name:
        yield name


@pytest.fixture
def stopped_dunst(session_bus, display, tmp_path):
    return Dunst(display, tmp_path)


@pytest.fixture
def dunst(stopped_dunst):
    with stopped_dunst:
        yield stopped_dunst


@pytest.fixture
def prompts(session_bus):
    with contextlib.closing(PromptCounter()) as counter:
        yield counter


@pytest.fixture
def log_in(start, monkeypatch):
    """Starts Backstay without its window. `user.tick` lets the scheduler look, so many days from now."""
    monkeypatch.setattr("gui.shell.background.FIRST_TICK_MS", 1_000_000)
    monkeypatch.setattr("gui.shell.scheduler.TICK_MS", 1_000_000)

    def log_in():
        user = start()
        user.window.is_leaving = True  # so that the next start can close it
        user.wait(QApplication.activeWindow)
        user.window.hide()
        user.wait(lambda: not QApplication.activeWindow())
        scheduler = Background(user.window).scheduler

        def tick(days=0):
            scheduler.clock = lambda: time.time_ns() + days * DAY
            scheduler.tick()
            user.settle()

        user.tick = tick
        user.settle()
        return user

    return log_in


def change_plan(profile, set_up, **changes):
    set_up.plan = replace(set_up.plan, **changes)
    change_settings(profile, lambda settings: settings.with_plan(set_up.plan))


def snapshots(folder):
    return len(os.listdir(folder / "snapshots"))


def titles(dunst):
    return [each.title for each in dunst.closed]


@pytest.mark.long
def test_a_failure_is_told_once_opens_its_finding_and_is_withdrawn_after_a_success(
    dunst, log_in, set_up, profile, documents, tmp_path, monkeypatch
):
    monkeypatch.setattr("gui.shell.tray.Tray.isSystemTrayAvailable", lambda *_: True)
    change_plan(profile, set_up, name="R&D", schedule=Schedule(every=Every.DAY))
    documents.rename(tmp_path / "away")
    user = log_in()
    user.window.page.show_activity()
    user.tick()
    user.wait(lambda: dunst.on_screen == 1)
    dunst.click()
    user.wait(user.window.isVisible)
    user.sees("The last backup of R&D failed")
    user.wait(lambda: titles(dunst) == ["R&D: The last backup failed"])
    assert dunst.closed[0].icon.endswith("icons/backstay.svg")

    user = log_in()
    user.tick()
    assert (dunst.on_screen, len(dunst.closed)) == (0, 1)

    # The same fault is news again after a success, and a later start withdraws it.
    (tmp_path / "away").rename(documents)
    user.tick(days=2)
    documents.rename(tmp_path / "away")
    user.tick(days=2)
    user.wait(lambda: dunst.on_screen == 1 and 'receipt":[' in (profile.data / "notified.json").read_text())
    (tmp_path / "away").rename(documents)
    set_up.back_up()
    log_in().wait(lambda: dunst.on_screen == 0)


def test_a_service_that_starts_late_gets_what_is_still_true_as_plain_text(stopped_dunst, log_in, set_up):
    user, pressed = log_in(), []
    notifier = user.window.workspace.notifier
    notifier.notify(Notification("old", "No longer true"))
    offers = (("Eject", lambda: pressed.append(True)),)
    notifier.notify(Notification("drive", "<i>Blue</i>", "<b>R&D</b> caf\udce9\0", offers))
    user.settle()
    notifier.withdraw("old")
    with stopped_dunst as dunst:
        user.wait(lambda: dunst.on_screen == 1)
        dunst.press("Eject")
        user.wait(lambda: pressed and not dunst.on_screen)
        assert [each[:2] for each in dunst.closed] == [("<i>Blue</i>", "&lt;b&gt;R&amp;D&lt;/b&gt; caf��")]
        assert not user.window.isVisible()


@pytest.mark.long
def test_without_a_service_the_window_shows_the_problem_until_it_is_gone(
    log_in, set_up, profile, memory_keyring, monkeypatch
):
    monkeypatch.setattr("gui.state.notifier.PATIENCE_MS", 0)
    change_plan(profile, set_up, schedule=Schedule(every=Every.DAY))
    memory_keyring.passwords.clear()
    user = log_in()
    user.tick()
    user.wait(user.window.isVisible)
    user.sees("Documents: A backup is waiting for its password")
    user.click("Enter the password…")
    user.wait(lambda: user.front is not user.window)
    user.fill("Password", set_up.access.password)
    user.click("Unlock")
    user.sees("Documents is backed up")
    assert "waiting for its password" not in user.text()


def test_a_keyring_that_starts_late_or_is_locked_only_delays_the_backup(
    dunst, prompts, log_in, set_up, profile, tmp_path
):
    change_plan(profile, set_up, schedule=Schedule(every=Every.PLUG_IN))
    keyring.set_keyring(keyring.backends.fail.Keyring())  # what the library chooses when it finds none
    with GnomeKeyring():
        wait_until(lambda: system.keyring_state() == system.KeyringState.OPEN)
        set_up.access.remember()
    assert not has_keyring()
    user = log_in()
    user.tick()
    user.wait(lambda: dunst.on_screen == 1)

    def plug_in_again():
        shutil.move(set_up.location, tmp_path / "away")
        user.tick()
        shutil.move(tmp_path / "away", set_up.location)
        user.tick()

    with GnomeKeyring() as gnome:
        user.wait(lambda: snapshots(set_up.location) == 1 and not dunst.on_screen)
        user.settle()
        gnome.lock()
        plug_in_again()
        user.wait(lambda: dunst.on_screen == 1 and prompts.count == 1)  # which is cancelled
        for days in (0, 1, 2):
            user.tick(days)
        assert (dunst.on_screen, len(dunst.closed), prompts.count) == (1, 1, 1)
        assert user.window.findChild(Background).tray.state == ("alert", Tone.WARNING)
        dunst.press("Unlock…")
        user.wait(lambda: prompts.count == 2)
        user.tick()
        plug_in_again()
        user.wait(lambda: dunst.on_screen == 1 and prompts.count == 3)
        gnome.unlock()
        user.wait(lambda: snapshots(set_up.location) == 2 and not dunst.on_screen)
        user.settle()
    locked = "Documents: The keyring is locked"
    assert titles(dunst) == ["Documents: A backup is waiting for its password", locked, locked]


@pytest.mark.long
def test_a_new_server_password_is_asked_for_alone_and_every_plan_resumes(
    dunst, log_in, set_up, profile, tmp_path, monkeypatch
):
    with RestServer(tmp_path / "server") as server:
        place = server.place()
        where = StorageLocation(place.location, place.options, place.secret)
        (access := add_repository(profile, where, "far away", create=True)).remember()
        change_plan(profile, set_up, repository=access.saved.key, schedule=Schedule(every=Every.DAY))
        change_plan(profile, set_up, key="other", name="Other")
        server.stop()
        monkeypatch.setattr("tests.support.servers.SECRET", "changed")
        server.start()
        user = log_in()
        user.tick()
        user.wait(lambda: dunst.on_screen == 2)
        user.tick(days=1)
        assert (dunst.on_screen, dunst.closed) == (2, [])
        dunst.press("Enter the password…")
        user.sees("Enter the new password for the server")
        user.settle()  # the tick box is enabled once the keyring has answered
        assert list(flaws(user)) == []
        user.fill("Password or secret key of the server", "mistyped")
        user.click("Unlock")
        user.settle()
        user.sees("did not accept")
        user.tick()
        user.fill("Password or secret key of the server", "changed")
        user.click("Unlock")
        user.wait(lambda: snapshots(place.folder) == 2 and not dunst.on_screen)
        user.settle()
        assert recall_password(access.saved.login_name) == "changed"
        assert recall_password(access.saved.id) == "far away"


@pytest.mark.long
def test_a_second_copy_that_refuses_the_login_is_told_as_a_failure(
    dunst, log_in, set_up, profile, tmp_path, monkeypatch
):
    with RestServer(tmp_path / "server") as server:
        place = server.place()
        where = StorageLocation(place.location, place.options, place.secret)
        (access := add_repository(profile, where, "far away", create=True)).remember()
        change_plan(profile, set_up, copy_to=access.saved.key, schedule=Schedule(every=Every.DAY))
        user = log_in()
        user.tick()
        user.wait(lambda: snapshots(place.folder) == 1)
        user.settle()
        server.stop()
        monkeypatch.setattr("tests.support.servers.SECRET", "changed")
        server.start()
        user.tick(days=1)
        user.wait(lambda: dunst.on_screen == 1)
        dunst.press("Enter the password…")
        user.sees("Enter the new password for the server")
        user.fill("Password or secret key of the server", "changed")
        user.click("Unlock")
        user.wait(lambda: snapshots(place.folder) == 3)
        user.settle()
    assert (titles(dunst), dunst.on_screen) == (["Documents: The second copy failed"], 0)
    assert "no longer accepts your login" in dunst.closed[0].text


@pytest.mark.long
def test_a_second_copy_waits_for_a_locked_keyring(dunst, log_in, set_up, profile, tmp_path):
    keyring.set_keyring(keyring.backends.fail.Keyring())
    with GnomeKeyring() as gnome:
        wait_until(lambda: system.keyring_state() == system.KeyringState.OPEN)
        set_up.access.remember()
        (second := add_repository(profile, str(tmp_path / "far"), "other", create=True)).remember()
        change_plan(profile, set_up, copy_to=second.saved.key)
        gnome.lock()
        set_up.back_up()
        user = log_in()
        user.tick()
        user.window.show()
        user.sees("The second copy is waiting for the keyring")
        gnome.unlock()
        user.wait(lambda: snapshots(tmp_path / "far") == 1)
        user.sees("has the backup made just now")
        user.settle()
        assert not dunst.on_screen


@pytest.mark.long
def test_the_dialog_of_a_failure_goes_when_the_drive_is_back_or_a_backup_succeeds(
    log_in, set_up, documents, tmp_path
):
    set_up.back_up()
    user = log_in()
    user.window.show()
    shutil.move(set_up.location, tmp_path / "unplugged")
    user.click("Back up now")
    user.dialog(ErrorDialog)
    user.settle()
    shutil.move(tmp_path / "unplugged", set_up.location)
    user.tick()
    user.wait(lambda: snapshots(set_up.location) == 2)
    user.settle()
    assert user.front is user.window
    assert "not connected" not in user.text()

    documents.rename(tmp_path / "away")
    user.click("Back up now")
    user.dialog(ErrorDialog)
    user.settle()
    assert isinstance(user.front, ErrorDialog)
    (tmp_path / "away").rename(documents)
    set_up.back_up()
    user.window.workspace.refresh()
    user.sees("Documents is backed up")


@pytest.mark.long
def test_dialogs_that_wait_for_the_drive_or_the_keyring_go_when_it_is_there(
    session_bus, log_in, set_up, tmp_path
):
    keyring.set_keyring(keyring.backends.fail.Keyring())
    shutil.move(set_up.location, tmp_path / "unplugged")
    user = log_in()
    user.window.show()
    user.click("Back up now")
    user.sees("Cannot open Blue drive")
    shutil.move(tmp_path / "unplugged", set_up.location)
    user.tick()
    user.wait(lambda: user.front is user.window)
    with GnomeKeyring():
        wait_until(lambda: system.keyring_state() == system.KeyringState.OPEN)
        set_up.access.remember()
    user.settle()
    user.click("Back up now")
    user.sees("Enter the password of Blue drive")
    with GnomeKeyring():
        user.sees("Documents is backed up")


def test_a_timer_tells_once_never_prompts_and_leaves_it_to_a_running_window(
    stopped_dunst, prompts, set_up, profile, capsysbinary, monkeypatch
):
    def run_due():
        return run_cli(capsysbinary, "plan", "run-due")

    monkeypatch.setattr(system, "lower_priority", lambda: None)
    change_plan(profile, set_up, schedule=Schedule(every=Every.DAY))
    keyring.set_keyring(keyring.backends.fail.Keyring())
    with GnomeKeyring() as gnome:
        wait_until(lambda: system.keyring_state() == system.KeyringState.OPEN)
        set_up.access.remember()
        gnome.lock()
        assert "The keyring is locked" in run_due().errors  # and no service takes the notification
        with stopped_dunst as dunst:
            with profile.lock("window"):
                run_due()
            assert dunst.on_screen == 0
            run_due()
            run_due()
            assert (dunst.on_screen, dunst.closed, prompts.count) == (1, [], 0)
            gnome.unlock()
            run_due()
            wait_until(lambda: dunst.on_screen == 0)
            assert (titles(dunst), snapshots(set_up.location)) == (["Documents needs your attention"], 1)


def test_an_old_number_closes_nothing_after_the_service_has_restarted(stopped_dunst):
    with stopped_dunst:
        old = system.show_notification("Ours", "")
    with stopped_dunst as dunst:
        assert system.show_notification("Another program's", "").number == old.number
        system.withdraw_notification(old)
        assert dunst.on_screen == 1
