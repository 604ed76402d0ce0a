"""Repair: the preview, and then that very plan."""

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
    steps = []
    if plan.adopt or plan.missing or plan.damaged_indexes:
        steps.append(tr("Rebuild the repository's index from what is really there."))
    if plan.damaged_keys:
        steps.append(tr("Mend its damaged key files."))
    if plan.salvage:
        files = words.plural("1 damaged file", "{n} damaged files", len(plan.salvage))
        steps.append(tr("Save all that is sound from {files}.", files=files))
    if plan.spare_snapshots:
        snapshots = words.snapshots(len(plan.spare_snapshots))
        steps.append(tr("Put back {snapshots} from this computer's cache.", snapshots=snapshots))
    if plan.healable:
        items = words.items(len(plan.healable))
        steps.append(tr("Store {items} again, from the originals on this computer.", items=items))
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
        self.table = damaged_files_table([], Column(tr("Outlook"), self._outlook, 11, tone=self._tone))
        self._table_card, self._bar = card(self.table, margins=4), Bar()
        self._thorough = button(
            tr("Read all the data, and look again"), lambda: self._look(read_all=True), "link"
        )
        self._go = button(tr("Repair"), self._start, "primary")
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
            body, self._thorough, None, self.cancel_button, self._go, default=self.cancel_button, width=760
        )
        self.resize(760, 500)
        self.give_up.toggled.connect(self._name_deed)
        self._look(read_all=False)

    def _look(self, *, read_all: bool) -> None:
        workers, access = self._scope.workspace.workers, self._scope.connection.access
        assert access
        self._plan, self._has_read_all = None, read_all
        self.steps.setText(tr("Finding out what can be saved. Nothing is changed yet."))
        self.notice.say()
        for part in (self._table_card, self.give_up, self._thorough):
            part.hide()
        self._bar.show()
        self._name_deed()
        self._planning.ask(
            lambda progress: workers.call_alone(maintenance_jobs.preview_repair, access, read_all, progress),
            self._show,
            self._refuse,
            self._advance,
        )

    def _advance(self, status: Status) -> None:
        self._bar.show_fraction(status.bytes_done / status.bytes_total if status.bytes_total else None)

    def _refuse(self, error: BaseException) -> None:
        self._bar.hide()
        self.notice.fail(error)

    def _show(self, plan: RepairPlan) -> None:
        self._plan, self._lost = plan, {each.path for each in plan.lost}
        steps = "\n".join(f"{number}. {step}" for number, step in enumerate(_steps(plan), 1))
        nothing = (
            tr("There is nothing to repair.")
            if plan.is_empty
            else tr("What is damaged cannot be got back from this computer.")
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
            "What is lost may be on a drive that is not connected, or on another computer: "
            "repair from there first. "
            "Until the damaged snapshots are replaced, no clean-up runs."
        )
        self.notice.say(advice if plan.has_losses else "", Tone.WARNING)
        self.give_up.setText(
            tr(
                "Give up what is lost, and replace {snapshots} by all that is left",
                snapshots=words.snapshots(len(plan.broken)),
            )
        )
        if not plan.has_losses:
            self.give_up.setText(tr("Rename what cannot be restored under its name, replacing its snapshots"))
        self.give_up.setVisible(bool(plan.broken))
        self.give_up.setChecked(False)
        self._name_deed()

    def _outlook(self, damaged_file: DamagedFile) -> str:
        if damaged_file.is_misnamed:
            return tr("Renamed")
        return tr("Lost") if damaged_file.path in self._lost else tr("Comes back")

    def _tone(self, damaged_file: DamagedFile) -> Tone:
        return Tone.BAD if damaged_file.path in self._lost else Tone.GOOD

    def _name_deed(self) -> None:
        plan, gives_up = self._plan, self.give_up.isChecked()
        self._go.setEnabled(bool(plan and (_steps(plan) or gives_up)))
        deed = (
            tr("Repair, replacing {snapshots}", snapshots=words.snapshots(len(plan.broken)))
            if plan and gives_up
            else tr("Repair")
        )
        styled(self._go, look="danger" if gives_up else "primary").setText(deed)

    def _start(self) -> None:
        scope = self._scope

        def tell(result: RepairResult) -> None:
            lines = (
                tr("The repository is sound again.")
                if result.is_sound
                else tr("The repair did what it could, and some damage remains."),
                tr("{items} came back.", items=words.items(result.healed)) if result.healed else "",
                tr("Lost: {items}.", items=words.items(len(result.lost))) if result.lost else "",
                tr("Loose folders are in a new snapshot, tagged “recovered”.") if result.recovered else "",
            )
            tone = Tone.GOOD if result.is_sound and not result.lost else Tone.WARNING
            scope.workspace.report(words.joined(*lines), tone)

        title = tr("Repairing {name}", name=scope.saved.name)
        scope.start_job(
            title,
            tr("The repair did not finish"),
            maintenance_jobs.repair,
            self._plan,
            self.give_up.isChecked(),
        ).finished.connect(tell)
        self.accept()
