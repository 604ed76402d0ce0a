"""The size limit and the forecast in the window, by mouse."""

import time
from dataclasses import replace

import pytest

from engine.format.times import DAY
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.settings import load_settings
from engine.plans.state import load_state
from engine.retention.policy import UNLIMITED, Policy
from gui.retention.editors import PlanEditor
from gui.retention.wording import DEFAULT_POLICY
from gui.wizard.wizard import Wizard
from tests.support.plans import change_plan, craft, present
from tests.support.snapshots import file
from tests.support.trees import noise

pytestmark = pytest.mark.long
VERDICTS = "Kept and forgotten"


def saved_policy(profile):
    return load_settings(profile).plans[0].policy


def test_the_editor_previews_a_limit_and_forgets_exactly_that(start, set_up, profile):
    history = [craft(set_up, age, file(f"video {age}", noise(400_000, age))) for age in range(4)]
    user = start()
    user.click("Change keep")
    editor = user.dialog(PlanEditor)
    user.click("Never use more than")
    for text in ("", "0", "-3", "1,5", "nan", "inf", "lots"):
        user.fill("Size limit", text)
        assert "a number above zero" in user.text()
        assert not user.button("Save").isEnabled()
    user.pick("Size limit: unit", 0)
    user.fill("Size limit", "0.1")
    user.sees("This limit cannot be met")
    assert "Nothing is ever forgotten" not in user.text()
    assert user.rows(VERDICTS, 1) == ["Keep"] * 4
    user.fill("Size limit", "1")
    assert not editor.forget_button.isEnabled()
    user.sees("The limit forgets the 2 oldest snapshots")
    assert user.rows(VERDICTS, 2)[2:] == ["It does not fit within the size limit"] * 2
    user.sees("2 files")
    user.wait(lambda: editor.preview.freed.value.text().startswith("80"))
    user.tab("In a year")
    user.sees("This is without the size limit")
    user.tab("Today")
    user.click("Forget 2 now")
    user.click("Forget 2 snapshots")
    user.sees("The limit forgets nothing now")
    assert present(set_up) == history[:2]
    user.sees("This needs “Forget after each backup”")
    user.click("Forget after each backup")
    user.click("Save")
    user.sees("At most 1 MB · Everything that fits")
    assert saved_policy(profile) == Policy(last=UNLIMITED, size_limit=10**6)


def test_a_saved_limit_stays_exact_through_other_changes(start, set_up, profile):
    change_plan(set_up, policy=Policy(daily=3, size_limit=7 << 30))
    user = start()
    user.click("Change what")
    user.settle()
    user.click_row("Steps", "Keep")
    assert "suggests" not in user.text()
    user.click("Recommended")
    user.click("Save")
    user.sees("At most 7.5 GB · Daily for a week")
    assert saved_policy(profile) == replace(DEFAULT_POLICY, size_limit=7 << 30)


def test_the_wizard_proposes_a_limit_until_the_user_decides(start, documents, tmp_path):
    user = start()
    wizard = Wizard(user.window, user.window.workspace, sources=(str(documents),))
    wizard.open()
    user.sees("in 4 files")
    user.click("Next")
    user.fill("Folder for the backup", tmp_path / "Drive")
    user.sees("will be created")
    user.click("Next")
    for field in ("Password", "Password again"):
        user.fill(field, "tidal marmot cellar")
    user.click("Next")
    user.click("Next")
    user.sees("Backstay suggests a limit of")
    assert 0 < wizard.draft.plan.policy.size_limit < wizard.draft.place.free
    user.click("Next")
    user.sees("At most ")
    user.click("Back")
    user.pick("Size limit: unit", 0)
    user.fill("Size limit", "0.001")
    user.sees("more than the size limit")
    user.click("Never use more than")
    user.click("Back")
    user.click("Next")
    assert wizard.draft.plan.policy == DEFAULT_POLICY


def test_overview_forecasts_and_make_room_says_what_is_needed(start, set_up, profile, documents):
    def log(ages):
        for age in ages:
            past = ActivityLog(profile, lambda age=age: time.time_ns() - age * DAY)
            with past.recording(RunKind.BACKUP, set_up.access.saved.key, set_up.plan.key) as record:
                record.facts.added = 100_000

    log(range(12, 0, -1))
    set_up.back_up()
    user = start()
    user.sees("At this rate, Blue drive ")
    change_plan(set_up, policy=Policy(daily=90, size_limit=2 * 10**6), forgets=True)
    user = start()
    user.sees("the limit of 2 MB lets you go back about 2")
    with (documents / "film").open("wb") as film:
        film.truncate(10**13)
    user.menu("Make room")
    user.sees("The next backup needs about 10 TB. Free ")
    user.sees("changed or replaced, it needs more than that")


def test_an_undo_that_ended_early_is_reported(start, set_up, profile, documents):
    change_plan(set_up, policy=Policy(last=UNLIMITED, size_limit=10**6), forgets=True)
    for seed in range(3):
        (documents / "video").write_bytes(noise(400_000, seed))
        if seed < 2:
            set_up.back_up()
    user = start()
    user.click("Back up now")
    user.sees("so 1 forgotten snapshot cannot be brought back")
    user.settle()
    left = present(set_up)
    assert len(left) == 2
    summary = load_state(profile, set_up.plan.key).summaries[set_up.access.saved.key]
    assert summary.oldest == left[-1].time.ns
    user.tab("Activity")
    user.wait(lambda: any("can no longer be brought back" in row for row in user.rows("Runs", 3)))
