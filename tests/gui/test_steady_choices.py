"""Jobs end at any moment. What is chosen by then stays chosen, or the next click hits another thing."""

import pytest
from PySide6.QtCore import Qt

from engine.plans.maintenance_jobs import add_password
from engine.progress import Progress
from engine.retention.policy import Policy
from gui.state.scope import Scope
from tests.support.plans import change_plan, craft, present
from tests.support.snapshots import file

pytestmark = pytest.mark.long


def back_up_meanwhile(user, set_up):
    """As the scheduler does, whatever is in front."""
    user.settle()
    before = len(present(set_up))
    workspace = user.window.workspace
    set_up.back_up()
    workspace.connection(set_up.plan.repository).refresh()
    user.settle()
    assert len(Scope.of(workspace, set_up.plan.key).snapshots) == before + 1


def test_a_lost_file_and_a_verdict(start, set_up):
    change_plan(set_up, policy=Policy(last=1))
    craft(set_up, 0)
    craft(set_up, 1, file("letter"))
    with_photo = craft(set_up, 2, file("photo"))
    user = start()
    user.click("Change keep")
    user.click_row("Kept and forgotten", 2)
    verdicts = user.find("Kept and forgotten")
    user.tab("Files that would be gone")
    user.click_row("Files that would be gone", "photo")
    back_up_meanwhile(user, set_up)
    assert verdicts.current().snapshot == with_photo
    user.click("Always keep its snapshot")
    user.sees_rows("Files that would be gone", ["letter"])
    assert [snapshot.original for snapshot in present(set_up) if snapshot.is_pinned] == [with_photo.id]


def test_an_older_version_of_a_file(start, set_up, documents):
    for text in ("good", "spoilt"):
        (documents / "Apple.txt").write_text(text)
        set_up.back_up()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Apple.txt")
    user.click_row("Versions", 1)
    (documents / "Apple.txt").write_text("worse still")
    back_up_meanwhile(user, set_up)
    assert len(user.rows("Versions")) == 3
    user.click("Restore…")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (documents / "Apple (restored).txt").read_text() == "good"


def test_the_newest_snapshot_is_followed_only_while_nothing_in_it_is_chosen(start, set_up):
    set_up.back_up()
    user = start()
    user.tab("Browse")
    snapshots = user.find("Snapshots")
    back_up_meanwhile(user, set_up)
    assert snapshots.selection() == (chosen := present(set_up)[:1])
    user.click_row("Files", "Apple.txt")
    back_up_meanwhile(user, set_up)
    assert snapshots.selection() == chosen


def test_several_snapshots(start, set_up):
    chosen = [craft(set_up, days) for days in (1, 2)]
    user = start()
    user.tab("Browse")
    user.click_row("Snapshots", 3)
    user.click_row("Snapshots", 1, modifier=Qt.KeyboardModifier.ControlModifier)
    back_up_meanwhile(user, set_up)
    assert user.find("Snapshots").selection() == chosen


def test_the_snapshot_whose_space_is_shown(start, set_up):
    craft(set_up, 1, file("newer"))
    craft(set_up, 2, file("older"))
    user = start()
    user.tab("Space")
    user.sees_rows("Largest first", ["newer"])
    user.pick("Snapshot", 1)
    back_up_meanwhile(user, set_up)
    assert user.rows("Largest first") == ["older"]


def test_a_password(start, set_up):
    add_password(set_up.access, "spare", Progress())
    user = start()
    user.click_row("Backups and storage", "Blue drive")
    user.click("Passwords…")
    user.click_row("Passwords", 1)
    chosen = user.find("Passwords").current()
    back_up_meanwhile(user, set_up)
    assert user.find("Passwords").current() == chosen
