"""Giving the window's plan a past."""

from datetime import UTC, datetime, timedelta

from engine import system
from engine.plans.settings import change_settings
from engine.repository.snapshots import list_snapshots
from tests.support.snapshots import craft_snapshot

NOON = datetime.now(UTC).replace(hour=12) - timedelta(days=1)


def craft(set_up, days, *entries, **fields):
    with set_up.access.open() as repository:
        defaults = {"time": (NOON - timedelta(days=days)).isoformat(), "tags": [set_up.plan.tag]}
        defaults["hostname"] = system.identity().hostname
        return craft_snapshot(repository, *entries, **defaults | fields)


def present(set_up):
    """Newest first."""
    with set_up.access.open() as repository:
        return list(reversed(list_snapshots(repository).snapshots))


def change_plan(set_up, **fields):
    change_settings(set_up.access.profile, lambda settings: settings.changing_plan(set_up.plan.key, **fields))
