"""The scheduler under a fake clock."""

from datetime import datetime

import pytest

from engine.format.times import SECOND, Timestamp
from engine.plans.activity import Outcome, Run, RunFacts, RunKind
from engine.plans.schedule import HOUR, Every, Schedule
from engine.plans.scheduler import when_due
from engine.plans.settings import Plan, Selection, Settings

MINUTE = 60 * SECOND


def at(text):
    return Timestamp.from_datetime(datetime.fromisoformat(text)).ns


class Laptop:
    """Asks the scheduler every ten minutes while it is awake."""

    def __init__(self, last_backup, **schedule):
        self.plan = Plan(
            name="Home", repository="drive", selection=Selection(), schedule=Schedule(**schedule)
        )
        self.runs, self.outcome = [], Outcome.SUCCEEDED
        self.run(at(last_backup))

    def run(self, now):
        self.runs.insert(
            0, Run(len(self.runs), RunKind.BACKUP, "drive", self.plan.key, now, now, self.outcome, RunFacts())
        )

    def awake(self, start, stop):
        started = []
        for now in range(at(start), at(stop) + 1, 10 * MINUTE):
            if when_due(self.plan, self.runs, now).is_due:
                self.run(now)
                started.append(f"{Timestamp.local(now).to_datetime():%m-%d %H:%M}")
        return started

    def when_due(self, now, **facts):
        return when_due(self.plan, self.runs, at(now), **facts)


@pytest.fixture(autouse=True)
def berlin(set_zone):
    set_zone("Europe/Berlin")


def test_missed_runs_are_made_up_for_once_and_the_slot_stays():
    laptop = Laptop("2026-01-05 18:00", every=Every.DAY)
    assert laptop.awake("2026-01-06 08:00", "2026-01-06 17:00") == []
    assert laptop.awake("2026-01-09 08:00", "2026-01-10 20:00") == [
        "01-09 08:00",
        "01-09 18:00",
        "01-10 18:00",
    ]
    assert laptop.when_due("2026-01-10 20:00").next_run == at("2026-01-11 18:00")


def test_a_time_that_daylight_saving_skips_or_repeats_comes_once():
    spring = Laptop("2026-03-28 02:30", every=Every.DAY, hour=2, minute=30)
    assert spring.awake("2026-03-28 12:00", "2026-03-30 12:00") == ["03-29 03:30", "03-30 02:30"]
    autumn = Laptop("2026-10-24 02:30", every=Every.DAY, hour=2, minute=30)
    assert autumn.awake("2026-10-24 12:00", "2026-10-26 12:00") == ["10-25 02:30", "10-26 02:30"]


def test_hourly_runs_go_on_through_a_repeated_hour():
    laptop = Laptop("2026-10-25 00:00", every=Every.HOUR)
    hours = [start[-5:] for start in laptop.awake("2026-10-25 00:10", "2026-10-25 03:10")]
    assert hours == ["01:00", "02:00", "02:00", "03:00"]


def test_a_weekly_plan_keeps_its_day():
    laptop = Laptop("2026-01-02 09:00", every=Every.WEEK, weekday=4, hour=9)
    assert laptop.awake("2026-01-03 00:00", "2026-01-17 00:00") == ["01-09 09:00", "01-16 09:00"]


def test_a_clock_that_jumps_ahead_and_back_costs_no_run():
    laptop = Laptop("2026-01-05 18:00", every=Every.DAY)
    assert laptop.awake("2031-06-01 10:00", "2031-06-01 11:00") == ["06-01 10:00"]
    assert laptop.awake("2026-01-06 12:00", "2026-01-07 19:00") == ["01-06 18:00", "01-07 18:00"]


def test_a_clock_put_back_a_little_repeats_no_run():
    laptop = Laptop("2026-01-05 18:00", every=Every.DAY)
    assert laptop.awake("2026-01-05 17:40", "2026-01-05 19:00") == []


def test_failures_are_retried_ever_more_slowly_and_a_cancelled_run_is_not():
    laptop = Laptop("2026-01-05 18:00", every=Every.DAY)
    laptop.outcome = Outcome.FAILED
    assert [start[-5:] for start in laptop.awake("2026-01-06 18:00", "2026-01-06 23:00")] == [
        "18:00",
        "18:20",
        "18:50",
        "19:50",
        "21:50",
    ]
    laptop.outcome = Outcome.CANCELLED
    assert laptop.awake("2026-01-07 18:00", "2026-01-07 23:00") == ["01-07 18:00"]


def test_a_drive_gets_a_backup_when_it_arrives_and_daily_while_it_stays():
    laptop = Laptop("2026-01-05 09:00", every=Every.PLUG_IN)
    assert not laptop.when_due("2026-01-05 15:00", plugged_in=at("2026-01-05 08:59")).is_due
    assert laptop.when_due("2026-01-05 15:00", plugged_in=at("2026-01-05 14:59")).is_due
    assert laptop.awake("2026-01-05 10:00", "2026-01-06 20:00") == ["01-06 09:10"]


@pytest.mark.parametrize("outcome", [Outcome.FAILED, Outcome.INTERRUPTED])
def test_a_drives_second_backup_of_the_day_is_retried_after_a_restart(outcome):
    laptop = Laptop("2026-01-05 09:00", every=Every.PLUG_IN)
    laptop.outcome = outcome
    laptop.run(at("2026-01-05 15:00"))
    laptop.outcome = Outcome.SUCCEEDED
    retry = "01-05 15:20" if outcome == Outcome.FAILED else "01-05 15:10"
    assert laptop.awake("2026-01-05 15:10", "2026-01-06 12:00") == [retry]


def test_only_a_scheduled_plan_is_ever_due():
    manual = Laptop("2026-01-05 18:00", every=Every.NEVER)
    assert not any(vars(manual.when_due("2027-01-01 00:00")).values())


def test_a_pause_set_under_a_wrong_clock_does_not_last_for_years():
    now = at("2026-01-05 18:00")
    assert [Settings(paused_until=now + hours * HOUR).is_paused(now) for hours in (-1, 1, 9000)] == [
        False,
        True,
        False,
    ]
