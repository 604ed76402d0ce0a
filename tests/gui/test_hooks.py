"""Commands and a monitor, set up with the mouse and followed through Overview and Activity."""

import shutil

import keyring
import pytest

from engine import system
from engine.plans.monitor import remember_address
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Hooks, load_settings
from gui.shell.scheduler import Scheduler
from tests.support.keyrings import SharedKeyring
from tests.support.monitor import FakeMonitor, files_with_token
from tests.support.plans import change_plan, present


@pytest.fixture
def monitor():
    with FakeMonitor() as monitor:
        yield monitor


def test_commands_and_a_monitor_are_tested_saved_and_reported(
    start, set_up, monitor, profile, home, monkeypatch
):
    monkeypatch.setenv("PYTHON_KEYRING_BACKEND", "tests.support.keyrings.SharedKeyring")
    keyring.set_keyring(shared := SharedKeyring())
    set_up.access.remember()
    user = start()
    user.click("Change commands and monitor")
    user.fill("Command before the backup", "echo '<b>no database</b>'; test -e fixed")
    user.click("Test the command before")
    user.sees("The command failed. It ended with exit code 1.")
    assert user.find("Output of the test").toPlainText() == "<b>no database</b>"
    user.click("Back up even if this command fails")
    user.fill("Command after the backup", "echo $BACKSTAY_OUTCOME")
    user.click("Report to a monitor")
    user.fill("Address of the monitor", "no address")
    user.sees("must be a web address")
    assert not user.button("Save").isEnabled()
    user.fill("Address of the monitor", monitor.address)
    user.click("Test the monitor")
    user.sees("The monitor answered")
    user.click("Save")
    user.sees("reports to a monitor")
    monitor.replies = [(200, b"OK"), (404, b"")]
    user.click("Back up now")
    user.sees("The command before the backup failed")
    user.sees("needs your attention")
    user.settle()
    assert (monitor.calls, files_with_token(profile)) == (["/T/log", "/T/start", "/T/fail"], [])
    user.click("Show details")
    user.sees("The monitor refused the call (status 404)")
    user.settle()
    printed = [user.find(f"Output of the command {each}").toPlainText() for each in ("before", "after")]
    assert printed == ["<b>no database</b>", "warnings"]
    user.tab("Overview")
    user.click("Ignore this time")
    user.wait(lambda: "needs your attention" not in user.text().lower())
    user.click("Change commands and monitor")
    user.click("Report to a monitor")
    user.click("Save")
    user.sees("no monitor")
    assert monitor.address not in shared.passwords.values()


@pytest.mark.long
def test_a_new_plan_gets_its_options_from_review(start, profile, home, tmp_path, monitor):
    (home / "notes.txt").write_text("notes")
    user = start()
    user.click("Set up a backup")
    user.click("Next")
    user.fill("Folder for the backup", tmp_path / "drive")
    user.click("Next")
    for field in ("Password", "Password again"):
        user.fill(field, "tidal marmot cellar")
    for _ in ("password", "when", "keep"):
        user.click("Next")
    user.click("More options")
    user.fill("Command after the backup", "echo $$ > new; mv new pid; exec sleep 300")
    user.click("Test the command after")
    user.wait((home / "pid").exists)
    user.click("Stop")
    user.wait(lambda: system.process_start(int((home / "pid").read_text())) is None)
    user.fill("Command after the backup", "touch ran")
    user.fill("Time limit of the command after", "3")
    user.click("Report to a monitor")
    user.fill("Address of the monitor", monitor.address)
    user.click("Next")
    user.click("Start backup")
    user.sees("the keyring is locked or there is none")
    user.click("Back")
    user.click("Report to a monitor")
    user.click("Next")
    user.click("Start backup")
    user.wait((home / "ran").exists)
    assert load_settings(profile).plans[0].hooks == Hooks(after="touch ran", after_seconds=180)


@pytest.mark.long
def test_the_scheduler_and_the_button_let_the_command_connect_the_drive(start, set_up, profile, tmp_path):
    here, away = set_up.location, tmp_path / "away"
    hooks = Hooks(before=f"mv {away} '{here}'", before_connects=True, after=f"mv '{here}' {away}")
    change_plan(set_up, hooks=hooks, schedule=Schedule(every=Every.DAY))
    here.rename(away)
    user = start()
    user.settle()
    Scheduler(user.window.workspace).tick()
    user.sees("Documents is backed up")
    user.settle()
    shutil.rmtree(profile.cache)
    user = start()
    user.click("Back up now")
    user.wait(lambda: len(list(away.glob("snapshots/*"))) == 2)
    user.settle()
    away.rename(here)
    assert len(present(set_up)) == 2


@pytest.mark.long
def test_a_removed_plan_takes_its_address_out_of_the_keyring(start, set_up, monitor, memory_keyring):
    change_plan(set_up, hooks=(hooks := Hooks(has_monitor=True, monitor_key="key")))
    remember_address(hooks, monitor.address)
    user = start()
    user.menu("Remove from the list")
    user.click("Remove")
    user.wait(lambda: monitor.address not in memory_keyring.passwords.values())
