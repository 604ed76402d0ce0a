"""Where to restore, what to do about conflicts, and what that will mean."""

import os

from PySide6.QtWidgets import QButtonGroup, QRadioButton, QWidget

from engine import system
from engine.errors import Unreachable
from engine.format.snapshot import Snapshot
from engine.history.trees import ROOT
from engine.plans import runs
from engine.progress import Status
from engine.restore.conflict import Conflict
from engine.restore.plan import RestorePlan, plan_picks
from engine.restore.run import RestoreResult
from gui.activity.problems import ProblemsDialog
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import FolderField, hand_to_desktop
from gui.widgets.labels import Label
from gui.widgets.layout import column, row, styled
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workers.jobs import Report
from gui.workers.tasks import Latest
from gui.workspace import Scope

Picks = dict[Snapshot, list[bytes]]


def _subject(paths: list[bytes]) -> str:
    if len(paths) > 1:
        return words.items(len(paths))
    return tr("everything") if paths == [ROOT] else words.name(os.path.basename(paths[0]))


class RestoreDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        scope: Scope,
        snapshot: Snapshot,
        paths: list[bytes],
        others: Picks | None = None,
    ) -> None:
        """`others` are deleted entries, which come from the snapshots that last had them."""
        super().__init__(parent, tr("Restore"))
        self._scope, self._picks = scope, {snapshot: paths, **(others or {})}
        paths = [path for each in self._picks.values() for path in each]
        self._plan: RestorePlan | None = None
        self._planning = Latest(self, scope.workspace.workers, delay_ms=100)
        self.original = QRadioButton(tr("The original place"))
        self.elsewhere = QRadioButton(tr("Another folder"))
        self.target = FolderField(tr("Folder to restore to"))
        self.target.edit.setText(os.path.join("~", tr("Restored")))
        self.conflicts = {
            Conflict.KEEP_BOTH: QRadioButton(tr("Keep both: the restored one gets “(restored)” in its name")),
            Conflict.REPLACE: QRadioButton(tr("Replace it with the one from the snapshot")),
            Conflict.SKIP: QRadioButton(tr("Skip it")),
        }
        self.conflicts[Conflict.KEEP_BOTH].setChecked(True)
        self.forecast = Notice()
        self._retry = button(tr("It is connected"), scope.connection.open)
        self.forecast.add_button(self._retry)
        scope.connection.changed.connect(self._look_ahead)
        self.restore_button = button(tr("Restore"), self._start, "primary")
        source = tr("From the snapshot of {when}", when=words.moment_in_sentence(snapshot.time.ns))
        if others:
            source += tr(", and deleted entries from earlier ones")
        body = column(
            column(
                Label(tr("Restore {subject}", subject=_subject(paths)), "title", wrap=True),
                Label(source, "muted"),
                spacing=2,
            ),
            8,
            Label(tr("To"), "heading"),
            self.original,
            self.elsewhere,
            row(22, self.target),
            8,
            Label(tr("If a file is there already"), "heading"),
            *self.conflicts.values(),
            8,
            self.forecast,
            None,
            margins=20,
        )
        # Another computer's paths may mean something else here.
        is_ours = snapshot.hostname == system.identity().hostname and all(
            p.startswith("/") for p in snapshot.paths
        )
        place = self.original if is_ours else self.elsewhere
        place.setChecked(True)
        for choices in ((self.original, self.elsewhere), self.conflicts.values()):
            group = QButtonGroup(self)
            for choice in choices:
                group.addButton(choice)
            group.buttonToggled.connect(self._look_ahead)
        self.target.changed.connect(self._look_ahead)
        self.arrange(
            body, None, self.cancel_button, self.restore_button, default=self.restore_button, width=560
        )
        self.resize(self.width(), self.height() + 90)
        place.setFocus()
        self._look_ahead()

    def _look_ahead(self) -> None:
        target = self.target.path() if self.elsewhere.isChecked() else None
        conflict = next(conflict for conflict, choice in self.conflicts.items() if choice.isChecked())
        connection, picks = self._scope.connection, self._picks
        self._plan = None
        self._retry.hide()
        self.restore_button.setEnabled(False)
        self.target.setEnabled(self.elsewhere.isChecked())
        self.forecast.say(tr("Counting…"))
        if not connection.access:
            return
        self._planning.ask(
            lambda progress: connection.apply(plan_picks, picks, target, conflict, progress),
            self._foretell,
            self._refuse,
            self._count,
        )

    def _count(self, status: Status) -> None:
        self.forecast.say(tr("Counting… {files}", files=words.files(status.files_done)))

    def _refuse(self, error: BaseException) -> None:
        if isinstance(error, Unreachable):
            self.forecast.say(
                tr("Connect {name} to restore from it.", name=self._scope.saved.name), Tone.WARNING
            )
            self._retry.show()
        else:
            self.forecast.fail(error)

    def _foretell(self, plan: RestorePlan) -> None:
        self._plan = plan
        replaces = bool(plan.existing) and plan.conflict.replaces
        fate = {
            Conflict.KEEP_BOTH: tr("Where they differ, both are kept."),
            Conflict.SKIP: tr("They are left as they are."),
        }.get(plan.conflict, tr("What they hold now is lost."))
        if plan.existing == 1:
            fate = {
                Conflict.KEEP_BOTH: tr("If it differs, both are kept."),
                Conflict.SKIP: tr("It is left as it is."),
            }.get(plan.conflict, tr("What it holds now is lost."))
        existing = (
            words.plural(plan.existing, "1 file exists already.", "{n} files exist already.") + f" {fate}"
        )
        free, needed = words.size(plan.space_free), words.size(plan.space_needed)
        lines = (
            tr(
                "{files}, {size}, to {place}",
                files=words.files(plan.files),
                size=words.size(plan.size),
                place=words.path(plan.folder),
            ),
            existing if plan.existing else tr("Nothing is in the way."),
            tr("There is room: {free} is free.", free=free)
            if plan.fits
            else tr("This needs {needed}, and only {free} is free.", needed=needed, free=free),
        )
        self.forecast.say(
            "\n".join(lines), Tone.BAD if not plan.fits else Tone.WARNING if replaces else Tone.GOOD
        )
        deed = (
            tr("Restore, replacing {files}", files=words.files(plan.existing)) if replaces else tr("Restore")
        )
        self.restore_button.setText(deed if plan.fits else tr("Restore anyway"))
        styled(self.restore_button, look="danger" if replaces or not plan.fits else "primary").setEnabled(
            True
        )
        (self.cancel_button if replaces or not plan.fits else self.restore_button).setDefault(True)

    def _start(self) -> None:
        if self._plan:
            start_restore(self._scope, self._plan)
            self.accept()


def start_restore(scope: Scope, plan: RestorePlan) -> None:
    window, jobs = scope.workspace.window, scope.workspace.jobs

    def report(result: RestoreResult) -> None:
        text = _tell_result(result, words.path(plan.folder))
        actions = [(tr("Open folder"), lambda: hand_to_desktop(plan.folder))]
        if result.problems:
            actions.insert(
                0, (tr("Show details"), lambda: ProblemsDialog(window, text, result.problems).open())
            )
        jobs.reported.emit(Report(text, Tone.WARNING if result.problems else Tone.GOOD, tuple(actions)))

    title = tr("Restoring {files}", files=words.files(plan.files))
    scope.start_job(
        title, tr("The restore did not finish"), runs.restore, plan, scope.plan_key
    ).finished.connect(report)


def _tell_result(result: RestoreResult, place: str) -> str:
    lost = sum(problem.trouble.is_loss for problem in result.problems)
    remarks = (
        (result.renamed, "1 has “(restored)” in its name.", "{n} have “(restored)” in their names."),
        (
            result.unchanged,
            "1 file was there already, and the same.",
            "{n} files were there already, and the same.",
        ),
        (result.skipped, "1 file was skipped.", "{n} files were skipped."),
        (lost, "1 item could not be restored.", "{n} items could not be restored."),
    )
    head = tr("Restored {files} to {place}.", files=words.files(result.restored), place=place)
    told = [words.plural(*remark) for remark in remarks if remark[0]]
    return " ".join([head, *told] if result.restored or not told else told)
