"""Overview's findings, and the buttons that settle them."""

import os
import shutil
from dataclasses import replace

import pytest
from PySide6.QtWidgets import QAbstractButton

from engine.errors import BackstayError
from engine.plans.access import add_repository
from engine.plans.announcements import Announcements
from engine.plans.run import run_plan
from engine.plans.settings import Selection, load_settings
from engine.profile import Profile
from engine.progress import Progress
from engine.retention.policy import Policy
from gui.overview.finding_actions import LossDialog
from gui.restore.dialog import RestoreDialog
from gui.shell.tray import Tray
from gui.state.scope import Scope
from gui.widgets.theme import Tone
from tests.support.finish import flaws
from tests.support.plans import change_plan, present
from tests.support.routine import Drives
from tests.support.trees import read_tree, write_tree


@pytest.fixture
def photos(set_up, documents, tmp_path):
    """A second source, backed up by a plan that keeps one snapshot."""
    photos = write_tree(tmp_path / "Photos", {"beach.jpg": "beach", "2025/hills.jpg": "hills"})
    choose(set_up, documents, photos)
    change_plan(set_up, policy=Policy(last=1), forgets=True)
    set_up.back_up()
    return photos


def choose(set_up, *sources):
    set_up.plan = replace(set_up.plan, selection=Selection(sources=tuple(map(str, sources))))
    change_plan(set_up, selection=set_up.plan.selection)


def back_up(user):
    user.click("Back up now")
    user.wait(lambda: user.window.workspace.jobs.all)
    finish(user)


def finish(user):
    user.wait(lambda: not user.window.workspace.jobs.all)
    user.settle()


def sees_green(user):
    user.wait(lambda: "Documents is backed up\n" in user.text() and "Needs your" not in user.text(), "green")


def test_a_folder_behind_a_link_shows_everywhere_and_its_new_place_is_backed_up(
    start, set_up, photos, tmp_path
):
    photos.symlink_to(photos.rename(tmp_path / "big"))
    set_up.back_up()
    set_up.back_up()
    user = start()
    user.sees("Photos is not being backed up")
    user.sees(f"Photos is now a link to {tmp_path}/big")
    user.sees("is kept until you decide: 2 files, 10 bytes")
    user.window.resize(1024, 700)
    assert list(flaws(user)) == []
    tray, workspace = Tray(user.window, lambda: None), user.window.workspace
    assert (tray.state, tray.toolTip()) == (("alert", Tone.WARNING), "Backstay\nDocuments: Needs attention")
    status = Scope.of(workspace, set_up.plan.key).status()
    news = Announcements(workspace.profile).news(set_up.plan.key, status, None, is_due=False)
    assert [each.subject for each in news.problems.values()] == [str(photos)]

    user.click("Change keep")
    user.wait(lambda: "Incomplete" in "".join(user.rows("Kept and forgotten", 2)))
    assert (user.rows("Kept and forgotten", 1), user.rows("Kept and forgotten", 2)[1]) == (
        ["Keep"] * 2,
        "Kept because it is the last one with Photos",
    )
    user.leave()

    user.click("Back up the new place")
    sees_green(user)
    finish(user)
    assert [str(tmp_path / "big") in each.paths for each in present(set_up)] == [True]


def test_stopping_shows_what_would_be_lost_and_lets_it_be_restored(
    start, set_up, documents, tmp_path, monkeypatch, profile
):
    drives = Drives(monkeypatch, tmp_path / "drives")
    drives.mount("blue", documents / "Photos")
    write_tree(documents / "Photos", {"beach.jpg": "beach", "2025/hills.jpg": "hills"})
    holder = set_up.back_up()
    drives.unmount("blue")
    set_up.back_up()
    user = start()
    user.sees("The drive with Photos is not connected")
    user.click("Show the kept files")
    user.wait(lambda: user.window.page.browser.files.picks == {holder: [os.fsencode(documents / "Photos")]})
    user.tab("Overview")
    user.click("Stop backing it up…")
    user.sees("These 2 files can no longer be restored")
    user.sees_rows("Files that would be gone", ["beach.jpg", "hills.jpg"])
    assert list(flaws(user)) == []
    user.click("Restore this file…")
    assert user.dialog(RestoreDialog).elsewhere.isChecked()
    user.click("The original place")
    user.sees("would end up on a different drive")
    user.leave()
    user.leave()
    assert not load_settings(profile).plans[0].selection.unticked
    user.click("Stop backing it up…")
    user.dialog(LossDialog)
    user.click("Stop backing it up")
    sees_green(user)
    assert load_settings(profile).plans[0].selection.unticked == (str(documents / "Photos"),)


def test_a_renamed_source_is_chosen_again(start, set_up, photos, tmp_path):
    photos.rename(tmp_path / "Pictures")
    (tmp_path / "bare").mkdir()
    user = start()
    back_up(user)
    user.sees("Photos is missing")
    user.click("It has moved…")
    user.choose_paths(tmp_path / "bare")
    user.sees("is empty. Is its drive connected?")
    user.leave()
    user.click("It has moved…")
    user.choose_paths(tmp_path / "Pictures")
    sees_green(user)


def test_the_files_of_an_emptied_source_are_let_go(start, set_up, photos):
    shutil.rmtree(photos)
    photos.mkdir()
    set_up.back_up()
    user = start()
    user.sees("The files in Photos are gone")
    user.click("Treat as deleted…")
    user.sees("These 2 files")
    user.click("Treat as deleted")
    sees_green(user)
    back_up(user)
    user.sees("Photos is empty")
    assert len(present(set_up)) == 1


def test_files_that_cannot_be_read_are_shown_and_ignored(start, set_up, documents, monkeypatch, opened_urls):
    def refuse(path):
        raise PermissionError(13, "Permission denied")

    set_up.back_up()
    write_tree(documents, {f"<b>scan {number}.pdf": "root's" for number in range(7)})
    monkeypatch.setattr("engine.system.open_for_backup", refuse)
    set_up.back_up()
    user = start()
    user.sees("Documents is backed up, except for 7 items")
    assert user.text().count("cannot be read") == 5
    user.click("Show all 7")
    user.click("Show in folder")
    assert opened_urls == [str(documents)]
    user.click("Ignore it")
    user.sees("is no longer backed up")
    user.click("Undo")
    user.wait(lambda: user.text().count("cannot be read") == 7)
    for left in reversed(range(7)):
        user.click("Ignore it")
        user.wait(lambda left=left: user.text().count("cannot be read") == left)
    sees_green(user)


def test_after_a_mass_rewrite_the_snapshot_from_before_is_restored(start, set_up, photos, tmp_path):
    letters = {f"{number}.txt": f"letter {number}" for number in range(20)}
    write_tree(photos, letters)
    set_up.back_up()
    write_tree(photos, dict.fromkeys(letters, "encrypted"))
    set_up.back_up()
    user = start()
    user.sees("Most files were changed or renamed at once")
    user.click("See what changed")
    user.sees("20 changed")
    marks = user.window.page.browser.snapshots.marks
    assert [marks[each.time.ns][0] for each in present(set_up)] == ["unusual change", "before the change"]
    user.tab("Overview")
    user.click("Restore from before…")
    user.dialog(RestoreDialog)
    user.click("Another folder")
    user.fill("Folder to restore to", tmp_path / "out")
    user.click("Restore")
    user.sees("Restored")
    assert sorted(text for text in read_tree(tmp_path / "out").values() if "letter" in text) == sorted(
        letters.values()
    )
    user.tab("Overview")
    user.click("My files are fine…")
    user.click("Apply the rules again")
    sees_green(user)


def test_another_computers_snapshots_are_shown_and_taken_over(start, set_up, photos, tmp_path, profile):
    other = Profile.inside(tmp_path / "other")
    shutil.copytree(profile.config, other.config)
    write_tree(photos, {"only there.jpg": "theirs"})
    run_plan(replace(set_up.access, profile=other), set_up.plan, Progress())
    (photos / "only there.jpg").unlink()
    set_up.back_up()
    user = start()
    user.sees("Another computer made snapshots for this backup")
    user.click("Apply my rules to them…")
    user.sees_rows("Files that would be gone", ["only there.jpg"])
    user.click("Apply my rules")
    sees_green(user)
    back_up(user)
    assert len(present(set_up)) == 1


def test_a_second_copy_without_its_password_is_settled_by_typing_it(start, set_up, tmp_path, profile):
    set_up.plan = replace(
        set_up.plan, copy_to=add_repository(profile, str(tmp_path / "far"), "other", create=True).saved.key
    )
    change_plan(set_up, copy_to=set_up.plan.copy_to)
    set_up.back_up()
    user = start()
    user.sees("The second copy failed")
    assert "Caps Lock" not in user.text()
    user.click("Enter the password…")
    user.fill("Password", "other")
    user.click("Unlock")
    sees_green(user)
    finish(user)
    assert len(os.listdir(tmp_path / "far/snapshots")) == 2


def test_snapshots_that_another_program_removed_turn_overview_red(start, set_up):
    snapshot = set_up.back_up()
    user = start()
    sees_green(user)
    (set_up.location / "snapshots" / snapshot.id).unlink()
    user.window.workspace.refresh()
    user.sees("Documents is not backed up")
    assert "Test restore" not in user.text()
    back_up(user)
    sees_green(user)


def test_a_refresh_leaves_the_buttons_of_a_finding_in_place(start, set_up, documents):
    set_up.back_up()
    shutil.rmtree(documents)
    with pytest.raises(BackstayError):
        set_up.back_up()
    user = start()
    user.sees("The last backup of Documents failed")
    before = user.visible(QAbstractButton)
    user.window.workspace.refresh()
    user.settle()
    assert user.visible(QAbstractButton) == before
    user.click("Change what is backed up…")
    user.sees("What")


def test_taking_an_unseen_source_out_of_the_plan_warns(start, set_up, photos):
    shutil.rmtree(photos)
    set_up.back_up()
    user = start()
    user.sees("Photos is missing")
    user.click("Change what")
    assert "may be forgotten like any other" not in user.text()
    tree = user.front.step.tree
    tree.setCurrentItem(tree.topLevelItem(1))
    user.click("Remove")
    user.sees("Backstay is keeping the last snapshot that contains Photos")


@pytest.mark.long
def test_a_size_limit_that_cannot_be_met_is_raised_with_one_click(start, set_up):
    change_plan(set_up, policy=Policy(last=5, size_limit=1000), forgets=True)
    set_up.back_up()
    user = start()
    user.sees("The size limit cannot be met")
    user.window.resize(1024, 700)
    assert list(flaws(user)) == []
    (button,) = (each for each in user.visible(QAbstractButton) if "Raise the limit to" in each.text())
    user.push(button)
    sees_green(user)
