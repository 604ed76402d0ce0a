"""Backups go on after the next login, and the user is told when they would not."""

import codecs
import shlex
import sys

import pytest

from engine import system
from engine.plans.schedule import Every
from gui.state.autostart import start_at_login, starts_at_login, update_login_entry
from tests.gui.test_background import in_background, schedule

ENTRY = "[Desktop Entry]\nType=Application\nName=Backstay\nExec=/gone/backstay --background\n"
OFF = "not set to start when you log in"


@pytest.fixture
def entry(profile):
    path = system.login_entry_path(profile.config)
    path.parent.mkdir(parents=True)
    return path


def command(entry):
    return next(shlex.split(line[5:]) for line in entry.read_text().splitlines() if line.startswith("Exec="))


@pytest.mark.parametrize(
    "content",
    [
        f"{ENTRY}Hidden=true\n".encode(),
        f"{ENTRY}X-GNOME-Autostart-enabled = false".encode(),
        codecs.BOM_UTF8 + f"{ENTRY}Hidden=true\n".replace("\n", "\r\n").encode(),
        f"{ENTRY}NotShowIn=KDE;GNOME;\n".encode(),
        f"{ENTRY}OnlyShowIn=XFCE;\n".encode(),
        f"{ENTRY}TryExec=/gone/backstay\n".encode(),
        b"[Desktop Entry]\nHidden=true\n",
        b"\xff\0 no entry",
    ],
)
def test_an_entry_that_is_off_stays_off_until_the_user_switches_it_on(profile, entry, content, monkeypatch):
    monkeypatch.setenv("XDG_CURRENT_DESKTOP", "ubuntu:GNOME")
    entry.write_bytes(content)
    update_login_entry(profile, True)
    assert (starts_at_login(profile), entry.read_bytes()) == (False, content)
    start_at_login(profile, True)
    assert starts_at_login(profile)
    assert entry.read_bytes().startswith(b"[Desktop Entry]\n")
    assert command(entry) == [sys.executable, "-P", "-m", "gui.app", "--background"]


def test_an_entry_follows_a_program_that_has_moved_and_keeps_what_the_user_added(profile, entry):
    more = "X-GNOME-Autostart-Delay=30\n#Hidden=true\n[Desktop Action other]\nHidden=true\n"
    entry.write_bytes(codecs.BOM_UTF8 + (ENTRY + more).replace("\n", "\r\n").encode())
    update_login_entry(profile, True)
    assert starts_at_login(profile)
    assert command(entry)[0] == sys.executable
    assert set(more.encode().split(b"\n")) < set(entry.read_bytes().split(b"\n"))

    for line, program in (
        ("/bin/true --background", sys.executable),
        ("env A=1 backstay --background", "env"),
    ):
        entry.write_text(f"[Desktop Entry]\nExec={line}\n")
        update_login_entry(profile, True)
        assert command(entry)[0] == program


def test_a_schedule_is_enough_and_overview_says_when_that_is_undone(start, set_up, profile, entry):
    user = start()
    user.settle()
    assert not entry.exists()
    schedule(profile, set_up, Every.DAY)  # by an earlier version, or by the command line
    user = start()
    user.settle()
    assert starts_at_login(profile)
    assert OFF not in user.text()

    for switch_off in (entry.unlink, lambda: entry.write_text(f"{ENTRY}Hidden=true\n")):
        switch_off()
        user.window.workspace.refresh()
        user.sees(OFF)
        user.menu("Settings")
        assert not user.button("Start Backstay in the background").isChecked()
        user.leave()
        user.click("Start at login")
        user.wait(lambda: OFF not in user.text())
        assert starts_at_login(profile)


def test_an_entry_for_an_older_schedule_is_announced_once_and_can_be_declined(start, set_up, profile, entry):
    schedule(profile, set_up, Every.DAY)
    user = start()
    user.sees("now starts in the background")
    user.click("Do not start at login")
    user.sees(OFF)
    user = start()
    user.sees(OFF)
    assert not entry.exists()
    user.click("Start at login")
    user.wait(entry.exists)
    user = start()
    user.settle()
    assert "now starts in the background" not in user.text()


def test_an_entry_that_cannot_be_made_is_not_taken_for_made(start, set_up, profile):
    (profile.config.parent / "autostart").write_text("in the way")
    schedule(profile, set_up, Every.DAY)
    user = start()
    user.click("Start at login")
    user.sees("Cannot change")
    user.leave()
    user.sees(OFF)


def test_quitting_warns_and_the_tray_shows_the_last_and_next_backup(start, set_up, profile, monkeypatch):
    set_up.back_up()
    schedule(profile, set_up, Every.WEEK)
    user, closed = start(), []
    user.window.closed.connect(lambda: closed.append(True))
    background = in_background(user, monkeypatch, [])

    def lines():
        return [each.text() for each in background.tray.menu.actions() if not each.isEnabled()]

    assert [line[:12] for line in lines()] == ["Last backup ", "Next backup "]
    user.menu("For an hour")
    user.wait(lambda: lines()[1].startswith("Paused until"))

    user.menu("Quit")
    user.sees("No backups are made until you open Backstay or log in again.")
    user.click("Keep running in the background")
    assert (user.window.isVisible(), closed) == (False, [])
    user.menu("Quit")
    user.click("Cancel")
    assert user.window.close()  # as at logout: nothing is asked, and nothing refused
    assert (user.front, closed) == (user.window, [])
    user.menu("Quit")
    user.click("Quit")
    assert closed
