"""The retention editor and its neighbours, by mouse."""

import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from engine.format.plan_record import Hold
from engine.plans.settings import load_settings
from engine.retention.policy import Policy
from engine.retention.verdicts import day_number
from gui.retention.editors import Editor, PlanEditor, RepositoryEditor
from gui.workers.hosted_object import HostedObject
from tests.support.plans import change_plan, craft, present
from tests.support.snapshots import file
from tests.support.trees import noise, read_tree
from tests.support.user import LEFT, PLAIN, pause


def saved_plan(profile):
    return load_settings(profile).plans[0]


@pytest.fixture
def history(set_up):
    """Newest first. Two share a day, and the last two each have a file of their own."""
    change_plan(set_up, policy=Policy(daily=2))
    return [
        craft(set_up, 0, file("a")),
        craft(set_up, 1, file("a")),
        craft(set_up, 1.1, file("a")),
        craft(set_up, 2, file("a"), file("letter", b"Dear all")),
        craft(set_up, 800, file("a"), file("photo", noise(300_000))),
    ]


def edit(user):
    user.click("Change keep")
    return user.dialog(PlanEditor)


def test_the_editor_previews_forgets_and_undoes(start, set_up, history, profile):
    editor = edit(user := start())
    preview = editor.preview
    user.sees_rows("Verdicts", ["Keep"] * 2 + ["Forget"] * 3, 1)
    user.sees("Keep one a day for 2 days")
    user.sees("2 files")
    user.wait(
        lambda: user.rows("Verdicts", 3)[4].startswith("300") and preview.freed.value.text()[:2] == "30"
    )
    assert user.rows("Verdicts", 2)[1] == "Daily 2 of 2"
    assert user.rows("Verdicts", 2)[2].endswith("stands for this day")
    square = preview.calendar.square(day_number(history[1].time))
    QTest.mouseClick(preview.calendar.viewport(), LEFT, PLAIN, square.center().toPoint())
    assert [verdict.snapshot for verdict in preview.table.selection()] == history[1:3]
    assert preview.calendar.horizontalScrollBar().value() > 0

    for name, text, reason in (
        ("Days", "", "Every rule is off"),
        ("Tags to keep", "misspelt", "spelt right"),
        ("Everything newer than", "2w", "14d is two weeks"),
    ):
        user.fill(name, text)
        assert reason in user.text()
        assert not user.button("Save").isEnabled()
        assert not user.button("Forget now").isEnabled()
    user.fill("Tags to keep", "")
    user.fill("Everything newer than", "")
    user.fill("Days", 3)
    assert user.rows("Verdicts", 1) == ["Keep", "Keep", "Forget", "Keep", "Forget"]

    QTest.keyClick(preview.when, Qt.Key.Key_Down)
    user.wait(lambda: preview.forgotten.value.text() == "367")
    assert not user.button("Forget 2 now").isEnabled()
    QTest.keyClick(preview.when, Qt.Key.Key_Up)

    user.click("Forget 2 now")
    assert not user.button("Forget 2 snapshots").isDefault()
    late = craft(set_up, 900)
    user.click("Forget 2 snapshots")
    user.sees("Forget 1 now")
    assert present(set_up) == [*history[:2], history[3], late]
    user.click("Apply after each backup")
    user.click("Save")
    user.sees("3 daily")
    assert (saved_plan(profile).policy, saved_plan(profile).forgets) == (Policy(daily=3), True)

    user.click("Undo…")
    user.click("Bring back 2 snapshots")
    user.sees("Brought back 2 snapshots")
    assert present(set_up) == [*history, late]


def test_a_late_answer_never_shows_and_lost_files_can_be_saved(start, set_up, history, tmp_path, monkeypatch):
    answered, release, reach = threading.Semaphore(0), threading.Event(), HostedObject.reach

    class Slow:
        def __init__(self, hosted):
            self.hosted = hosted

        def call(self, function, *arguments):
            answer = self.hosted.call(function, *arguments)
            if function.__name__ in ("freed", "lost") and len(arguments[0].forget) == 3:
                answered.release()
                release.wait(30)
            return answer

    monkeypatch.setattr(HostedObject, "reach", lambda self, access: Slow(reach(self, access)))
    preview = edit(user := start()).preview
    for _ in range(2):
        user.wait(lambda: answered.acquire(blocking=False))
    user.fill("Days", 9)
    user.sees("0 files")
    release.set()
    user.settle()
    assert (preview.losses.value.text(), preview.freed.value.text()[:2]) == ("0 files", "0 ")
    user.fill("Days", 2)
    assert preview.losses.value.text() == preview.freed.value.text() == "…"

    user.tab("Files you would lose")
    user.sees_rows("Files you would lose", ["letter", "photo"])
    user.click("Restore…")
    assert user.front.focusWidget().isChecked()
    user.click("Another folder")
    user.fill("Folder to restore to", tmp_path / "out")
    user.sees("Nothing is in the way")
    user.click("Restore")
    user.wait(lambda: read_tree(tmp_path / "out") == {"letter": "Dear all"})
    user.click_row("Files you would lose", "photo")
    user.click("Pin its snapshot")
    user.sees_rows("Files you would lose", ["letter"])
    assert [snapshot.original for snapshot in present(set_up) if snapshot.is_pinned] == [history[4].id]


def test_a_repository_is_thinned_group_by_group_and_cleaned_up(start, set_up):
    mine = [craft(set_up, days, tags=[], hostname="mine") for days in (1, 2)]
    theirs = [craft(set_up, n, file("f", noise(200_000, n)), tags=[], hostname="theirs") for n in (3, 4)]
    user = start()
    user.click_row("Backups and storage", "Blue drive")
    user.click("Forget old snapshots…")
    editor = user.dialog(RepositoryEditor)
    for name in ("Weeks", "Months", "Everything newer than"):
        user.fill(name, "")
    user.fill("Days", 1)
    user.sees_rows("Verdicts", ["Keep", "Forget"] * 2, 1)
    QTest.keyClick(user.find("Computer"), Qt.Key.Key_End)
    user.click("Forget 1 now")
    user.click("Forget 1 snapshot")
    user.sees_rows("Verdicts", ["Keep"], 1)
    assert present(set_up) == [*mine, theirs[0]]
    QTest.mouseClick(editor.cancel_button, LEFT)

    user.click("Clean up…")
    user.sees("This ends the undo: 1 snapshot")
    assert not user.button("Clean up and free 20").isDefault()
    user.click("Clean up and free 20")
    user.sees("The clean-up freed 20")
    user.click("Recently forgotten…")
    user.sees("Nothing to bring back")


def test_tags_pins_and_forgetting_by_hand(start, set_up, history):
    user = start()
    user.tab("Browse")
    user.click_row("Snapshots", 0)
    user.menu("Edit tags", of="Snapshots")
    user.fill("Tags", "backstay:mine")
    assert not user.button("Save").isEnabled()
    user.fill("Tags", "<b>tax, 2020")
    user.click("Save")
    for action, tags in (("Pin", ("<b>tax", "2020")), ("Forget…", ("<b>tax", "2020", "pinned"))):
        user.wait(lambda tags=tags: present(set_up)[0].tags == (set_up.plan.tag, *tags))
        user.settle()
        user.menu(action, of="Snapshots")
    user.sees("1 of them is pinned")
    user.sees_rows("Verdicts", ["Forget"] + ["Keep"] * 4, 1)
    pinned = present(set_up)[0]
    user.click("Forget 1 snapshot")
    user.sees("Forgot 1 snapshot")
    assert present(set_up) == history[1:]
    user.menu("Recently forgotten", of="Snapshots")
    user.click_row("Forgotten snapshots", 0)
    user.click("Bring back 1 snapshot")
    user.sees("Brought back 1 snapshot")
    assert present(set_up) == [pinned, *history[1:]]


def test_a_future_snapshot_is_flagged_and_saving_the_rules_ends_no_hold(start, set_up, profile):
    craft(set_up, -2000)
    change_plan(set_up, forgets=True)
    editor = edit(user := start())
    user.sees("dated in the future")
    assert user.rows("Verdicts", 2)[0].startswith("Dated in the future")
    user.settle()
    change_plan(set_up, hold=Hold.FUTURE)
    QTest.mouseClick(editor.save_button, LEFT)
    user.sees("date and time right?")
    user.settle()
    assert saved_plan(profile).policy
    assert saved_plan(profile).hold == Hold.FUTURE
    user.click("The clock is right")
    user.wait(lambda: not saved_plan(profile).hold)


def test_the_wizard_looks_a_year_ahead(start, documents, tmp_path, profile):
    user = start()
    user.click("Set up a backup")
    user.click("Add folder…")
    user.choose_paths(documents)
    user.click("Next")
    user.fill("Folder for the backup", tmp_path / "drive")
    user.click("Next")
    for name in ("Password", "Password again"):
        user.fill(name, "long enough to pass")
    user.settle()
    while not user.button("Preview and change…"):
        user.click("Next")
    user.click("Preview and change…")
    editor = user.dialog(Editor)
    for name in ("Days", "Weeks", "Months", "Everything newer than"):
        user.fill(name, "")
    user.fill("Tags to keep", "misspelt")
    assert not user.button("Use these rules").isEnabled()
    user.fill("Tags to keep", "")
    user.fill("Weeks", 5)
    user.wait(
        lambda: (editor.preview.kept.value.text(), editor.preview.forgotten.value.text()) == ("5", "360")
    )
    user.click("Use these rules")
    pause(0)
    user.sees("one a week for 5 weeks")
    while not user.button("Start backup"):
        user.click("Next")
    user.click("Start backup")
    user.sees("is backed up")
    assert saved_plan(profile).policy == Policy(weekly=5)


def test_a_snapshot_that_shrank_shows_what_is_missing(start, set_up, documents):
    set_up.back_up()
    (documents / "budget.ods").unlink()
    for _ in range(2):
        set_up.back_up()
    change_plan(set_up, policy=Policy(daily=2), forgets=True)
    user = start()
    user.click("See what changed")
    user.sees("1 deleted (7 kB)")
    user.sees_rows("Files", ["budget.ods"])
