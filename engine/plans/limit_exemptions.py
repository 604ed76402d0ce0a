"""What the plans on this computer protect from a size limit that is given by hand."""

import time

from engine.errors import DamagedData
from engine.format.snapshot import Snapshot
from engine.plans.activity import ActivityLog, known_damage
from engine.plans.settings import load_settings
from engine.plans.state import load_state
from engine.plans.state_updates import refresh_state, saved_entries_for
from engine.plans.status import assess
from engine.profile import Profile
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.translation import tr

FOR_EVER = 1 << 80


def find_exempt(profile: Profile, repository: Repository) -> dict[Snapshot, int]:
    """Until when each snapshot is exempt from the limit. Raises if the repository is known to be damaged.

    Of the snapshots of plans, the limit may take only those that the plan's own limit could take now.
    """
    exempt = {each: FOR_EVER for each in list_snapshots(repository).snapshots if each.plan}
    settings, runs = load_settings(profile), ActivityLog(profile).readable_runs()
    for saved in saved_entries_for(settings, repository):
        if known_damage([run for run in runs if run.repository == saved.key]):
            raise DamagedData(
                tr(
                    "The storage is damaged, so nothing is forgotten for the size limit. "
                    "Check and repair it first."
                )
            )
        for plan in (each for each in settings.plans if saved.key in (each.repository, each.copy_to)):
            lineage = refresh_state(profile, plan, saved.key, repository, runs)
            if not assess(plan, load_state(profile, plan.key), runs, time.time_ns()).hold:
                waiting = lineage.prepared_group().exempt_until if saved.key == plan.repository else {}
                exempt |= {each: waiting.get(each, 0) for each in lineage.snapshots}
    return exempt
