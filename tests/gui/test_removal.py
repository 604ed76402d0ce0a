import os
import shutil
from dataclasses import replace

import pytest

from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.history.trees import Finder
from engine.plans.access import add_repository
from engine.plans.passwords import remember_password
from engine.plans.run import run_plan
from engine.plans.settings import Plan, change_settings, load_settings
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from gui.results.runs import tell_run
from gui.retention.removal import RemovalDialog
from gui.widgets.dialogs import Question

pytestmark = pytest.mark.long

NAME, SECRET = "secret [1]*.txt", b"private" * 100


def holding(access, path):
    """For each snapshot, oldest first, whether it has the path."""
    with access.open() as repository:
        snapshots = list_snapshots(repository).snapshots
        return [bool(Finder(repository, each.tree).get(os.fsencode(path))) for each in snapshots]


def stores_secret(access):
    with access.open() as repository:
        return bool(repository.index.places(DATA, id_of(SECRET)))


@pytest.fixture
def second(set_up, documents, profile, password, tmp_path):
    """The second copy, after two backups with the secret."""
    (documents / "Thesis" / NAME).write_bytes(SECRET)
    second = add_repository(profile, str(tmp_path / "Far drive"), password, create=True)
    remember_password(second.saved.id, password)
    set_up.plan = replace(set_up.plan, copy_to=second.saved.key)
    change_settings(profile, lambda settings: settings.with_plan(set_up.plan))
    for text in ("one", "two"):
        (documents / "Apple.txt").write_text(text)
        run_plan(set_up.access, set_up.plan, Progress(), second=second)
    return second


def test_removing_from_both_storages_undoing_and_erasing(start, set_up, second, documents, profile):
    path, user = documents / "Thesis" / NAME, start()
    user.tab("Browse")
    user.settle()
    browser = user.window.page.browser
    older = user.window.page.scope.snapshots[0]
    browser.snapshots.reveal(older)
    user.settle()
    user.click_row("Files", "Thesis", double=True)

    def remove():
        user.sees_rows("Files", ["chapter 2.md", "chapter 10.md", NAME])
        user.click_row("Files", "secret")
        user.menu("Remove from all backups", of="Files")
        dialog = user.dialog(RemovalDialog)
        user.sees("Remove from 4 snapshots")
        assert dialog.cancel_button.isDefault()
        assert len(user.rows("Snapshots that change")) == 2
        user.click("Remove from 4 snapshots")
        user.sees(f"Removed {NAME} from 4 snapshots.")
        user.sees_rows("Files", ["chapter 2.md", "chapter 10.md"])
        assert browser.snapshots.list.current().time == older.time
        assert holding(set_up.access, path) == holding(second, path) == [False, False]
        assert load_settings(profile).plans[0].selection.unticked == (str(path),)

    remove()
    user.click("Undo")
    user.sees("back in the snapshots")
    user.settle()
    assert holding(set_up.access, path) == holding(second, path) == [True, True]
    assert load_settings(profile).plans[0].selection == set_up.plan.selection
    remove()
    workspace, scope, mounted = user.window.workspace, user.window.page.scope, []
    copy = workspace.copies.folder()
    workspace.mounts.open(scope.connection, scope.snapshots[-1], mounted.append)
    user.wait(lambda: mounted)
    workspace.report("The result of another job")
    user.click("Erase now…")
    assert user.dialog(Question).cancel_button.isDefault()
    assert stores_secret(set_up.access)
    user.click("Erase for good")
    user.sees(f"Erased {NAME}")
    user.settle()
    assert not stores_secret(set_up.access)
    assert not stores_secret(second)
    assert not copy.exists()
    assert not workspace.mounts.all
    assert path.read_bytes() == SECRET
    user.sees_rows("Files", ["chapter 2.md", "chapter 10.md"])
    assert browser.snapshots.list.current().time == older.time
    user.tab("Activity")
    user.sees("freed")
    assert "1 file removed from 2 snapshots" in map(tell_run, user.window.page.scope.runs)


def test_space_says_where_the_data_stays(start, set_up, second, documents, profile, tmp_path):
    (documents / "twin.txt").write_bytes(SECRET)
    other = Plan(name="Other", repository=set_up.plan.repository, selection=set_up.plan.selection)
    change_settings(profile, lambda settings: settings.with_plan(other))
    run_plan(set_up.access, other, Progress())
    shutil.move(tmp_path / "Far drive", tmp_path / "unplugged")
    user = start()
    user.tab("Space")
    user.click_row("Largest first", "Thesis")
    user.menu("Remove from all backups", of="Largest first")
    user.sees("Far drive is not connected, so the data stays there")
    user.sees("1 snapshot of another backup")
    user.click("Remove it there too")
    user.sees("3 files from 3 snapshots")
    user.sees("twin.txt")
    user.click("Leave it out of future backups")
    user.sees("the next backup saves it again")
    user.click("Remove from 3 snapshots")
    user.sees("It was not removed from Far drive.")
    user.sees_rows("Largest first", ["budget.ods", "Apple.txt"])
    assert holding(set_up.access, documents / "Thesis") == [False] * 3
    assert load_settings(profile).plans[0].selection == set_up.plan.selection
    user.click("Erase now…")
    user.push(user.dialog(Question).confirm_button)
    user.sees("Not all of the data is gone.")
