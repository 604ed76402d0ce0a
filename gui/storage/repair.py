"""The Repair dialog, which shows what a repair would do and then carries out exactly that."""

from PySide6.QtWidgets import QWidget

from engine.maintenance.damaged_files import DamagedFile
from engine.maintenance.repair import RepairPlan, RepairResult
from engine.plans import maintenance_jobs
from engine.progress import Status
from engine.translation import tr
from gui.state.scope import Scope
from gui.storage.damaged_files import damaged_files_table
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Bar, Label
from gui.widgets.layout import card, column, styled
from gui.widgets.notice import Notice
from gui.widgets.table import Column
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


def _steps(plan: RepairPlan) -> list[str]:
    """What the repair will do, one sentence for each step."""
    steps = []
    if plan.adopt or plan.missing or plan.damaged_indexes:
        steps.append(tr("Rebuild the storage's list of its contents."))
    if plan.damaged_keys:
        steps.append(tr("Repair the damaged files that let your passwords unlock the storage."))
    if plan.salvage:
        steps.append(
            words.plural(
                "Rescue the readable data from {n} damaged file of the storage.",
                "Rescue the readable data from {n} damaged files of the storage.",
                len(plan.salvage),
            )
        )
    if plan.spare_snapshots:
        steps.append(
            words.plural(
                "Put back {n} snapshot from a copy kept on this computer.",
                "Put back {n} snapshots from copies kept on this computer.",
                len(plan.spare_snapshots),
            )
        )
    if plan.healable:
        steps.append(
            words.plural(
                "Back up {n} item again, from the original on this computer.",
                "Back up {n} items again, from the originals on this computer.",
                len(plan.healable),
            )
        )
    return steps


class RepairDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Repair"))
        self._scope = scope
        self._plan: RepairPlan | None = None
        self._planning = BackgroundQuery(self, scope.workspace.workers)
        self._lost: set[bytes] = set()
        self.steps = Label(wrap=True)
        self.notice = Notice()
        self.give_up = tick("")
        self.table = damaged_files_table([], Column(tr("After repair"), self._outlook, 12, tone=self._tone))
        self._table_card, self._bar = card(self.table, margins=4), Bar()
        self._thorough = button(
            tr("Search all the data for more damage"), lambda: self._make_plan(read_all=True), "link"
        )
        self._repair_button = button(tr("Repair"), self._start, "primary")
        title = Label(tr("Repair {name}", name=scope.saved.name), "title", wrap=True)
        body = column(
            title,
            self.steps,
            self._bar,
            (self._table_card, 1000),
            self.notice,
            self.give_up,
            None,
            margins=20,
        )
        self.arrange(
            body,
            self._thorough,
            None,
            self.cancel_button,
            self._repair_button,
            default=self.cancel_button,
            width=760,
        )
        self.resize(760, 500)
        self.give_up.toggled.connect(self._update_button)
        self._make_plan(read_all=False)

    def _make_plan(self, *, read_all: bool) -> None:
        workers, access = self._scope.workspace.workers, self._scope.connection.access
        assert access
        self._plan, self._has_read_all = None, read_all
        self.steps.setText(tr("Finding out what can be saved. Nothing is changed yet."))
        self.notice.say()
        for part in (self._table_card, self.give_up, self._thorough):
            part.hide()
        self._bar.show()
        self._update_button()
        self._planning.ask(
            lambda progress: workers.call_alone(maintenance_jobs.preview_repair, access, read_all, progress),
            self._show,
            self._show_error,
            self._show_progress,
        )

    def _show_progress(self, status: Status) -> None:
        self._bar.show_fraction(status.bytes_done / status.bytes_total if status.bytes_total else None)

    def _show_error(self, error: BaseException) -> None:
        self._bar.hide()
        self.notice.fail(error)

    def _show(self, plan: RepairPlan) -> None:
        self._plan, self._lost = plan, {each.path for each in plan.lost}
        steps = "\n".join(f"{number}. {step}" for number, step in enumerate(_steps(plan), 1))
        nothing = (
            tr("There is nothing to repair.")
            if plan.is_empty
            else tr("The damaged data cannot be recovered from this computer.")
            if plan.has_losses
            else tr("Nothing is lost, but some names cannot be restored.")
        )
        self.steps.setText(
            steps + "\n" + tr("Nothing that can still be read is deleted.") if steps else nothing
        )
        self._bar.hide()
        self._thorough.setVisible(not self._has_read_all)
        self.table.show_rows([*plan.lost, *plan.misnamed, *plan.healable])
        self._table_card.setVisible(bool(self.table.rows))
        advice = tr(
            "If the originals of the lost files are on another drive, connect it and repair again. "
            "If they are on another computer, repair from there. "
            "Clean-up cannot run until they are recovered or you give them up."
        )
        self.notice.say(advice if plan.has_losses else "", Tone.WARNING)
        self.give_up.setText(
            words.plural(
                "Give up the lost files, and keep everything else in that snapshot",
                "Give up the lost files, and keep everything else in those {n} snapshots",
                len(plan.broken),
            )
        )
        if not plan.has_losses:
            self.give_up.setText(tr("Rename what cannot be restored under its name, replacing its snapshots"))
        self.give_up.setVisible(bool(plan.broken))
        self.give_up.setChecked(False)
        self._update_button()

    def _outlook(self, damaged_file: DamagedFile) -> str:
        if damaged_file.is_misnamed:
            return tr("Renamed")
        return tr("Lost") if damaged_file.path in self._lost else tr("Recovered")

    def _tone(self, damaged_file: DamagedFile) -> Tone:
        return Tone.BAD if damaged_file.path in self._lost else Tone.GOOD

    def _update_button(self) -> None:
        plan, gives_up = self._plan, self.give_up.isChecked()
        self._repair_button.setEnabled(bool(plan and (_steps(plan) or gives_up)))
        text = (
            words.plural(
                "Repair, replacing {n} snapshot", "Repair, replacing {n} snapshots", len(plan.broken)
            )
            if plan and gives_up
            else tr("Repair")
        )
        styled(self._repair_button, look="danger" if gives_up else "primary").setText(text)

    def _start(self) -> None:
        scope = self._scope

        def tell(result: RepairResult) -> None:
            if not result.is_sound:
                text = tr("The repair finished, but some damage remains.")
            elif lost := len(result.lost):
                text = words.plural(
                    "The storage is repaired, but {n} item is lost.",
                    "The storage is repaired, but {n} items are lost.",
                    lost,
                )
            else:
                text = tr("The storage is repaired.")
            details = words.joined(
                words.plural("{n} item was recovered.", "{n} items were recovered.", result.healed)
                if result.healed
                else "",
                words.plural(
                    "{n} item could not be recovered.", "{n} items could not be recovered.", len(result.lost)
                )
                if result.lost and not result.is_sound
                else "",
                tr("Folders that belonged to no snapshot are now in a new one, tagged “recovered”.")
                if result.recovered
                else "",
            )
            tone = Tone.GOOD if result.is_sound and not result.lost else Tone.WARNING
            scope.workspace.report(text, tone, details=details)

        title = tr("Repairing {name}", name=scope.saved.name)
        scope.start_job(
            title,
            tr("The repair did not finish"),
            maintenance_jobs.repair,
            self._plan,
            self.give_up.isChecked(),
        ).finished.connect(tell)
        self.accept()
