"""Desktop notifications from a timer, whose output nobody reads."""

import time

from engine import system
from engine.cli.findings import describe_finding
from engine.plans.activity import ActivityLog
from engine.plans.announcements import Announcements, Told
from engine.plans.findings import Finding
from engine.plans.obstacles import Obstacle
from engine.plans.scheduler import when_due
from engine.plans.settings import load_settings
from engine.plans.state import load_state
from engine.plans.status import assess
from engine.profile import Profile

_WAITS = {
    Obstacle.KEYRING: "A backup is due, and starts once the keyring is unlocked.",
    Obstacle.PASSWORD: "A backup is due, but the keyring does not have its password.",
}


def announce_problems(profile: Profile, obstacles: dict[str, Obstacle]) -> None:
    """Announces each plan's new problems, and withdraws outdated ones.

    What no service takes is tried again the next time. A running window does all this itself, with buttons.
    """
    settings, runs, now = load_settings(profile), ActivityLog(profile).runs(), time.time_ns()
    announcements = Announcements(profile)
    for plan in settings.plans:
        status = assess(plan, load_state(profile, plan.key), runs, now)
        is_due = when_due(plan, runs, now).is_due
        news = announcements.news(plan.key, status, obstacles.get(plan.key), is_due=is_due)
        if (news.problems or news.outdated) and _window_is_running(profile):
            return
        for outdated in filter(None, (each.receipt for each in news.outdated)):
            system.withdraw_notification(outdated)
        announcements.keep_only(plan.key, news.current)
        lines = [
            describe_finding(each, plan, settings) if isinstance(each, Finding) else _WAITS[each]
            for each in news.problems.values()
        ]
        text = "\n".join([*lines[:3], "Open Backstay to see what to do."])
        if lines and (receipt := system.show_notification(f"{plan.name} needs your attention", text)):
            announcements.add(plan.key, Told(tuple(news.problems), receipt))


def _window_is_running(profile: Profile) -> bool:
    with profile.lock("window") as is_free:
        return not is_free
