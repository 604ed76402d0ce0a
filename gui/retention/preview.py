"""What a set of verdicts means: the counts, the calendar, the list, the space and the files."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QTabWidget, QWidget

from engine.format.ids import ID
from engine.plans.access import Access
from engine.retention.estimate import ForgetEstimator
from engine.retention.forget import ForgetPlan
from engine.retention.lost import LostFiles
from engine.retention.policy import Policy
from engine.retention.verdicts import Verdict
from engine.translation import tr
from gui.retention.calendar import Calendar
from gui.retention.lost_files import LostFilesPane
from gui.retention.wording import mark, taken, tell_reason
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.facts import Tile
from gui.widgets.labels import Label, Line
from gui.widgets.layout import card, column, named, row
from gui.widgets.notice import Notice, explain
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.hosted_object import HostedObject
from gui.workers.tasks import BackgroundQuery, Workers

T = TypeVar("T")
UNKNOWN, NOT_APPLICABLE = "…", "–"


class Preview(QWidget):
    time_changed = Signal()

    def __init__(self, workers: Workers, scope: Scope | None, *, with_future: bool) -> None:
        super().__init__()
        self.lost: LostFiles | None = None  # for the verdicts in view, once known
        self._scope = scope
        self._policy: Policy | None = None
        self._appraised: ForgetPlan | None = None
        self._own_sizes: dict[ID, int] = {}
        self._appraiser = HostedObject(workers, Access.open_estimator)
        self._asking = {
            name: BackgroundQuery(self, workers, delay_ms=150) for name in ("freed", "lost", "sizes")
        }
        self.kept, self.forgotten = Tile(tr("kept")), Tile(tr("forgotten"))
        self.freed, self.losses = Tile(tr("freed by a clean-up")), Tile(tr("in no snapshot that stays"))
        self.notice = Notice()
        self.calendar = Calendar()
        self.when = named(QComboBox(), tr("Show"))
        self.when.addItems([tr("Today"), tr("A year from now")])
        self.table = Table(tr("Verdicts"), self._columns(), several=True)
        self.lost_pane = LostFilesPane(scope)
        self._states = States(self.table)
        self._tabs = QTabWidget()
        self._tabs.addTab(self._states, tr("Snapshots"))
        self._tabs.addTab(self.lost_pane, "")
        self._legend = Line(look="muted")
        head = row(Label(tr("Calendar"), "strong"), 6, (self._legend, 1), self.when)
        tiles = row((self.kept, 3), (self.forgotten, 3), (self.freed, 4), (self.losses, 5), spacing=10)
        calendar = card(head, self.calendar, spacing=4, margins=(14, 8, 12, 2))
        self.setLayout(
            column(tiles, self.notice, calendar, (card(self._tabs, margins=(4, 0, 4, 4)), 1), spacing=10)
        )
        self.when.setVisible(with_future)
        self.when.currentIndexChanged.connect(self.time_changed)
        self.calendar.picked.connect(self._pick)
        self.destroyed.connect(lambda *_, appraiser=self._appraiser: appraiser.close())

    @property
    def is_future(self) -> bool:
        return self.when.currentIndex() == 1

    def show_nothing(self, text: str = "") -> None:
        """Without a text, something is on its way."""
        self._show([], None, UNKNOWN if not text else NOT_APPLICABLE)
        self._appraise(None)
        if text:
            self._states.show_message("info", text)
        else:
            self._states.show_loading(at_once=True)

    def show_verdicts(
        self, verdicts: Sequence[Verdict], policy: Policy | None, plan: ForgetPlan | None
    ) -> None:
        """Simulated verdicts have no plan."""
        self._show(verdicts, policy)
        self._states.show_content()
        self._appraise(plan)

    def forget_appraisal(self) -> None:
        """The repository has changed."""
        self._appraised, self._own_sizes = None, {}
        self._asking["sizes"].drop()

    def _show(self, verdicts: Sequence[Verdict], policy: Policy | None, blank: str = "") -> None:
        self._policy, kept = policy, [verdict.keep for verdict in verdicts].count(True)
        self.kept.say(blank or f"{kept:,}")
        self.forgotten.say(blank or f"{len(verdicts) - kept:,}")
        signs = tr("A letter keeps, × forgets") if policy or blank else tr("✓ stays, × is forgotten")
        self._legend.setText(tr("Simulated backups") if self.is_future else signs)
        self.calendar.show_verdicts(verdicts)
        self.table.show_rows(verdicts, same=lambda verdict: verdict.snapshot.id)

    def _appraise(self, plan: ForgetPlan | None) -> None:
        if plan and plan == self._appraised:
            return
        self._appraised, self.lost = plan, None
        self._tabs.setTabText(1, tr("Files you would lose"))
        for tile in (self.freed, self.losses):
            tile.say(UNKNOWN if plan else NOT_APPLICABLE)
        if not plan:
            self._asking["freed"].drop()
            self._asking["lost"].drop()
            self.lost_pane.show_message("info", tr("This is known only for snapshots that exist."))
            return
        self.lost_pane.show_loading(tr("Comparing snapshots…"), at_once=True)
        self._ask("freed", self._show_freed, self._no_freed, ForgetEstimator.freed, plan)
        self._ask("lost", self._show_lost, self._no_lost, ForgetEstimator.lost, plan)
        if not self._own_sizes and not self._asking["sizes"].is_busy:
            self._ask("sizes", self._show_sizes, lambda _: None, ForgetEstimator.own_sizes)

    def _ask(
        self,
        name: str,
        answered: Callable[[T], None],
        failed: Callable[[BaseException], None],
        function: Callable[..., T],
        *args: Any,
    ) -> None:
        if self._scope and (access := self._scope.connection.access):
            self._asking[name].ask(
                lambda progress: self._appraiser.reach(access).call(function, *args, progress),
                answered,
                failed,
            )

    def _show_freed(self, freed: int) -> None:
        self.freed.say(words.size(max(freed, 0)), tooltip=words.exact_size(max(freed, 0)))

    def _no_freed(self, error: BaseException) -> None:
        self.freed.say(tr("Unknown"), Tone.WARNING, words.joined(*explain(error)))

    def _show_lost(self, lost: LostFiles) -> None:
        self.lost = lost
        self.losses.say(words.files(lost.count), Tone.WARNING if lost.count else "")
        self._tabs.setTabText(1, tr("Files you would lose ({n})", n=f"{lost.count:,}"))
        self.lost_pane.show_lost(lost)

    def _no_lost(self, error: BaseException) -> None:
        self.losses.say(tr("Unknown"), Tone.WARNING)
        self.lost_pane.show_failure(error)

    def _show_sizes(self, sizes: dict[ID, int]) -> None:
        self._own_sizes = sizes
        self.table.viewport().update()

    def _pick(self, positions: list[int]) -> None:
        self._tabs.setCurrentIndex(0)
        self.table.select(positions)

    def _columns(self) -> list[Column[Verdict]]:
        def why(verdict: Verdict) -> str:
            snapshot = verdict.snapshot
            flags = (
                tr("Dated in the future") if snapshot.tree and snapshot.is_future(time.time_ns()) else "",
                "" if snapshot.is_complete else tr("Incomplete"),
            )
            whose = "" if not self._scope or self._scope.plan else words.name(snapshot.hostname)
            return words.dotted(
                *flags, *(tell_reason(reason, self._policy) for reason in verdict.reasons), whose
            )

        def own_size(verdict: Verdict) -> str:
            return "" if (size := self._own_sizes.get(verdict.snapshot.id)) is None else words.size(size)

        def whence(verdict: Verdict) -> str:
            return (
                words.dotted(verdict.snapshot.short_id, *map(words.name, verdict.snapshot.paths[:5]))
                if verdict.snapshot.tree
                else ""
            )

        return [
            Column(tr("Taken"), lambda verdict: taken(verdict.snapshot), 19, whence),
            Column(
                tr("Verdict"),
                lambda verdict: tr("Keep") if verdict.keep else tr("Forget"),
                7,
                tone=lambda v: mark(v)[1] if v.keep else Tone.MUTED,
                badge=True,
            ),
            Column(tr("Why"), why, tone=Tone.MUTED),
            Column(tr("Only in this one"), own_size, 13, tone=Tone.MUTED, right=True),
        ]
