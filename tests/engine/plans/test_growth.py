"""The forecast of a storage's growth, and the proposed size limit."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.format.snapshot import Snapshot, Summary
from engine.format.times import DAY, Timestamp
from engine.plans.activity import Outcome, Run, RunFacts, RunKind
from engine.plans.growth import (
    Growth,
    Outlook,
    is_still_full,
    look_ahead,
    measure_growth,
    propose_limit,
    room_needed,
)
from engine.plans.locations import LocationContent, LocationInfo, Usage

NOW, GB = 20_000 * DAY, 10**9


def run(age, kind=RunKind.BACKUP, plan="plan", outcome=Outcome.SUCCEEDED, **facts):
    facts = RunFacts(snapshot=f"{age}", **facts)
    return Run(0, kind, "drive", plan, NOW - int(age * DAY), None, outcome, facts)


def snapshot(age, added=GB, unmodified=1):
    summary = Summary(data_added_packed=added, files_unmodified=unmodified)
    return Snapshot(f"{age}", Timestamp(NOW - age * DAY), "", (), "", "", (), None, summary, None, b"")


def daily(days):
    return [*(run(age, added=GB) for age in range(days)), run(days, added=500 * GB)]


def test_first_backups_failures_and_one_outlier_do_not_count():
    runs = daily(20)
    runs[4] = run(4, added=90 * GB)
    runs[9:9] = [run(8.5, plan="other", added=70 * GB), run(8.6, outcome=Outcome.FAILED)]
    assert measure_growth(runs, [], NOW) == Growth(GB, 0, GB)


@pytest.mark.parametrize(
    "ages", [[], [0], [0, 1, 2, 3, 4, 5, 6], [0, 10, 20, 30, 40], range(100, 130), range(-30, 0)]
)
def test_it_is_silent_with_too_little_recent_history(ages):
    assert measure_growth([run(age, added=GB) for age in ages], [], NOW) is None


def test_old_history_counts_only_for_rare_backups():
    runs = [run(age, added=GB if age < 90 else 9 * GB) for age in range(300)]
    assert measure_growth(runs, [], NOW).added_daily == GB
    assert measure_growth([run(age, added=30 * GB) for age in range(0, 300, 30)], [], NOW).added_daily == GB


def test_regular_clean_ups_count_but_not_a_single_one_or_one_that_freed_nothing():
    weekly = [run(age, RunKind.CLEAN_UP, freed=5 * GB) for age in (1, 8)]
    assert measure_growth(weekly + daily(20), [], NOW).freed_daily == GB / 2
    assert measure_growth(weekly[:1] + daily(20), [], NOW).freed_daily == 0
    kept = [run(age, RunKind.CLEAN_UP, freed=5 * GB, notice="Versions are kept.") for age in (1, 8)]
    assert measure_growth(kept + daily(20), [], NOW).freed_daily == 0


def test_snapshots_stand_in_for_the_log_and_are_not_counted_twice():
    snapshots = [snapshot(age) for age in range(20)] + [snapshot(20, 500 * GB, unmodified=0)]
    assert measure_growth([], snapshots, NOW) == Growth(GB, 0, GB)
    snapshots[3] = replace(snapshots[3], id="retagged", original="3")
    assert measure_growth(daily(20), snapshots, NOW) == Growth(GB, 0, GB)


@pytest.mark.parametrize(
    ("freed", "free", "limit", "expected"),
    [
        (1, 50, 0, Outlook(days_until_full=50)),
        (2, 50, 0, Outlook()),
        (1, None, 0, Outlook()),
        (1, 50, 140, Outlook(days_within_limit=50)),
        (2, None, 100, Outlook(days_within_limit=30)),
        (1, 50, 10, Outlook(days_within_limit=0)),
        (1, 50, 400, Outlook(days_until_full=50)),
    ],
)
def test_the_drive_or_the_limit_comes_first(freed, free, limit, expected):
    assert look_ahead(Growth(2, freed, 2), Usage(3, 100, free), limit, NOW - 30 * DAY, NOW) == expected


def test_the_room_needed_follows_the_files_and_the_history():
    own = [replace(snapshot(0), summary=Summary(total_bytes_processed=30))]
    assert room_needed(None, 70, []) == 70
    assert room_needed(Growth(1, 0, 5), 70, own) == 40
    assert room_needed(Growth(1, 0, 5), 20, own) == 5


def test_a_storage_counts_as_full_until_something_is_freed():
    full = [run(1, outcome=Outcome.FAILED, error_type="StorageFull"), run(2)]
    assert is_still_full([run(0, RunKind.CLEAN_UP), *full])
    assert not is_still_full([run(0, RunKind.CLEAN_UP, freed=GB), *full])
    assert not is_still_full([run(0), *full])


def test_a_proposal_leaves_part_of_the_drive_free():
    drive = LocationInfo("", LocationContent.NOTHING, 507 * GB, total=1000 * GB)
    assert propose_limit(drive, 0, 100 * GB) == 400 * GB
    assert propose_limit(drive, 0, 300 * GB) == 0
    assert propose_limit(replace(drive, total=None), 0, GB) == 450 * GB
    assert propose_limit(replace(drive, shares_disk=True), 0, GB) == 250 * GB
    assert propose_limit(replace(drive, free=None), 0, GB) == 0


@given(*[st.integers(0, 10**14)] * 4)
def test_a_proposal_fits_the_drive_and_the_first_backup(free, other, stored, files):
    place = LocationInfo("", LocationContent.NOTHING, free, total=free + other + stored)
    limit = propose_limit(place, stored, files)
    assert not limit or stored + 1.5 * files <= limit <= stored + free
