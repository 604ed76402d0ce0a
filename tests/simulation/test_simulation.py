"""The quick batch of simulated histories, and the proof that it can fail."""

import pytest

from engine.format.plan_record import Hold
from engine.plans.findings import Topic
from tests.simulation.batch import run_batch
from tests.simulation.history import STEPS
from tests.simulation.settling import ACTIONS

# Few histories that between them reach all that is listed below. A change to the steps gives each seed
# another history: `make soak ARGS="--count 1 --first-seed N --counts"` shows what one reaches.
SEEDS = (1, 6, 7, 33, 38, 39, 40, 54, 71, 85, 86, 136, 148, 173)
CHECKS = (
    *(f"1 restorable ({why})" for why in ("drive", "empty source", "link", "missing source", "unreadable")),
    *(f"1 restorable ({why})" for why in ("in plain sight", "another computer's", "unrestored")),
    *(f"1 restorable from the second copy ({why})" for why in ("seen", "unseen")),
    *(f"1 forgetting waits ({why})" for why in ("clock jump", "mass rewrite", "sharp shrink")),
    "1 every snapshot is whole",
    "1 only that is removed",
    "1 others' snapshots stay",
    "1 nothing runs before the restore ends",
    "2 the snapshot exists",
    "2 the snapshot matches",
    "2 the restore command agrees",
    "2 nothing is unseen",
    "2 it is recent",
    "2 the second copy is current",
    "2 no damage is known",
    "3 what the rules keep stays",
    "3 thinned exactly",
    "3 thinned around unseen paths",
    "3 the second copy is thinned",
    "3 the preview agrees",
    "a removal can be undone",
    "a removal leaves the status",
    "restic agrees after a removal",
    "3 it fits the limit",
    "a shutdown is made up for",
    "findings can be ended",
    "ordinary work stays safe",
    "the room is freed",
)
# The simulated plans have no commands, monitor or metered link. These findings have tests of their own.
NOT_SIMULATED = (Topic.BEFORE_FAILED, Topic.AFTER_FAILED, Topic.COPY_WAITING, Topic.MONITOR_MISSING)
EXERCISED = (
    *(f"step: {step}" for step in STEPS),
    *(f"check: {check}" for check in CHECKS),
    # Skipped paths are a finding only for snapshots of the first release, or beyond a hundred of them.
    *(f"finding: {topic}" for topic in Topic if topic not in (Topic.SKIPPED, *NOT_SIMULATED)),
    # The simulated folders have no ignore files: see tests/engine/plans/test_left_out.py.
    *(f"hold: {hold}" for hold in Hold if hold != Hold.LEFT_OUT),
    # The step that damages packs puts them back itself, so no finding is left to repair.
    *(f"action: {action}" for action in ACTIONS if action != "repair"),
    *(f"killed in: {step}" for step in ("backup", "test-restore", "check", "copy", "forget", "clean-up")),
    "clean-ups read back",
    "snapshots taken by the limit",
)


def test_the_invariants_hold_and_everything_is_exercised():
    results = run_batch(SEEDS)
    assert not results.faults, results.tell_faults()
    assert [name for name in EXERCISED if not results.counts[name]] == []


@pytest.mark.parametrize(
    ("broken", "seed", "fault"),
    [
        ("no-unseen-findings", 39, "2 safe with a file unseen"),
        ("no-forgetting", 39, "3 kept what the rules forget"),
        ("no-alarms", 81, "1 forgot after a"),
    ],
)
@pytest.mark.long
def test_a_deliberate_fault_is_found(broken, seed, fault):
    results = run_batch([seed], broken=broken)
    assert any(found.startswith(fault) for found in results.faults), results.tell_faults()


def test_a_file_that_the_old_computer_could_not_read_outlives_a_restore_that_was_given_up():
    results = run_batch([5017])
    assert not results.faults, results.tell_faults()
    assert results.counts["check: 1 restorable (unrestored)"]


def test_without_protection_an_absent_drive_loses_its_files_even_with_stand_ins_for_mounts():
    results = run_batch([8], broken="no-last-copies", stand_ins=True)
    assert ("1 file lost (drive)" in results.faults, results.real_mounts) == (True, False)
