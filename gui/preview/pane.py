"""One side of the large preview: a heading that says or chooses the version, above its content."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QFrame

from engine.format.tree import Node
from engine.translation import tr
from gui.preview.choices import Choice
from gui.preview.display import PreviewDisplay
from gui.preview.loader import OnDisk
from gui.state.scope import Scope
from gui.widgets import theme, words
from gui.widgets.buttons import tool_button
from gui.widgets.labels import ElidedLabel
from gui.widgets.layout import column, named, row, styled


class _Chooser(QComboBox):
    def event(self, event: QEvent) -> bool:
        # While it has the focus, Up and Down choose a version here instead of another file.
        is_arrow = isinstance(event, QKeyEvent) and event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down)
        if is_arrow and event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
            return True
        return super().event(event)


class VersionPane(QFrame):
    chosen = Signal(object)  # the `Choice` picked from its menu

    def __init__(self, scope: Scope, chooser_name: str) -> None:
        super().__init__()
        self._offered: Sequence[Choice] = ()
        self.choice: Choice | None = None
        self._title = ElidedLabel(look="strong")
        self._facts = ElidedLabel(look="muted")
        self._chooser = named(_Chooser(), chooser_name)
        self._chooser.setFont(theme.font(bold=True))
        self._chooser.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._chooser.setMaxVisibleItems(20)
        self._chooser.activated.connect(lambda index: self.chosen.emit(self._offered[index]))
        self._chooser.setMinimumWidth(80)
        self.display = PreviewDisplay(scope)
        self._back = tool_button("left", tr("Previous page"), lambda: self.display.turn_page(-1))
        self._forth = tool_button("right", tr("Next page"), lambda: self.display.turn_page(1))
        self._zoom = tool_button("search", tr("Zoom in"), lambda: self.display.zoom(self._zoom.isChecked()))
        self._zoom.setCheckable(True)
        tools = (self._back, self._forth, self._zoom)
        for tool in tools:
            tool.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._facts.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._facts.setMinimumHeight(self._chooser.sizeHint().height())  # so that the heading never jumps
        heading = row(self._title, self._chooser, (self._facts, 1), *tools, spacing=4, margins=(4, 0, 4, 0))
        styled(self, look="well").setLayout(column(heading, (self.display, 1), margins=10))
        self.display.changed.connect(self._show_facts)
        self.display.currentChanged.connect(self._show_facts)

    def show_choice(self, choice: Choice | None, offered: Sequence[Choice]) -> None:
        """Shows a version. If others are `offered`, the heading is a menu of them."""
        if [(each, each.label) for each in offered] != [(each, each.label) for each in self._offered]:
            self._chooser.clear()
            self._chooser.addItems([each.label for each in offered])
        self._offered = offered
        self._chooser.setCurrentIndex(offered.index(choice) if choice in offered else -1)
        self._chooser.setVisible(bool(offered))
        self._title.setVisible(not offered)
        title = choice.label if choice else ""
        self._title.setText(words.version_caption(title) if choice and choice.snapshot and title else title)
        before, self.choice = self.choice, choice
        if not choice:
            self.display.show_file(None)
        elif choice != before:
            source = choice.source if isinstance(choice.source, Node) else OnDisk(choice.source.path)
            self.display.show_file(source, page=self.display.page)

    def scroll_page(self, step: int) -> None:
        """Turns the page, or scrolls a text or a zoomed page by a screenful."""
        display = self.display
        is_text = display.currentWidget() is display.text_view
        bar = (display.text_view if is_text else display.picture).verticalScrollBar()
        before = bar.value()
        bar.setValue(before + step * bar.pageStep())
        if bar.value() == before:
            display.turn_page(step)

    def _show_facts(self) -> None:
        display, preview = self.display, self.display.preview
        facts = [words.size(self.choice.source.size)] if self.choice else []
        pages = preview.pages if preview and display.currentWidget() is not display.text_view else 1
        if pages > 1:
            facts.append(
                tr("page {n} of {count}", n=words.number(display.page + 1), count=words.number(pages))
            )
        elif preview and preview.full_size:
            facts.append("{} × {}".format(*preview.full_size))
        self._facts.setText(words.dotted(*facts))
        for tool, is_possible in ((self._back, display.page > 0), (self._forth, display.page + 1 < pages)):
            tool.setHidden(pages < 2)
            tool.setEnabled(is_possible)
        self._zoom.setVisible(bool(preview) and display.currentWidget() is display.picture)
