"""Starts a restore as a job, and reports its result in the job bar."""

from collections.abc import Iterable, Mapping
from functools import partial

from engine.format.snapshot import Snapshot
from engine.plans import jobs
from engine.restore.plan import RestorePlan
from engine.restore.run import RestoreResult
from engine.translation import tr
from gui.restore.undo import ask_to_undo
from gui.restore.wording import tell_log_out, tell_result
from gui.results.problems import offer_details, offer_folder
from gui.results.runs import noting_no_lock
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone
from gui.workers.jobs import Job


def start_restore(scope: Scope, plan: RestorePlan, version: str = "") -> Job:
    """Runs a plan from `jobs.preview_restore`. The job's result is a `RestoreResult`."""
    title = words.dotted(words.plural("Restoring {n} file", "Restoring {n} files", plan.files), version)
    job = scope.start_job(title, tr("The restore did not finish"), jobs.restore, plan, scope.plan_key)
    job.finished.connect(lambda result: _report(scope, plan, result, version))
    return job


def put_back(scope: Scope, picks: Mapping[Snapshot, Iterable[bytes]]) -> Job:
    """Restores paths of any snapshots to their original places, without a dialog. It never overwrites.

    The job's result is the `RestorePlan` and the `RestoreResult`.
    """
    paths = {snapshot: list(each) for snapshot, each in picks.items()}
    title = words.plural("Putting back {n} item", "Putting back {n} items", sum(map(len, paths.values())))
    job = scope.start_job(title, tr("The restore did not finish"), jobs.put_back, paths, scope.plan_key)
    job.finished.connect(lambda done: _report(scope, *done))
    return job


def _report(scope: Scope, plan: RestorePlan, result: RestoreResult, version: str = "") -> None:
    workspace = scope.workspace
    text, details = tell_result(plan, result)
    text = words.joined(text, version if result.restored else "")
    text, details = noting_no_lock(text, result.notice), words.joined(details, result.notice)
    tone = Tone.WARNING if plan.gaps or result.problems else Tone.GOOD
    offers = [offer_folder(plan.folder)]
    if not result.restored and not result.unchanged and not result.is_complete:
        tone, offers = Tone.BAD, []
    elif not workspace.settings.plans:
        # After a restore onto a new computer, the user may wrongly assume that backups continue.
        details = words.joined(details, tr("No backup is set up on this computer yet."))
        offers.append((tr("Set up a backup…"), workspace.requests.new_plan.emit))
    if result.undo and tone != Tone.BAD:
        text = words.joined(text, tell_log_out(plan))
        offers.insert(0, (tr("Undo…"), partial(ask_to_undo, scope, result.undo)))
    if listed := (*result.problems, *result.kept_beside):
        workspace.report(text, tone, offer_details(workspace, text, listed, details), *offers)
    else:
        workspace.report(text, tone, *offers, details=details)
