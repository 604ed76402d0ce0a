"""The policy, as a pure function."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InvalidInput
from engine.format import documents
from engine.format.ids import id_of
from engine.format.snapshot import INCOMPLETE_TAG, PLAN_TAG_PREFIX, Snapshot
from engine.format.times import DAY, Timestamp
from engine.progress import Progress
from engine.retention.forecast import forecast
from engine.retention.groups import group_snapshots
from engine.retention.policy import UNLIMITED, Duration, Period, Policy, Rules, within_field
from engine.retention.verdicts import PreparedGroup, Why, apply_policy

NOW = Timestamp.parse("2025-01-01T00:00:00Z").ns


def at(time, **fields):
    text = time if isinstance(time, str) else time.isoformat()
    document = documents.encode({"time": text, "tree": "0" * 64, "paths": ["/a"]} | fields)
    return Snapshot.decode(id_of(document), document)


def kept(snapshots, policy):
    return [verdict.snapshot for verdict in apply_policy(snapshots, policy, NOW) if verdict.keep]


def test_published_example_a():
    days = [at(datetime(2016, 1, 2, 5, tzinfo=UTC) + timedelta(days=n)) for n in range(234)]
    verdicts, by_rule = apply_policy(days, Policy(daily=7, weekly=8, monthly=24), NOW), {}
    for snapshot, keep, (reason,) in verdicts:
        if keep:
            by_rule.setdefault(reason.period, []).append(f"{snapshot.time.to_datetime():%m-%d}")
    assert {period: " ".join(dates) for period, dates in by_rule.items()} == {
        "daily": "08-22 08-21 08-20 08-19 08-18 08-17 08-16",
        "weekly": "08-15 08-14 08-07 07-31 07-24 07-17 07-10 07-03",
        "monthly": "06-26 05-31 04-30 03-31 02-29 01-31",
    }
    assert sum(not verdict.keep for verdict in verdicts) == 213
    assert verdicts[9].reasons == ((Why.SUPERSEDED, Period.WEEKLY, 0, verdicts[8].snapshot, ()),)


def test_published_example_b():
    times = "03:00:00 03:53:08 04:00:00 04:13:23 04:18:23 05:23:00 18:08:17 19:24:00 19:53:23"
    staying = kept([at(f"2016-08-22T{time}Z") for time in times.split()], Policy(hourly=4))
    assert " ".join(f"{s.time.to_datetime():%T}" for s in staying) == "19:53:23 18:08:17 05:23:00 04:18:23"


def made(hours, offset, tags):
    moment = datetime(2025, 1, 1, tzinfo=UTC) - timedelta(hours=hours)
    return at(moment.astimezone(timezone(timedelta(minutes=offset))), tags=tags)


histories = st.lists(
    st.builds(
        made,
        st.floats(-30, 100) | st.floats(0, 2000) | st.floats(0, 30_000),
        st.sampled_from([0, 60, 330, -480]),
        st.lists(st.sampled_from(["a", "b", "pinned", INCOMPLETE_TAG]), max_size=1),
    ),
    min_size=1,
    max_size=40,
    unique=True,
)
policies = st.builds(
    Policy,
    **{str(period): st.sampled_from([0, 0, 0, 1, 2, 5, UNLIMITED]) for period in Period},
    **{within_field(period): st.sampled_from(["", "", "", "", "5h", "20d", "1y2m"]) for period in Period},
    tags=st.sampled_from([(), (("a",),), (("a", "b"),)]),
    rules=st.sampled_from(Rules),
).filter(lambda policy: policy.counts or policy.durations)


@given(histories, policies)
def test_what_holds_for_every_policy(history, policy):
    verdicts, staying = apply_policy(history, policy, NOW), kept(history, policy)
    assert {verdict.snapshot for verdict in verdicts if verdict.reasons} == set(history)
    assert kept(staying, policy) == staying == kept(reversed(history), policy)
    assert staying[0] == max(history, key=lambda snapshot: snapshot.order)
    complete = [verdict.snapshot for verdict in verdicts if verdict.snapshot.is_complete]
    assert {*complete[:1], *(snapshot for snapshot in history if snapshot.is_pinned)} <= set(staying)


@given(histories, policies, policies)
def test_a_lineup_gives_the_same_verdicts_whatever_it_was_asked_before(history, first, second):
    prepared_group = PreparedGroup(history)
    answers = [apply_policy(prepared_group, policy, NOW) for policy in (first, second)]
    assert answers == [apply_policy(history, policy, NOW) for policy in (first, second)]


@given(histories, st.sampled_from(Rules))
def test_a_tag_as_the_only_rule_never_empties_a_group(history, rules):
    policy, tagged = Policy(tags=(("a",),), rules=rules), {s for s in history if "a" in s.tags}
    if tagged:
        assert tagged <= set(kept(history, policy))
    else:
        with pytest.raises(InvalidInput, match="No snapshot has the tag “a”"):
            kept(history, policy)


@given(histories, policies)
def test_other_rules_do_not_change_what_the_counts_pick(history, policy):
    def picked(policy):
        verdicts = apply_policy(history, policy, NOW)
        return [(v.snapshot, r) for v in verdicts for r in v.reasons if r.why == Why.COUNT]

    policy = replace(policy, daily=3)
    assert picked(policy) == picked(Policy(**policy.counts, rules=policy.rules))


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (Policy(), "Every rule is off"),
        (Policy(within="0d"), "Every rule is off"),
        (Policy(within="30 minutes"), "not a duration"),
        (Policy(within="1.5y"), "whole numbers"),
        (Policy(within="1,5y"), "whole numbers"),
        (Policy(daily=1, within="-1d"), "not a duration"),
        (Policy(daily=-2), "negative"),
        (Policy(tags=(("imprtant",),)), "spelt right"),
    ],
)
@pytest.mark.parametrize("history", [[], [at("2020-01-01T00:00:00Z", tags=["important"])]])
def test_refused_policies(history, policy, reason):
    with pytest.raises(InvalidInput, match=reason):
        apply_policy(history, policy, NOW)


@pytest.mark.parametrize(
    ("period", "older", "newer", "is_one_period"),
    [
        ("hourly", "2023-10-29T02:30:00+02:00", "2023-10-29T02:10:00+01:00", True),
        ("hourly", "2023-03-26T01:59:00+01:00", "2023-03-26T03:00:00+02:00", False),
        ("daily", "2023-10-29T00:05:00+02:00", "2023-10-29T23:55:00+01:00", True),
        ("daily", "2023-03-26T00:05:00+01:00", "2023-03-27T00:04:00+02:00", False),
        ("weekly", "2020-12-28T00:00:00Z", "2021-01-03T23:59:59Z", True),
        ("weekly", "2021-01-03T23:59:59+09:00", "2021-01-04T00:00:00+09:00", False),
        ("yearly", "2020-12-31T23:00:00-08:00", "2021-01-01T00:00:00-08:00", False),
    ],
)
def test_periods_follow_each_snapshots_own_offset(period, older, newer, is_one_period):
    assert len(kept([at(older), at(newer)], Policy(**{period: 5}))) == (1 if is_one_period else 2)


def test_durations_as_people_write_them():
    spans = {
        "1y6m": Duration(1, 6),
        "30 days": Duration(days=30),
        "2w": Duration(days=14),
        "2 Weeks 3d": Duration(days=17),
        "1 year, 6 months and 12 hrs": Duration(1, 6, 0, 12),
    }
    assert {text: Duration.parse(text) for text in spans} == spans


def test_durations_go_by_the_calendar(set_zone):
    def before(span, time):
        return Duration.parse(span).before(Timestamp.parse(time))

    set_zone("Europe/Berlin")
    assert before("1m", "2021-03-31T12:00:00Z") == Timestamp.parse("2021-03-03T12:00:00Z").ns
    assert before("1d", "2023-03-26T12:00:00+02:00") == Timestamp.parse("2023-03-25T12:00:00+01:00").ns
    assert before("1d", "2023-03-26T12:00:00+03:00") == Timestamp.parse("2023-03-25T12:00:00+03:00").ns
    assert len(kept([at("1971-01-01T00:00:00Z"), at("2020-01-01T00:00:00Z")], Policy(within="99999y"))) == 2


def test_within_counts_from_the_newest_that_is_not_in_the_future():
    history = [at(f"{day}T00:00:00Z") for day in ("2099-01-01", "2020-01-03", "2020-01-02", "2020-01-01")]
    assert kept(history, Policy(within="2d")) == history[:3]


def test_only_overlap_gives_a_spare_place_to_the_oldest():
    history = [at(f"2020-01-01T0{hour}:00:00Z") for hour in (3, 2, 1)]
    assert kept(history, Policy(daily=2, rules=Rules.OVERLAP)) == history[::2]
    assert (
        kept(history, Policy(daily=1, rules=Rules.OVERLAP)) == kept(history, Policy(daily=2)) == history[:1]
    )


def test_groups_are_by_host_and_paths_but_a_plan_is_one():
    time, plan = "2020-01-01T00:00:00Z", [PLAN_TAG_PREFIX + "1"]
    groups = [
        {at(time, paths=["/a", "/b"]), at(time, paths=["/b", "/a"])},
        {at(time)},
        {at(time, hostname="other")},
        {at(time, tags=plan), at(time, tags=plan, paths=["/moved"], hostname="renamed")},
    ]
    everything = set().union(*groups)
    assert {frozenset(g.snapshots) for g in group_snapshots(everything)} == set(map(frozenset, groups))
    assert len(group_snapshots(everything, ())) == 1


def test_a_forecast_settles_at_the_sum_of_the_counts():
    old = at("2020-01-01T00:00:00Z", tags=["pinned"])
    verdicts = forecast([old], Policy(daily=7, weekly=8, monthly=3), NOW, DAY, Progress())
    assert (len(verdicts), sum(verdict.keep for verdict in verdicts)) == (366, 19)
