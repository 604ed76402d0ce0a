"""Check and test restore: choosing, running, and telling the result in the user's terms."""

from PySide6.QtWidgets import QRadioButton, QWidget

from engine.maintenance.check import ALL, CheckReport
from engine.maintenance.trial_restore import TrialRestoreResult
from engine.plans import maintenance_jobs
from engine.storage.protocol import FileType
from engine.translation import tr
from gui.results.problems import report_problems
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
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Check"))
        stored = scope.usage.stored if scope.usage else 0
        choices = {
            "": (tr("The structure"), tr("That every snapshot has all its parts. Quick.")),
            maintenance_jobs.NEXT_SHARE: (
                tr("The structure, and a twelfth of the data"),
                tr(
                    "Reads about {size}. Each check takes the next twelfth.",
                    size=words.size(stored / maintenance_jobs.SHARES),
                ),
            ),
            ALL: (tr("The structure, and all the data"), tr("Reads {size}.", size=words.size(stored))),
        }
        self._choices = {read: QRadioButton(name) for read, (name, _) in choices.items()}
        self._choices[maintenance_jobs.NEXT_SHARE].setChecked(True)
        rows = (
            column(self._choices[read], row(23, Label(hint, "muted")), spacing=1)
            for read, (_, hint) in choices.items()
        )
        start = button(tr("Check"), self.accept, "primary")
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
    def tell(report: CheckReport) -> None:
        if report.is_sound:
            data = tr(" and {size} of data", size=words.size(report.bytes_read)) if report.bytes_read else ""
            text = tr(
                "No damage found in {snapshots}{data}.",
                snapshots=words.snapshots(report.snapshots),
                data=data,
            )
            scope.workspace.report(text)
        else:
            DamageDialog(scope.workspace.window, scope, report).open()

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
            text = tr("The test restore failed for {items}.", items=words.items(len(result.problems)))
            repair = (tr("Repair…"), lambda: RepairDialog(workspace.window, scope).open())
            report_problems(workspace, text, result.problems, repair, tone=Tone.BAD)
        elif result.files:
            files = words.files(result.files)
            workspace.report(tr("The test restore passed: {files} came back whole.", files=files))
        else:
            workspace.report(tr("The newest snapshot has no file that could be tried."), Tone.MUTED)

    tag = scope.plan.tag if scope.plan else None
    scope.start_job(
        tr("Test restore"), tr("The test restore did not finish"), maintenance_jobs.try_restore, tag
    ).finished.connect(tell)


class DamageDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope, report: CheckReport) -> None:
        super().__init__(parent, tr("Damage found"), cancel_text=tr("Close"))
        hit = {snapshot for damaged_file in report.damaged_files for snapshot in damaged_file.snapshots}
        unreadable = sum(fault.type == FileType.SNAPSHOT for fault in report.faults)
        lines = [
            tr(
                "{items} in {snapshots} cannot be restored.",
                items=words.items(len(report.damaged_files)),
                snapshots=words.snapshots(len(hit)),
            )
            if hit
            else "",
            tr("{snapshots} cannot be opened.", snapshots=words.snapshots(unreadable)) if unreadable else "",
            "" if hit or unreadable else tr("No file of yours is affected so far."),
            tr("No backup runs until the damaged lock is removed.")
            if report.needs_only_unlocking
            else tr("A repair shows what it can get back before it changes anything."),
        ]
        self.table = damaged_files_table(report.damaged_files)
        faults = "\n".join(f"{fault.type}/{fault.id[:12]}: {fault.detail}" for fault in report.faults[:4])
        more = tr("and {n} more", n=f"{len(report.faults) - 4:,}") if len(report.faults) > 4 else ""
        body = column(
            Label(tr("{name} is damaged", name=scope.saved.name), "title", wrap=True),
            Label(words.joined(*lines), wrap=True),
            *([(card(self.table, margins=4), 1)] if hit else []),
            Label(f"{faults}\n{more}".strip(), "muted", wrap=True, selectable=True),
            margins=20,
        )
        only_locks = report.needs_only_unlocking
        remedy = button(tr("Locks…") if only_locks else tr("Repair…"), self.accept, "primary")
        self.arrange(body, None, self.cancel_button, remedy, default=remedy, width=720)
        self.resize(720, 480 if hit else 0)
        self.accepted.connect(lambda: (LocksDialog if only_locks else RepairDialog)(parent, scope).open())
