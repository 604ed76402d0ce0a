"""The retention editor and its neighbours, by mouse."""

import threading
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from engine.format.plan_record import Hold
from engine.plans.settings import load_settings
from engine.retention.policy import UNLIMITED, Policy, Rules
from engine.retention.verdicts import day_number
from gui.retention.editors import PlanEditor, PolicyEditor, RepositoryEditor
from gui.retention.wording import DEFAULT_POLICY, presets, tell_keep, tell_policy, undo_promise
from gui.workers.hosted_object import HostedObject
from tests.support.finish import SMALL_SCREEN, flaws
from tests.support.plans import change_plan, craft, present
from tests.support.snapshots import file
from tests.support.trees import noise, read_tree
from tests.support.typist import Typist
from tests.support.user import LEFT, PLAIN, User, pause

VERDICTS = "Kept and forgotten"
RECENT = "Also keep everything from the last"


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


def save(user):
    user.click("Save")
    user.settle()


def test_the_editor_previews_forgets_and_undoes(start, set_up, history, profile):
    editor = edit(user := start())
    preview = editor.preview
    user.sees_rows(VERDICTS, ["Keep"] * 2 + ["Forget"] * 3, 1)
    user.sees("kept as follows: daily for 2 days.")
    user.sees("2 files")
    user.wait(lambda: user.rows(VERDICTS, 3)[4].startswith("300") and preview.freed.value.text()[:2] == "30")
    assert user.rows(VERDICTS, 2)[1:4] == [
        f"Kept as {history[1].time.to_datetime():%A}'s backup",
        "A later one from the same day is kept",
        "No rule keeps it",
    ]
    assert "2 of 2" in preview.table.model().index(1, 2).data(Qt.ItemDataRole.ToolTipRole)
    assert preview.legend.accessibleDescription() == "D Daily · × Forgotten"
    assert not preview.calendar.caption
    square = preview.calendar.square(day_number(history[1].time))
    QTest.mouseClick(preview.calendar.viewport(), LEFT, PLAIN, square.center().toPoint())
    assert [verdict.snapshot for verdict in preview.table.selection()] == history[1:3]
    assert preview.calendar.horizontalScrollBar().value() > 0

    user.click("More options")
    for name, text, reason in (
        ("Daily snapshots", "", "Every rule is off"),
        ("Tags to keep", "misspelt", "spelt right"),
    ):
        user.fill(name, text)
        assert reason in user.text()
        assert not user.button("Save").isEnabled()
        assert not user.button("Forget now").isEnabled()
    user.fill("Tags to keep", "")
    user.fill("Daily snapshots", 3)
    assert user.rows(VERDICTS, 1) == ["Keep", "Keep", "Forget", "Keep", "Forget"]

    user.tab("In a year")
    user.wait(lambda: preview.forgotten.value.text() == "367")
    assert not user.button("Forget 2 now").isEnabled()
    assert "A later one from the same day is kept" not in user.rows(VERDICTS, 2)
    user.tab("Today")

    user.click("Forget 2 now")
    assert not user.button("Forget 2 snapshots").isDefault()
    user.sees(undo_promise())
    late = craft(set_up, 900)
    user.click("Forget 2 snapshots")
    user.sees("Forget 1 now")
    assert present(set_up) == [*history[:2], history[3], late]
    user.click("Forget after each backup")
    user.click("Save")
    user.sees("Custom: daily for 3 days")
    assert (saved_plan(profile).policy, saved_plan(profile).forgets) == (Policy(daily=3), True)

    user.click("Undo…")
    user.click("Bring back 2 snapshots")
    user.sees("Brought back 2 snapshots")
    assert present(set_up) == [*history, late]


@pytest.mark.parametrize("person", [User, Typist])
def test_forgetting_is_undone_in_the_dialog(start, set_up, history, person):
    preview = edit(user := person(start().window)).preview
    user.tab("Files that would be gone")
    user.sees("2 files")
    user.click("Forget 3 now")
    user.click("Forget 3 snapshots")
    user.sees("Forgot 3 snapshots")
    user.sees("2 files are no longer in any snapshot")
    user.sees("There is nothing to forget now")
    user.settle()
    assert "No file would be gone" not in user.text()
    assert present(set_up) == history[:2]
    assert (preview.forgotten.value.text(), preview.freed.value.text()) == ("0", "0 bytes")
    assert "A clean-up also frees 30" in preview.freed.toolTip()
    user.click("Undo")
    user.sees("Brought back 3 snapshots")
    user.sees("Forget 3 now")
    assert present(set_up) == history
    assert not user.button("Undo")


@pytest.mark.parametrize("person", [User, Typist])
def test_the_three_choices_and_more_options(start, set_up, history, profile, person):
    editor = edit(user := person(start().window))
    user.click("Keep everything")
    user.sees_rows(VERDICTS, ["Keep"] * 5, 1)
    assert "Daily snapshots" not in user.text()
    user.click("Recommended")
    assert editor.form.policy == DEFAULT_POLICY
    user.click("Custom")
    assert editor.form.policy == Policy(daily=2)

    user.fill(RECENT, 2)
    user.pick(f"{RECENT}: unit", 2)
    assert editor.form.policy.within == "14d"
    user.pick(f"{RECENT}: unit", 5)  # by way of "years"
    user.fill(f"{RECENT}: hours", 12)
    user.fill("Yearly snapshots", "all")
    user.click("More options")
    user.click("Overlapping")
    user.fill("Tags to keep", "tax, a+b")
    user.fill("Also keep one a week from the last", 90)
    options = {"tags": (("tax",), ("a", "b")), "rules": Rules.OVERLAP}
    assert editor.form.policy == Policy(
        daily=2, yearly=UNLIMITED, within="2y12h", within_weekly="90d", **options
    )
    editor.resize(SMALL_SCREEN)
    assert list(flaws(user)) == []

    user.pick("Start from a preset", 0)
    save(user)
    assert saved_plan(profile).policy == replace(presets()["Light: half a year"], **options)


def test_every_policy_opens_and_is_saved_unchanged(start, set_up, profile):
    odd = Policy(
        hourly=5_000_000, within="1y 6m", within_daily="36h", tags=(("c++",), ("",)), rules=Rules.OVERLAP
    )
    user = start()
    for policy, card, shown in (
        (None, "Keep everything", {}),
        (Policy(last=UNLIMITED), "Keep everything", {}),
        (DEFAULT_POLICY, "Recommended", {}),
        (presets()["Thorough: every year, for ever"], "Custom", {"Yearly snapshots": "all", RECENT: "1"}),
        (odd, "Custom", {"Hourly snapshots": "5000000", f"{RECENT}: years": "1", f"{RECENT}: months": "6"}),
    ):
        change_plan(set_up, policy=policy)
        user.window.workspace.refresh()
        user.settle()
        edit(user)
        assert user.button(card).isChecked()
        assert {name: user.find(name).text() for name in shown} == shown
        save(user)
        assert saved_plan(profile).policy == policy
    edit(user)
    user.fill("Daily snapshots", 4)
    save(user)
    assert saved_plan(profile).policy == replace(odd, daily=4)


def test_a_young_calendar_is_filled_and_follows_the_arrow_keys(start, set_up):
    snapshots = [craft(set_up, days) for days in (0, 1)]
    preview = edit(user := Typist(start().window)).preview
    user.sees_rows(VERDICTS, ["Keep"] * 2, 1)
    calendar = preview.calendar
    assert "fill up as backups are made" in calendar.caption
    assert calendar.square(day_number(snapshots[0].time)).right() > calendar.width() - 40
    user.reach(calendar)
    for snapshot in snapshots:
        user.press(Qt.Key.Key_Up)
        assert preview.table.current().snapshot == snapshot


def test_the_wizard_changes_the_rules_only_if_the_user_does(start, set_up, profile):
    user = start()
    for card, expected in (("", None), ("Recommended", DEFAULT_POLICY)):
        user.click("Change what")
        user.settle()
        user.click_row("Steps", "Keep")
        assert user.button("Keep everything").isChecked()
        if card:
            user.click("Custom")
            for name in ("Daily snapshots", "Weekly snapshots", "Monthly snapshots", RECENT):
                user.fill(name, "")
            assert not user.button("Save").isEnabled()
            user.click(card)
        save(user)
        assert saved_plan(profile).policy == expected


def test_rules_in_words(set_up):
    policy = Policy(last=1, yearly=UNLIMITED, within="1d", within_daily="1y6m", tags=(("tax",),))
    assert tell_policy(policy) == (
        "Snapshots are kept as follows: the latest snapshot, then yearly for ever, all from the last day, "
        "recent daily ones (1 year and 6 months) and all with the tag “tax”. "
        "Pinned snapshots are always kept."
    )
    assert tell_keep(replace(set_up.plan, policy=DEFAULT_POLICY)) == (
        "Daily for a week, weekly for two months, then monthly for two years",
        "Not applied automatically",
    )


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
    user.fill("Daily snapshots", 9)
    user.sees("0 files")
    release.set()
    user.settle()
    assert (preview.losses.value.text(), preview.freed.value.text()[:2]) == ("0 files", "0 ")
    user.fill("Daily snapshots", 2)
    assert preview.losses.value.text() == preview.freed.value.text() == "…"

    user.tab("Files that would be gone")
    user.sees_rows("Files that would be gone", ["letter", "photo"])
    user.click("Restore this file…")
    assert user.front.focusWidget().isChecked()
    user.click("Another folder")
    user.fill("Folder to restore to", tmp_path / "out")
    user.sees("No existing file is affected")
    user.click("Restore")
    user.wait(lambda: read_tree(tmp_path / "out") == {"letter": "Dear all"})
    user.click_row("Files that would be gone", "photo")
    user.click("Always keep its snapshot")
    user.sees_rows("Files that would be gone", ["letter"])
    assert [snapshot.original for snapshot in present(set_up) if snapshot.is_pinned] == [history[4].id]


def test_a_repository_is_thinned_group_by_group_and_cleaned_up(start, set_up):
    mine = [craft(set_up, days, tags=[], hostname="mine") for days in (1, 2)]
    theirs = [craft(set_up, n, file("f", noise(200_000, n)), tags=[], hostname="theirs") for n in (3, 4)]
    user = start()
    user.click_row("Backups and storage", "Blue drive")
    user.click("Forget old snapshots…")
    editor = user.dialog(RepositoryEditor)
    user.click("Custom")
    for name in ("Weekly snapshots", "Monthly snapshots", RECENT):
        user.fill(name, "")
    user.fill("Daily snapshots", 1)
    user.sees_rows(VERDICTS, ["Keep", "Forget"] * 2, 1)
    QTest.keyClick(user.find("Computer"), Qt.Key.Key_End)
    user.click("Forget 1 now")
    user.click("Forget 1 snapshot")
    user.sees_rows(VERDICTS, ["Keep"], 1)
    assert present(set_up) == [*mine, theirs[0]]
    QTest.mouseClick(editor.cancel_button, LEFT)

    user.click("Clean up…")
    user.sees("1 forgotten snapshot can no longer be brought back")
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
    user.sees_rows(VERDICTS, ["Forget"] + ["Keep"] * 4, 1)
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
    assert user.rows(VERDICTS, 2)[0].startswith("Dated in the future")
    user.settle()
    user.click("Recommended")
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
    while not user.button("Preview a year"):
        user.click("Next")
    user.click("Preview a year")
    editor = user.dialog(PolicyEditor)
    user.click("Custom")
    user.click("More options")
    for name in ("Daily snapshots", "Weekly snapshots", "Monthly snapshots", RECENT):
        user.fill(name, "")
    user.fill("Tags to keep", "misspelt")
    assert not user.button("Use these rules").isEnabled()
    user.fill("Tags to keep", "")
    user.fill("Weekly snapshots", 5)
    user.wait(
        lambda: (editor.preview.kept.value.text(), editor.preview.forgotten.value.text()) == ("5", "360")
    )
    user.click("Use these rules")
    pause(0)
    user.sees("weekly for 5 weeks")
    while not user.button("Start backup"):
        user.click("Next")
    user.click("Start backup")
    user.sees("is backed up")
    assert replace(saved_plan(profile).policy, size_limit=0) == Policy(weekly=5)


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
