"""One side of the large preview: a heading that says or chooses the version, above its content."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QFrame, QWidget

from engine.translation import tr
from gui.preview.choices import Choice
from gui.state.scope import Scope
from gui.widgets import theme, words
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import column, named, row, styled
from gui.widgets.states import States


class _Chooser(QComboBox):
    def event(self, event: QEvent) -> bool:
        # While it has the focus, Up and Down choose a version here instead of another file.
        is_override = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride
        if is_override and isinstance(event, QKeyEvent) and event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            event.accept()
            return True
        return super().event(event)


class VersionPane(QFrame):
    chosen = Signal(object)  # the `Choice` picked from its menu

    def __init__(self, scope: Scope, chooser_name: str) -> None:
        super().__init__()
        self._scope = scope
        self._offered: Sequence[Choice] = ()
        self.choice: Choice | None = None
        self._title = ElidedLabel(look="strong")
        self._facts = Label(look="muted")
        self._chooser = named(_Chooser(), chooser_name)
        self._chooser.setFont(theme.font(bold=True))
        self._chooser.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._chooser.setMaxVisibleItems(20)
        self._chooser.activated.connect(lambda index: self.chosen.emit(self._offered[index]))
        self.view = States(QWidget())
        heading = row(self._title, self._chooser, None, self._facts, margins=(4, 0, 4, 0))
        styled(self, look="well").setLayout(column(heading, (self.view, 1), margins=10))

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
        self._facts.setText(words.size(choice.source.size) if choice else "")
        self.choice = choice
        self.view.show_message("file", tr("No preview"))
