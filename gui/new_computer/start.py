"""Runs the restore of a continued backup as a job, and then starts its first backup."""

from functools import partial

from engine.plans.continuing import Choices, Recovery, continue_plan, save_pending_plan
from engine.plans.old_plans import has_old_plans
from engine.restore.run import RestoreResult
from engine.translation import tr
from gui.backup.start import start_backup
from gui.restore.undo import ask_to_undo
from gui.restore.wording import tell_log_out
from gui.results.problems import offer_details
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone


def start_recovery(storage: Scope, recovery: Recovery, choices: Choices) -> None:
    """Saves the plan first, so that its page can show the restore's progress, and offer to resume it."""
    workspace, access, plan = storage.workspace, storage.connection.access, recovery.old.plan
    assert access

    def restore() -> None:
        work = partial(continue_plan, access, recovery, choices)
        job = workspace.jobs.add(tr("Restoring {name}", name=plan.name), access.saved.key, work, plan.key)
        job.failed.connect(lambda error: workspace.failed.emit(tr("The restore did not finish"), error))
        job.finished.connect(finish)
        workspace.requests.show_entry.emit(plan.key)

    def finish(results: list[RestoreResult]) -> None:
        if not all(each.is_complete for each in results):
            text = tr("Some files could not be restored, so backups have not begun yet.")
            problems = [problem for each in results for problem in each.problems]
            workspace.report(text, Tone.WARNING, offer_details(workspace, text, problems, ""))
            return
        workspace.save(lambda: None, lambda: begin(results))

    def begin(results: list[RestoreResult]) -> None:
        restored = sum(each.restored + each.unchanged for each in results)
        title = words.joined(
            words.plural("Restored {n} file.", "Restored {n} files.", restored) if results else "",
            tr("{name} continues on this computer.", name=plan.name),
        )
        advice = words.joined(*map(tell_log_out, recovery.restores[:1]))
        listed = [problem for each in results for problem in (*each.problems, *each.kept_beside)]
        offers = [offer_details(workspace, title, listed, advice)] if listed else []
        if results and (record := results[0].undo):
            offers.append((tr("Undo…"), partial(ask_to_undo, storage, record)))
        if has_old_plans(storage.connection.listed.snapshots, workspace.settings):
            another = partial(workspace.requests.continue_plan.emit, workspace.window, storage)
            offers.append((tr("Continue another backup…"), another))
        if workspace.settings.has(plan.key):
            start_backup(workspace.window, Scope.of(workspace, plan.key))
        workspace.report(words.joined(title, advice), Tone.GOOD, *offers)

    workspace.save(lambda: save_pending_plan(access, recovery, choices), restore)
