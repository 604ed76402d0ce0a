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
from gui.activity.problems import offer_folder, report_problems
from gui.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import FolderField
from gui.widgets.labels import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workers.tasks import Latest

Picks = dict[Snapshot, list[bytes]]


def _subject(paths: list[bytes]) -> str:
    if len(paths) > 1:
        return words.items(len(paths))
    return tr("everything") if paths == [ROOT] else words.name(os.path.basename(paths[0]))


class RestoreDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope, picks: Picks) -> None:
        """Deleted entries are picked from the earlier snapshots that last had them."""
        super().__init__(parent, tr("Restore"))
        self._scope, self._picks = scope, picks
        snapshot = max(picks, key=lambda snapshot: snapshot.order)
        paths = [path for each in picks.values() for path in each]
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
        if len(picks) > 1:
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
        if not plan.fits:
            tone, deed = Tone.BAD, tr("Restore anyway")
        elif replaces:
            tone, deed = Tone.WARNING, tr("Restore, replacing {files}", files=words.files(plan.existing))
        else:
            tone, deed = Tone.GOOD, tr("Restore")
        self.forecast.say(_tell_plan(plan), tone)
        self.propose(self.restore_button, deed, destructive=tone != Tone.GOOD)

    def _start(self) -> None:
        if self._plan:
            start_restore(self._scope, self._plan)
            self.accept()


def start_restore(scope: Scope, plan: RestorePlan) -> None:
    def report(result: RestoreResult) -> None:
        text = _tell_result(result, words.path(plan.folder))
        report_problems(scope.workspace, text, result.problems, offer_folder(plan.folder))

    title = tr("Restoring {files}", files=words.files(plan.files))
    job = scope.start_job(title, tr("The restore did not finish"), runs.restore, plan, scope.plan_key)
    job.finished.connect(report)


def _tell_plan(plan: RestorePlan) -> str:
    files, size, place = words.files(plan.files), words.size(plan.size), words.path(plan.folder)
    fates = {
        Conflict.KEEP_BOTH: ("If it differs, both are kept.", "Where they differ, both are kept."),
        Conflict.SKIP: ("It is left as it is.", "They are left as they are."),
    }.get(plan.conflict, ("What it holds now is lost.", "What they hold now is lost."))
    existing = words.joined(
        words.plural(plan.existing, "1 file exists already.", "{n} files exist already."),
        words.plural(plan.existing, *fates),
    )
    free, needed = words.size(plan.space_free), words.size(plan.space_needed)
    shortage = tr("This needs {needed}, and only {free} is free.", needed=needed, free=free)
    lines = (
        tr("{files}, {size}, to {place}", files=files, size=size, place=place),
        existing if plan.existing else tr("Nothing is in the way."),
        tr("There is room: {free} is free.", free=free) if plan.fits else shortage,
    )
    return "\n".join(lines)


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
