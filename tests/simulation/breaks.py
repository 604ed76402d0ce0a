"""Deliberate faults in the engine, each of which the simulation must find."""

from unittest import mock

# What to replace, and with what.
BREAKS = {
    "no-last-copies": ("engine.retention.verdicts.last_copies", lambda line: {}),
    "no-unseen-findings": ("engine.plans.status._Assessment._paths", lambda assessment: ()),
    "no-alarms": ("engine.backup.plan_history.find_alarms", lambda *arguments: ()),
    "no-forgetting": ("engine.plans.upkeep.Upkeep.forget", lambda upkeep, first=None: None),
    "no-clean-up": ("engine.plans.upkeep.Upkeep.clean_up", lambda upkeep: None),
    "no-resuming": ("engine.plans.settling.resume_forgetting", lambda *arguments: None),
}


def apply(name):
    mock.patch(*BREAKS[name]).start()
