"""Which problems are news, over a history of statuses. Each step reads the record anew, like a restart."""

import pytest

from engine.plans.activity import Outcome, Run, RunFacts, RunKind
from engine.plans.announcements import FILE_NAME, Announcements, Told
from engine.plans.findings import Action, Finding, Severity, Topic
from engine.plans.obstacles import Obstacle
from engine.plans.status import PlanStatus

RUN = Run(1, RunKind.BACKUP, "storage", "plan", 0, 1, Outcome.FAILED, RunFacts())
FULL = Finding(Topic.FAILED, Severity.ERROR, (Action.MAKE_ROOM,), run=RUN)
REFUSED = Finding(Topic.FAILED, Severity.ERROR, (Action.SIGN_IN,), run=RUN)
DAMAGED = Finding(Topic.DAMAGED, Severity.ERROR, (Action.REPAIR,))


def step(profile, *findings, obstacle=None, is_due=False, is_running=False):
    """What is announced, and how many notifications are withdrawn."""
    record = Announcements(profile)
    news = record.news("plan", PlanStatus(findings, is_running, None, None, None), obstacle, is_due=is_due)
    record.keep_only("plan", news.current)
    if news.problems:
        record.add("plan", Told(tuple(news.problems)))
    return list(news.problems.values()), len(news.outdated)


def test_a_retry_is_no_news_but_another_cause_is(profile):
    assert step(profile, FULL) == ([FULL], 0)
    assert step(profile, is_running=True) == step(profile, FULL) == ([], 0)
    assert step(profile, REFUSED) == ([REFUSED], 1)
    assert step(profile, REFUSED, obstacle=Obstacle.PASSWORD) == ([], 0)
    assert step(profile) == ([], 1)


def test_a_problem_that_was_only_counted_is_named_when_the_first_is_gone(profile):
    assert step(profile, DAMAGED, obstacle=Obstacle.KEYRING) == ([Obstacle.KEYRING, DAMAGED], 0)
    assert step(profile, DAMAGED, is_due=True) == ([], 0)
    assert step(profile, DAMAGED, is_running=True) == ([DAMAGED], 1)
    assert step(profile, DAMAGED, FULL) == ([FULL], 0)
    assert step(profile, DAMAGED) == ([], 1)


@pytest.mark.parametrize(
    "content", ["", "[", '{"version": 2}', '{"version":1,"plans":{"plan":[{"marks":[]}]}}']
)
def test_an_unusable_record_silences_nothing(profile, content):
    profile.data.mkdir(parents=True)
    (profile.data / FILE_NAME).write_text(content)
    assert [step(profile, FULL), step(profile, FULL)] == [([FULL], 0), ([], 0)]
