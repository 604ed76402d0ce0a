"""The forecast of a plan's storage in words, for Overview and the retention editor."""

import time

from engine.plans.growth import Growth, look_ahead, measure_growth
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone

SOON_DAYS = 30
FAR_DAYS = 5 * 365  # a few weeks of history say nothing exact about a longer time


def growth_of(scope: Scope) -> Growth | None:
    return measure_growth(scope.repository_runs, scope.connection.listed.snapshots, time.time_ns())


def tell_outlook(scope: Scope, limit: int) -> tuple[str, Tone]:
    """When the storage is full, or how far back the limit lets one go. Empty while that is not known."""
    if not scope.usage or not (growth := growth_of(scope)):
        return "", Tone.MUTED
    summary = scope.state.summaries.get(scope.saved.key) if scope.state else None
    outlook = look_ahead(growth, scope.usage, limit, summary.oldest if summary else 0, time.time_ns())
    if (days := outlook.days_until_full) is not None:
        return _tell_full(scope.saved.name, days), Tone.WARNING if days < SOON_DAYS else Tone.MUTED
    if (days := outlook.days_within_limit) is not None:
        return _tell_reach(words.size(limit), days), Tone.WARNING if days < 1 else Tone.MUTED
    return "", Tone.MUTED


def _tell_full(name: str, days: float) -> str:
    if days < 1:
        return tr("At this rate, {name} will be full within a day.", name=name)
    if days > FAR_DAYS:
        return tr("At this rate, {name} has room for more than five years.", name=name)
    return tr("At this rate, {name} will be full in about {time}.", name=name, time=_length(days))


def _tell_reach(size: str, days: float) -> str:
    if days < 1:
        return tr("At this rate, the limit of {size} leaves no room for older snapshots.", size=size)
    if days > FAR_DAYS:
        return tr("At this rate, the limit of {size} has room for more than five years.", size=size)
    return tr(
        "At this rate, the limit of {size} lets you go back about {time}.", size=size, time=_length(days)
    )


def _length(days: float) -> str:
    return words.duration(days * 24 * 3600)
