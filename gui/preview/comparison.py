"""The bar under two versions that are side by side. It marks where their texts differ, and steps there."""

import itertools

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from engine.preview.results import Differences, Mark
from engine.translation import tr
from gui.preview.display import PreviewDisplay
from gui.preview.loader import PreviewLoader, Source
from gui.preview.text_view import TextView
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.labels import ElidedLabel
from gui.widgets.layout import row
from gui.widgets.notice import explain


class ComparisonBar(QWidget):
    def __init__(self, scope: Scope, left: PreviewDisplay, right: PreviewDisplay) -> None:
        super().__init__()
        self.is_marked = False
        self._left, self._right = left, right
        self._old, self._new = left, right
        self._loader = PreviewLoader(self, scope)
        self._compared: tuple[Source, Source] | None = None
        self._differences: Differences | None = None
        self._problem = ""
        self._starts: list[int] = []  # the first row of each difference
        self._at = 0
        self._is_identical = self._is_following = False
        self._summary = ElidedLabel()
        self._as_text = tick(tr("Show the differences in the text"))
        self._back = button(tr("Previous difference"), lambda: self.step(-1))
        self._forth = button(tr("Next difference"), lambda: self.step(1))
        for control in (self._as_text, self._back, self._forth):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._summary.setMinimumHeight(self._forth.sizeHint().height() + 8)  # so that the panes never jump
        self.setLayout(row(self._summary, 8, self._as_text, None, self._back, self._forth))
        self._as_text.clicked.connect(self._mark)
        for one, other in ((left, right), (right, left)):
            one.changed.connect(self._compare)
            one.text_view.verticalScrollBar().valueChanged.connect(
                lambda _, one=one, other=other: self._follow(one.text_view, other.text_view)
            )

    def show_pair(self, *, is_left_older: bool, is_identical: bool) -> None:
        self._old, self._new = (self._left, self._right) if is_left_older else (self._right, self._left)
        self._is_identical = is_identical
        self._compare()

    def step(self, step: int) -> None:
        """Jumps to the next or the previous difference, and from the last to the first."""
        if self.is_marked and self._starts:
            self._at = (self._at + step) % len(self._starts)
            self._is_following = True
            for display in (self._left, self._right):
                display.text_view.jump_to(self._starts[self._at])
            self._is_following = False
        self._describe()

    def _compare(self) -> None:
        old, new = (
            each.source if each.preview and each.preview.has_text else None for each in (self._old, self._new)
        )
        if (pair := (old, new) if old and new else None) != self._compared:
            self._compared, self._differences, self._problem, self._starts = pair, None, "", []
            if pair:
                self._loader.compare(*pair, self._take, self._fail)
            else:
                self._loader.drop()
            self._mark()
        self._describe()

    def _take(self, differences: Differences) -> None:
        self._differences = differences
        is_same = [True, *(bool(new and new.mark == Mark.SAME) for _, new in differences.rows)]
        self._starts = [at for at, pair in enumerate(itertools.pairwise(is_same)) if pair == (True, False)]
        self._mark()

    def _fail(self, error: BaseException) -> None:
        self._problem = words.joined(tr("The texts could not be compared."), explain(error)[0])
        self._describe()

    @property
    def _has_pages(self) -> bool:
        return any(each.preview and not each.preview.text for each in (self._left, self._right))

    def _mark(self) -> None:
        found = self._differences if self._as_text.isChecked() or not self._has_pages else None
        self.is_marked = False  # the texts do not follow each other while they are replaced
        for side, display in enumerate((self._old, self._new)):
            if found:
                display.show_marked([sides[side] for sides in found.rows], is_cut=found.is_cut)
            else:
                display.show_unmarked()
        self.is_marked, self._at = bool(found), 0
        self.step(0)

    def _follow(self, leader: TextView, follower: TextView) -> None:
        if self.is_marked and not self._is_following:
            self._is_following = True
            follower.follow(leader)
            self._is_following = False

    def _describe(self) -> None:
        self._summary.setText(self._tell())
        self._as_text.setVisible(bool(self._differences) and self._has_pages)
        for control in (self._back, self._forth):
            control.setVisible(self.is_marked and bool(self._starts))

    def _tell(self) -> str:
        count = len(self._starts)
        if self._is_identical:
            return tr("These two are identical.")
        if not self._differences:
            return self._problem or (tr("Comparing…") if self._compared else "")
        if count and self.is_marked:
            found = words.joined(
                tr("Difference {n} of {count}.", n=words.number(self._at + 1), count=words.number(count)),
                tr("− marks the older text, and + the newer."),
            )
        elif count:
            found = words.plural("The text differs in {n} place.", "The text differs in {n} places.", count)
        else:
            found = tr("No difference was found in the text.")
        return words.joined(
            found, tr("Only the beginnings were compared.") if self._differences.is_cut else ""
        )
