"""Shows what forgetting would do: four figures, a calendar, each snapshot's verdict, and the files lost."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabBar, QTabWidget, QWidget

from engine.format.ids import ID
from engine.plans.access import Access
from engine.retention.estimate import ForgetEstimator
from engine.retention.forget import ForgetPlan
from engine.retention.limit import Fit
from engine.retention.loss_preview import LostFiles
from engine.retention.policy import Policy
from engine.retention.verdicts import PreparedGroup, Verdict
from engine.translation import tr, trc
from gui.retention.calendar import Calendar, Legend
from gui.retention.lost_files import LostFilesPane
from gui.retention.reasons import marks_in, taken, tell_verdict, tell_verdict_in_full
from gui.retention.wording import tell_fit
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.facts import Tile
from gui.widgets.layout import card, column, named, row, styled
from gui.widgets.notice import Notice, explain
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.hosted_object import HostedObject
from gui.workers.tasks import BackgroundQuery, Workers

T = TypeVar("T")
PENDING, NOT_APPLICABLE = "…", "–"


class Preview(QWidget):
    """The verdicts are shown at once. The space and the files are estimated in the background."""

    time_changed = Signal()  # between Today and In a year

    def __init__(self, workers: Workers, scope: Scope | None, *, with_future: bool) -> None:
        super().__init__()
        self.lost: LostFiles | None = None  # for the verdicts in view, once known
        self._scope = scope
        self._policy: Policy | None = None
        self._estimated: ForgetPlan | None = None
        self._own_sizes: dict[ID, int] = {}
        self._freed: int | None = None  # by a clean-up after the forgetting in view
        self._unused: int | None = None  # by a clean-up without any forgetting
        self._deletion_notice = ""
        self._estimator = HostedObject(workers, Access.open_estimator)
        self._queries = {
            name: BackgroundQuery(self, workers, delay_ms=150)
            for name in ("freed", "unused", "lost", "sizes", "notice", "fit")
        }
        self.kept, self.forgotten = Tile(tr("snapshots stay")), Tile(tr("would be forgotten"))
        self.freed, self.losses = Tile(tr("would be freed")), Tile(tr("would be gone for good"))
        self.notice, self.limit_notice = Notice(), Notice()
        self.calendar, self.legend = Calendar(), Legend()
        self.when = styled(named(QTabBar(drawBase=False, usesScrollButtons=False), tr("Show")), look="small")
        self.when.addTab(tr("Today"))
        self.when.addTab(tr("In a year"))
        self.when.setTabToolTip(1, tr("What would be left if backups go on as scheduled for a year"))
        self.table = Table(tr("Kept and forgotten"), self._columns(), several=True)
        self.lost_pane = LostFilesPane(scope)
        self._states = States(self.table)
        self._tabs = QTabWidget()
        self._tabs.addTab(self._states, tr("Snapshots"))
        self._tabs.addTab(self.lost_pane, "")
        tiles = row((self.kept, 4), (self.forgotten, 4), (self.freed, 4), (self.losses, 5), spacing=10)
        calendar = card(row(self.when, (self.legend, 1)), self.calendar, spacing=4, margins=(14, 4, 12, 2))
        lists = card(self._tabs, margins=(4, 0, 4, 4))
        self.setLayout(column(tiles, self.notice, self.limit_notice, calendar, (lists, 1), spacing=10))
        self.when.setVisible(with_future)
        self.when.currentChanged.connect(self.time_changed)
        self.calendar.picked.connect(self._select)
        self.destroyed.connect(lambda *_, estimator=self._estimator: estimator.close())

    @property
    def is_future(self) -> bool:
        return self.when.currentIndex() == 1

    def show_nothing(self, text: str = "") -> None:
        """Shows `text` in place of the verdicts, or without a text that they are being worked out."""
        self._show([], None, NOT_APPLICABLE if text else PENDING)
        self._estimate(None)
        if text:
            self._states.show_message("info", text)
        else:
            self._states.show_loading(at_once=True)

    def show_verdicts(
        self, verdicts: Sequence[Verdict], policy: Policy | None, plan: ForgetPlan | None
    ) -> None:
        """`plan` is None for a forecast, whose snapshots do not exist yet."""
        self._show(verdicts, policy)
        self._states.show_content()
        self._estimate(plan)

    def work_out_limit(
        self, groups: Sequence[PreparedGroup], policy: Policy, now: int, answered: Callable[[Fit], None]
    ) -> None:
        """Applies a policy with a size limit in the background, since that has to read the storage."""

        def take(fit: Fit) -> None:
            self.limit_notice.say(tell_fit(fit), Tone.MUTED if fit.fits else Tone.WARNING)
            answered(fit)

        def fail(error: BaseException) -> None:
            self.show_nothing(tr("Backstay cannot work out what the size limit would forget."))
            self.limit_notice.fail(error)

        self.show_nothing()
        self._ask("fit", take, fail, ForgetEstimator.fit, groups, policy, now)

    def drop_limit(self) -> None:
        """Call this when the rules have changed, so that no answer for the former ones is shown."""
        self._queries["fit"].drop()
        self.limit_notice.say()

    def discard_estimates(self) -> None:
        """Call this when the storage has changed, so that the next verdicts are estimated afresh."""
        self._estimated, self._own_sizes, self._unused = None, {}, None
        for query in self._queries.values():
            query.drop()

    def _show(self, verdicts: Sequence[Verdict], policy: Policy | None, blank: str = "") -> None:
        self._policy, kept = policy, [verdict.keep for verdict in verdicts].count(True)
        self.kept.say(blank or words.number(kept))
        self.kept.caption.setText(words.plural("snapshot stays", "snapshots stay", kept))
        self.forgotten.say(blank or words.number(len(verdicts) - kept))
        self.legend.show_marks(marks_in(verdicts))
        self.calendar.show_verdicts(verdicts)
        self.table.show_rows(verdicts, same=lambda verdict: verdict.snapshot.id)

    def _estimate(self, plan: ForgetPlan | None) -> None:
        if plan and plan == self._estimated:
            return
        self._estimated, self.lost, self._freed = plan, None, None
        self._tabs.setTabText(1, tr("Files that would be gone"))
        for tile in (self.freed, self.losses):
            tile.say(PENDING if plan else NOT_APPLICABLE)
        if not plan:
            self._queries["freed"].drop()
            self._queries["lost"].drop()
            self.lost_pane.show_message("info", tr("Files can be listed only for snapshots that exist."))
            return
        self.lost_pane.show_loading(tr("Comparing snapshots…"), at_once=True)
        self._ask("freed", self._take_freed, self._fail_freed, ForgetEstimator.freed, plan)
        self._ask("notice", self._take_notice, lambda _: None, ForgetEstimator.deletion_notice)
        self._ask("lost", self._show_lost, self._fail_lost, ForgetEstimator.lost, plan)
        if self._unused is None and not self._queries["unused"].is_busy:
            # A damaged storage cannot be cleaned up as it is, but perhaps after the forgetting.
            nothing = ForgetPlan(())
            self._ask(
                "unused", self._take_unused, lambda _: self._take_unused(0), ForgetEstimator.freed, nothing
            )
        if not self._own_sizes and not self._queries["sizes"].is_busy:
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
            self._queries[name].ask(
                lambda progress: self._estimator.reach(access).call(function, *args, progress),
                answered,
                failed,
            )

    def _take_freed(self, freed: int) -> None:
        self._freed = freed
        self._show_freed()

    def _take_unused(self, unused: int) -> None:
        self._unused = max(unused, 0)
        self._show_freed()

    def _take_notice(self, notice: str) -> None:
        self._deletion_notice = notice
        self.freed.caption.setText(tr("deleted, not freed") if notice else tr("would be freed"))
        self._show_freed()

    def _show_freed(self) -> None:
        """Shows what the forgetting itself frees, without what a clean-up would free anyway."""
        if self._freed is None or self._unused is None:
            return
        freed = max(self._freed - self._unused, 0)
        also = tr("A clean-up also frees {size} that is unused already.", size=words.size(self._unused))
        when = words.joined(tr("The space is freed at the next clean-up."), also if self._unused else "")
        self.freed.say(
            words.size(freed), tooltip=f"{words.exact_size(freed)}\n{self._deletion_notice or when}"
        )

    def _fail_freed(self, error: BaseException) -> None:
        self.freed.say(tr("Unknown"), Tone.WARNING, words.joined(*explain(error)))

    def _show_lost(self, lost: LostFiles) -> None:
        self.lost = lost
        self.losses.say(words.files(lost.count), Tone.WARNING if lost.count else "")
        self._tabs.setTabText(1, tr("Files that would be gone ({n})", n=words.number(lost.count)))
        if self._estimated and self._estimated.forget:
            self.lost_pane.show_lost(lost)
        else:
            self.lost_pane.show_message("info", tr("There is nothing to forget now."))

    def _fail_lost(self, error: BaseException) -> None:
        self.losses.say(tr("Unknown"), Tone.WARNING)
        self.lost_pane.show_failure(error)

    def _show_sizes(self, sizes: dict[ID, int]) -> None:
        self._own_sizes = sizes
        self.table.viewport().update()

    def _select(self, positions: list[int]) -> None:
        self._tabs.setCurrentIndex(0)
        self.table.select(positions)

    def _columns(self) -> list[Column[Verdict]]:
        # A snapshot without a tree is one that the forecast made up.
        def why(verdict: Verdict, reasons: str) -> str:
            snapshot = verdict.snapshot
            return words.dotted(
                tr("Dated in the future") if snapshot.tree and snapshot.is_future(time.time_ns()) else "",
                "" if snapshot.is_complete else tr("Incomplete"),
                reasons,
                words.name(snapshot.hostname) if self._scope and not self._scope.plan else "",
            )

        def own_size(verdict: Verdict) -> str:
            return "" if (size := self._own_sizes.get(verdict.snapshot.id)) is None else words.size(size)

        def id_and_folders(verdict: Verdict) -> str:
            snapshot = verdict.snapshot
            return (
                words.dotted(snapshot.short_id, *map(words.name, snapshot.paths[:5])) if snapshot.tree else ""
            )

        return [
            Column(tr("Made"), lambda verdict: taken(verdict.snapshot), 20, id_and_folders),
            Column(
                "",
                lambda verdict: trc("verdict", "Keep") if verdict.keep else trc("verdict", "Forget"),
                7,
                tone=lambda verdict: Tone.ACCENT if verdict.keep else Tone.MUTED,
                badge=True,
            ),
            Column(
                tr("Why"),
                lambda verdict: why(verdict, tell_verdict(verdict)),
                tooltip=lambda verdict: why(verdict, tell_verdict_in_full(verdict, self._policy)),
                tone=Tone.MUTED,
            ),
            Column(tr("Only in this one"), own_size, 13, tone=Tone.MUTED, right=True),
        ]
