"""A plan's lineage: those of its snapshots that this installation made or has taken over."""

import os
from collections.abc import Iterable, Sequence
from itertools import takewhile

from engine import system
from engine.backup.alarms import find_missed_alarms
from engine.backup.plan_history import PlanHistory
from engine.backup.unseen import Arrival
from engine.format.ids import ID
from engine.format.plan_record import Unseen
from engine.format.snapshot import Snapshot
from engine.format.times import DAY
from engine.plans.activity import Run, backups_of
from engine.plans.settings import Plan
from engine.plans.state import LatestSnapshot, OtherComputer, PlanState, RepositorySummary
from engine.retention.ownership import (
    creator_of,
    find_lineages,
    is_claimed,
    lineage_of,
    merge_claims,
    recorded_claims,
    since_last_record,
)
from engine.retention.protection import find_holders, last_copies, unseen_in
from engine.retention.verdicts import PreparedGroup, Reason, Why, find_protected

# How long a snapshot is kept because it has not been copied yet. Without a limit, the first drive would fill.
MAX_WAIT_FOR_COPY = 30 * DAY
REREAD_EVERY = 30 * DAY  # for files whose change time is unreliable


class Lineage:
    """This installation's snapshots of a plan in one repository, as opposed to other computers'."""

    def __init__(
        self, plan: Plan, listed: Iterable[Snapshot], state: PlanState, runs: Sequence[Run] = ()
    ) -> None:
        self._plan, self._state, self._runs = plan, state, runs
        self._of_plan = [each for each in listed if plan.tag in each.tags]
        claims = recorded_claims(self._of_plan)
        recorded = claims.pop(state.installation, {})
        self._claims = merge_claims(recorded, self._claim_legacy(merge_claims(*claims.values())))
        self.snapshots = lineage_of(self._of_plan, state.installation, self._claims)  # in the order made

    def summary(self) -> RepositorySummary:
        """What to save in the plan's state: the latest snapshot, and the other computers."""
        own, by_creator = set(self.snapshots), dict[str, list[Snapshot]]()
        for snapshot in sorted(self._of_plan, key=lambda snapshot: snapshot.order):
            if snapshot not in own:
                by_creator.setdefault(creator_of(snapshot), []).append(snapshot)
        others = tuple(
            OtherComputer(
                creator=creator, host=each[-1].hostname, snapshots=len(each), newest=each[-1].time.ns
            )
            for creator, each in by_creator.items()
        )
        if not self.snapshots:
            return RepositorySummary(others=others)
        recent = self.with_local_paths(since_last_record(self.snapshots))
        latest, record = recent[0], recent[-1].record
        held = last_copies(self.snapshots)
        ordinary = (each for each in self.snapshots if not each.is_pinned and each not in held)
        return RepositorySummary(
            latest=LatestSnapshot(
                id=latest.id,
                time=latest.time.ns,
                sequence=latest.sequence,
                paths=latest.paths,
                unseen=record.unseen if record else (),
                unlisted=record.unlisted if record else 0,
                alarms=record.alarms if record else (),
            ),
            others=others,
            oldest=min((each.time.ns for each in ordinary), default=latest.time.ns),
        )

    def with_local_paths(self, snapshots: Iterable[Snapshot]) -> list[Snapshot]:
        return [self._plan.with_local_paths(each, self._state.installation) for each in snapshots]

    def history(
        self, now: int, *, accepts_emptied: bool, settings: bytes = b"", own_folders: Sequence[bytes] = ()
    ) -> PlanHistory:
        """What the next backup needs to know of earlier ones, including those just taken over."""
        decisions = self._state.decisions
        claims = merge_claims(self._claims, decisions.takeovers)
        whole = self.with_local_paths(lineage_of(self._of_plan, self._state.installation, claims))
        taken = [each for each in whole if is_claimed(each, claims) and not is_claimed(each, self._claims)]
        lineages = [self.with_local_paths(self.snapshots), *find_lineages(taken)]
        unseen = {each: None for lineage in lineages for each in unseen_in(lineage)} | dict.fromkeys(
            self._state.unseen
        )
        holders: list[tuple[Unseen, Snapshot | None]] = []
        for each in (each for each in unseen if not decisions.has_let_go(each)):
            found = find_holders(each, whole)
            holders += [(each, holder) for holder in found] if found else [(each, None)]
        own = next(filter(None, lineages), [])
        record = since_last_record(own)[-1].record if own else None
        is_reread_due = not record or abs(now - record.reread) >= REREAD_EVERY
        return PlanHistory(
            lineage=own,
            baselines=[each for lineage in lineages for each in since_last_record(lineage)],
            unseen=holders,
            alarms=record.alarms if record else list(find_missed_alarms(own, self._unexamined())),
            dismissed=decisions.dismissed,
            moves={os.fsencode(old): os.fsencode(new) for old, new in decisions.moves},
            accepts_emptied=accepts_emptied,
            sequence=1 + self._last_sequence(),
            claims={
                creator: until for creator, until in claims.items() if creator != self._state.installation
            },
            reread=record.reread if record and not is_reread_due else now,
            is_reread_due=is_reread_due,
            arrival=Arrival(
                list(map(os.fsencode, decisions.restored)),
                {(os.fsencode(path), time) for path, time in decisions.unrestored},
                own_folders,
            ),
            settings=settings,
        )

    def prepared_group(self, also_keep: Iterable[tuple[Snapshot, Why]] = ()) -> PreparedGroup:
        """The snapshots, ready for `apply_policy`, with those that must be kept marked."""
        return PreparedGroup(
            self.snapshots,
            {s: Reason(why) for s, why in also_keep} | find_protected(self._of_plan),
            {each: each.time.ns + MAX_WAIT_FOR_COPY for each in self.uncopied()},
        )

    def uncopied(self) -> list[Snapshot]:
        """The snapshots that are not known to have reached the plan's second copy."""
        if not self._plan.copy_to:
            return []
        copied = self._state.summaries.get(self._plan.copy_to, RepositorySummary()).latest
        if not copied or self._state.missing_latest.get(self._plan.copy_to) == copied.id:
            return self.snapshots
        return [each for each in self.snapshots if is_later(each, copied)]

    def awaiting_copy(self, now: int) -> list[tuple[Snapshot, Why]]:
        """The uncopied snapshots that are recent enough to be kept until they are copied."""
        return [(each, Why.UNCOPIED) for each in self.uncopied() if now - each.time.ns < MAX_WAIT_FOR_COPY]

    def _last_sequence(self) -> int:
        """The highest sequence number used so far. Forgotten snapshots count, since a copy may have them."""
        summarised = (each.latest.sequence for each in self._state.summaries.values() if each.latest)
        logged = (run.facts.sequence for run in self._runs if run.plan == self._plan.key)
        return max((*(each.sequence for each in self._of_plan), *summarised, *logged), default=0)

    def _unexamined(self) -> set[ID]:
        """The snapshots of the latest runs that were not examined for alarms, back to one that was."""
        finished = (run for run in backups_of(self._plan, self._runs) if run.outcome.finished)
        return {run.facts.snapshot for run in takewhile(lambda run: run.facts.unguarded, finished)}

    def _claim_legacy(self, others: dict[str, int]) -> dict[str, int]:
        """Claims the snapshots without an installation ID that this computer made, under any host name."""
        legacy = [each for each in self._of_plan if not each.installation and creator_of(each) not in others]
        if not legacy or self._state.is_inherited:
            return {}
        logged = {run.facts.snapshot for run in self._runs if run.plan == self._plan.key}
        hosts = {each.hostname for each in legacy if each.id in logged or each.original in logged}
        hosts.add(system.identity().hostname)
        return merge_claims(*({creator_of(each): each.time.ns} for each in legacy if each.hostname in hosts))


def is_later(snapshot: Snapshot, latest: LatestSnapshot) -> bool:
    """Whether `snapshot` was made after `latest`. Times are compared only if a sequence number is lacking."""
    if snapshot.sequence and latest.sequence:
        return snapshot.sequence > latest.sequence
    return bool(snapshot.sequence and not latest.sequence) or snapshot.time.ns > latest.time
