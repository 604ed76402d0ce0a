"""The schedule, the tray and life without the window."""

import os
import shutil
import subprocess
import sys
import time

import psutil

from engine.format.times import DAY
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import change_settings, load_settings
from gui.shell.background import Background
from gui.shell.single_instance import SingleInstance
from gui.state.autostart import starts_at_login


def schedule(profile, set_up, every):
    change_settings(
        profile, lambda settings: settings.changing_plan(set_up.plan.key, schedule=Schedule(every=every))
    )


def in_background(user, monkeypatch, told):
    monkeypatch.setattr("gui.shell.background.IDLE_MS", 300)
    monkeypatch.setattr("gui.shell.background.FIRST_TICK_MS", 1_000_000)
    background = Background(user.window)
    notifier = user.window.workspace.notifier

    def take(notification):
        told.append(notification.title)
        notifier.delivered.emit(notification, None)

    monkeypatch.setattr(notifier, "notify", take)
    user.settle()
    return background


def tick(user, background, days=0):
    background.scheduler.clock = lambda: time.time_ns() + days * DAY
    background.scheduler.tick()
    user.settle()


def count(set_up):
    return len(os.listdir(set_up.location / "snapshots"))


def test_a_schedule_is_set_by_mouse_and_shown(start, set_up, profile):
    set_up.back_up()
    user = start()
    user.click("Change when")
    user.click("Every week")
    user.click("Wait while the computer is on battery")
    user.sees("The next backup is ")
    user.click("Save")
    user.sees("Every Monday at 18:00")
    user.sees("Next backup ")
    assert load_settings(profile).plans[0].schedule == Schedule(every=Every.WEEK, not_on_battery=True)
    user.settle()
    assert "gui.app --background" in next((profile.config.parent / "autostart").iterdir()).read_text()
    user.menu("Settings")
    user.click("Start Backstay in the background")
    user.wait(lambda: not starts_at_login(profile))


def test_a_due_run_shows_what_it_waits_for_and_then_happens(
    start, set_up, profile, tmp_path, memory_keyring, monkeypatch
):
    schedule(profile, set_up, Every.DAY)
    shutil.move(set_up.location, tmp_path / "away")
    user, told = start(), []
    background = in_background(user, monkeypatch, told)
    user.menu("For an hour")
    user.settle()
    tick(user, background)
    user.sees("Backups are paused until")
    user.menu("Resume now")
    user.settle()
    tick(user, background)
    user.sees("starts when Blue drive is connected")
    shutil.move(tmp_path / "away", set_up.location)
    memory_keyring.locked = True
    tick(user, background)
    user.sees("needs the password")
    memory_keyring.locked = False
    tick(user, background, days=1)
    user.sees("Documents is backed up")
    user.sees("Test restore of 4 files passed")
    tick(user, background)
    assert (count(set_up), told, background.tray.state) == (1, [], None)


def test_plugging_in_starts_a_backup_and_trouble_is_told_once(
    start, set_up, profile, tmp_path, documents, monkeypatch
):
    set_up.back_up()
    schedule(profile, set_up, Every.PLUG_IN)
    servers = set(psutil.Process().children())  # of other tests
    user, told = start(), []
    background = in_background(user, monkeypatch, told)
    user.window.workspace.window_state.setValue("told-background", True)
    user.window.close()
    assert not user.window.isVisible()
    shutil.move(set_up.location, tmp_path / "away")
    for days in (0, 2, 20, 21):
        tick(user, background, days)
    assert told == ["Documents: A backup is overdue"]
    shutil.move(tmp_path / "away", set_up.location)
    tick(user, background)
    assert count(set_up) == 2

    shutil.rmtree(documents)
    for days in (2, 3):
        tick(user, background, days)
    assert told[1:] == ["Documents: The last backup failed"]
    assert background.tray.state[0] == "cross"
    last, state, coming = (each.text() for each in background.tray.menu.actions() if not each.isEnabled())
    assert (last.startswith("Last successful backup "), state) == (True, "Failed")
    assert "plugged in" not in coming
    user.wait(lambda: set(psutil.Process().children()) <= servers, "the helpers to be released")

    (documents / "new").mkdir(parents=True)
    next(action for action in background.tray.menu.actions() if action.text() == "Back up now").trigger()
    user.wait(lambda: count(set_up) == 3)
    entries = {action.text(): action for action in background.tray.menu.actions()}
    entries["Open Backstay"].trigger()
    user.tab("Browse")
    user.sees_rows("Files", ["new"])
    user.settle()
    entries["Quit"].trigger()
    user.click("Quit")
    assert not user.window.isVisible()


def test_a_second_start_summons_the_first(qtbot, qapp, profile):
    first = SingleInstance(qapp, profile)
    assert first.claim()
    with (
        qtbot.waitSignal(first.summoned, timeout=30_000),
        subprocess.Popen([sys.executable, "-m", "gui.app"]) as second,
    ):
        assert second.wait() == 0
    first.release()
    first.deleteLater()
