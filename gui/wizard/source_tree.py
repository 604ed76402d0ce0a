"""The tree of folders to back up, with a tick box and a size for each file and folder in them."""

import os
from collections.abc import Iterator
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from engine.backup.folder_sizes import FolderSizes
from engine.plans.selection import Choice, is_below, is_file, list_choices
from engine.plans.settings import Selection
from engine.translation import tr
from gui.widgets import theme, words
from gui.widgets.layout import styled
from gui.widgets.notice import explain
from gui.widgets.theme import Tone
from gui.workers.tasks import Workers

ROWS_SHOWN = 1000
SIZE_COLUMN = 1


class _Item(QTreeWidgetItem):
    def __init__(self, choice: Choice, text: str) -> None:
        super().__init__([tr("{name} (left out by a rule)", name=text) if choice.ruled_out else text])
        self.choice = choice
        self.setIcon(0, theme.icon("folder", Tone.SOFT) if choice.is_dir else theme.icon("file"))
        self.setToolTip(0, words.tip(words.name(choice.path)))
        self.setTextAlignment(SIZE_COLUMN, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        if choice.is_dir and not choice.ruled_out:
            self.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)


class SourceTree(QTreeWidget):
    unticked_changed = Signal(object)

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self._selection = Selection()
        self._sizes: FolderSizes | None = None  # None while they are being counted
        self._generation = 0  # counts rebuilds, so that a listing for a discarded item is ignored
        self._opened: set[str] = set()
        styled(self, look="box").setAccessibleName(tr("Folders to back up"))
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(SIZE_COLUMN, QHeaderView.ResizeMode.ResizeToContents)
        self.setUniformRowHeights(True)
        self.itemExpanded.connect(self._load)
        self.itemCollapsed.connect(lambda item: self._opened.discard(item.choice.path))
        self.itemChanged.connect(self._toggle)

    def show_selection(self, selection: Selection) -> None:
        before, self._selection, self._sizes = self._selection, selection, None
        if replace(before, unticked=()) != replace(selection, unticked=()):
            self._generation += 1
            self.clear()
            for source in selection.sources:
                name, place = words.folder_name(source), words.path(os.path.dirname(source))
                text = (
                    tr("{name}   in {place}", name=name, place=place)
                    if name == words.name(os.path.basename(source))
                    else name
                )
                self.addTopLevelItem(item := _Item(Choice(source, not is_file(source), False), text))
                item.setExpanded(source in self._opened or len(selection.sources) == 1)
        self._show_ticks()

    def show_sizes(self, sizes: FolderSizes) -> None:
        """Shows the sizes that were counted for the present selection."""
        self._sizes = sizes
        self._show_ticks()

    def current_source(self) -> str | None:
        """The top-level folder that contains the current row."""
        item: QTreeWidgetItem | None = self.currentItem() or (
            self.topLevelItem(0) if self.topLevelItemCount() == 1 else None
        )
        while item and item.parent():
            item = item.parent()
        return item.choice.path if isinstance(item, _Item) else None

    def _load(self, item: _Item) -> None:
        self._opened.add(item.choice.path)
        if item.childCount():
            return
        generation, path, selection = self._generation, item.choice.path, self._selection

        def fill(choices: list[Choice], remark: str = "") -> None:
            if generation != self._generation:
                return
            item.takeChildren()
            children = [
                _Item(choice, words.name(os.path.basename(choice.path))) for choice in choices[:ROWS_SHOWN]
            ]
            item.addChildren(children)
            if len(choices) > ROWS_SHOWN:
                remark = words.plural(
                    "and {n} more item (use a pattern to leave it out)",
                    "and {n} more items (use a pattern to leave them out)",
                    len(choices) - ROWS_SHOWN,
                )
            if remark or not choices:
                _add_remark(item, remark or tr("Empty"))
            self._show_ticks()
            for child in children:
                child.setExpanded(child.choice.path in self._opened and not child.choice.ruled_out)

        _add_remark(item, tr("Loading…"))
        task = self._workers.start(self, lambda _: self._workers.call(list_choices, path, selection))
        task.finished.connect(fill)
        task.failed.connect(lambda error: fill([], explain(error)[0]))

    def _toggle(self, item: QTreeWidgetItem) -> None:
        if isinstance(item, _Item) and item.parent():
            path = item.choice.path
            others = [
                other for other in self._selection.unticked if other != path and not is_below(other, path)
            ]
            if item.checkState(0) == Qt.CheckState.Unchecked:
                others.append(path)
            self.unticked_changed.emit(tuple(others))

    def _show_ticks(self) -> None:
        unticked = set(self._selection.unticked)
        with QSignalBlocker(self):
            for item, enabled in self._walk(self.invisibleRootItem(), unticked, True):
                path = item.choice.path
                if not enabled or path in unticked:
                    state = Qt.CheckState.Unchecked
                else:
                    partly = item.choice.is_dir and any(is_below(other, path) for other in unticked)
                    state = Qt.CheckState.PartiallyChecked if partly else Qt.CheckState.Checked
                item.setDisabled(not enabled)
                if item.parent():
                    item.setCheckState(0, state)
                self._show_size(item, is_included=state != Qt.CheckState.Unchecked)

    def _show_size(self, item: _Item, *, is_included: bool) -> None:
        """A folder's old size stays, in a fainter colour, until it has been counted again."""
        sizes, path, size = self._sizes, os.fsencode(item.choice.path), item.choice.size
        text, tone, problem = "", Tone.MUTED, ""
        if not is_included:
            pass
        elif sizes and (problem := sizes.problems.get(path, "")):
            text, tone = tr("not counted"), Tone.WARNING
        elif size is not None or (sizes and (size := sizes.sizes.get(path)) is not None):
            text = words.size(size)
        elif item.choice.is_dir and not sizes:
            text, tone = item.text(SIZE_COLUMN) or "…", Tone.FAINT
        elif item.choice.is_dir and sizes and sizes.limit:
            text = "≤ " + words.size(sizes.limit)
        item.setText(SIZE_COLUMN, text)
        item.setForeground(SIZE_COLUMN, theme.colour(tone))
        item.setToolTip(SIZE_COLUMN, words.tip(problem) if problem else "")

    def _walk(
        self, parent: QTreeWidgetItem, unticked: set[str], enabled: bool
    ) -> Iterator[tuple[_Item, bool]]:
        """Yields each item below `parent`, and whether its tick box can be changed."""
        for item in map(parent.child, range(parent.childCount())):
            if isinstance(item, _Item):
                yield item, enabled and not item.choice.ruled_out
                yield from self._walk(item, unticked, enabled and item.choice.path not in unticked)


def _add_remark(parent: QTreeWidgetItem, text: str) -> None:
    QTreeWidgetItem(parent, [text]).setFlags(Qt.ItemFlag.NoItemFlags)
