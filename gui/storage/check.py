"""Checks a storage or runs a test restore, and shows the result."""

from PySide6.QtWidgets import QRadioButton, QWidget

from engine.maintenance.check import ALL, CheckReport
from engine.maintenance.trial_restore import TrialRestoreResult
from engine.plans import maintenance_jobs
from engine.storage.protocol import FileType
from engine.translation import tr, trc
from gui.results.problems import report_problems
from gui.results.runs import noting_no_lock
from gui.state.scope import Scope
from gui.storage.damaged_files import damaged_files_table
from gui.storage.locks import LocksDialog
from gui.storage.repair import RepairDialog
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, row
from gui.widgets.theme import Tone


class CheckDialog(Dialog):
    """Asks how much of the data to read, and starts the check."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, trc("noun", "Check"))
        stored = scope.usage.stored if scope.usage else 0
        choices = {
            "": (tr("Quick check"), tr("Makes sure that no part of any snapshot is missing.")),
            maintenance_jobs.NEXT_SHARE: (
                tr("Normal check"),
                tr(
                    "Also reads a different twelfth of the data each time, about {size}.",
                    size=words.size(stored / maintenance_jobs.SHARES),
                ),
            ),
            ALL: (tr("Full check"), tr("Also reads all the data, {size}.", size=words.size(stored))),
        }
        self._choices = {read: QRadioButton(name) for read, (name, _) in choices.items()}
        self._choices[maintenance_jobs.NEXT_SHARE].setChecked(True)
        rows = (
            column(self._choices[read], row(23, (Label(hint, "muted", wrap=True), 1)), spacing=1)
            for read, (_, hint) in choices.items()
        )
        start = button(trc("verb", "Check"), self.accept, "primary")
        body = column(
            Label(tr("Check {name}", name=scope.saved.name), "title", wrap=True),
            2,
            *rows,
            None,
            spacing=12,
            margins=20,
        )
        self.arrange(body, None, self.cancel_button, start, default=start, width=500)
        self._choices[maintenance_jobs.NEXT_SHARE].setFocus()
        self.accepted.connect(
            lambda: start_check(
                scope, next(read for read, choice in self._choices.items() if choice.isChecked())
            )
        )


def start_check(scope: Scope, read: str) -> None:
    """Starts a check. `read` is how much file data to read: none (""), `NEXT_SHARE` or `ALL`."""

    def tell(report: CheckReport) -> None:
        if not report.is_sound:
            DamageDialog(scope.workspace.window, scope, report).open()
            return
        if report.bytes_read:
            text = words.plural(
                "No damage found in {n} snapshot and {size} of data.",
                "No damage found in {n} snapshots and {size} of data.",
                report.snapshots,
                size=words.size(report.bytes_read),
            )
        else:
            text = words.plural(
                "No damage found in {n} snapshot.", "No damage found in {n} snapshots.", report.snapshots
            )
        scope.workspace.report(noting_no_lock(text, report.notice), details=report.notice)

    scope.start_job(
        tr("Checking {name}", name=scope.saved.name),
        tr("The check did not finish"),
        maintenance_jobs.check,
        read,
    ).finished.connect(tell)


def start_test_restore(scope: Scope) -> None:
    workspace = scope.workspace

    def tell(result: TrialRestoreResult) -> None:
        if result.problems:
            text = words.plural(
                "The test restore failed for {n} item.",
                "The test restore failed for {n} items.",
                len(result.problems),
            )
            repair = (tr("Repair…"), lambda: RepairDialog(workspace.window, scope).open())
            report_problems(workspace, text, result.problems, repair, tone=Tone.BAD)
        elif result.files:
            text = words.plural(
                "The test restore passed: {n} file came back intact.",
                "The test restore passed: {n} files came back intact.",
                result.files,
            )
            workspace.report(noting_no_lock(text, result.notice), details=result.notice)
        else:
            workspace.report(tr("Nothing was tested: the newest snapshot has no suitable file."), Tone.MUTED)

    tag = scope.plan.tag if scope.plan else None
    scope.start_job(
        tr("Test restore"), tr("The test restore did not finish"), maintenance_jobs.try_restore, tag
    ).finished.connect(tell)


class DamageDialog(Dialog):
    """Lists the damage that a check found, and leads to the repair."""

    def __init__(self, parent: QWidget, scope: Scope, report: CheckReport) -> None:
        super().__init__(parent, tr("Damage found"), cancel_text=tr("Close"))
        affected = {snapshot for damaged_file in report.damaged_files for snapshot in damaged_file.snapshots}
        unreadable = sum(fault.type == FileType.SNAPSHOT for fault in report.faults)
        lines = [
            words.plural(
                "{n} item cannot be restored.", "{n} items cannot be restored.", len(report.damaged_files)
            )
            if affected
            else "",
            words.plural("This affects {n} snapshot.", "This affects {n} snapshots.", len(affected))
            if affected
            else "",
            words.plural("{n} snapshot cannot be opened.", "{n} snapshots cannot be opened.", unreadable)
            if unreadable
            else "",
            "" if affected or unreadable else tr("None of your backed-up files is affected so far."),
            tr(
                "A lock, which marks the storage as in use, is damaged. "
                "Backups cannot run until you remove it."
            )
            if report.needs_only_unlocking
            else tr("Repair shows you what can be recovered before it changes anything."),
            report.notice,
        ]
        self.table = damaged_files_table(report.damaged_files)
        faults = "\n".join(f"{fault.type}/{fault.id[:12]}: {fault.detail}" for fault in report.faults[:4])
        heading = tr("Details about the storage's own files:") if faults else ""
        rest = len(report.faults) - 4
        more = words.plural("and {n} more", "and {n} more", rest) if rest > 0 else ""
        body = column(
            Label(tr("A backup on {name} is damaged", name=scope.saved.name), "title", wrap=True),
            Label(words.joined(*lines), wrap=True),
            *([(card(self.table, margins=4), 1)] if affected else []),
            Label("\n".join([heading, faults, more]).strip(), "muted", wrap=True, selectable=True),
            margins=20,
        )
        only_locks = report.needs_only_unlocking
        remedy = button(tr("Locks…") if only_locks else tr("Repair…"), self.accept, "primary")
        self.arrange(body, None, self.cancel_button, remedy, default=remedy, width=720)
        self.resize(720, 480 if affected else 0)
        self.accepted.connect(lambda: (LocksDialog if only_locks else RepairDialog)(parent, scope).open())
