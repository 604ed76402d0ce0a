"""The list from which a place is chosen by name."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from engine.translation import tr
from gui.storage.places.place import Group, PlaceForm
from gui.widgets import theme
from gui.widgets.layout import styled

WIDTH = 190


class PlaceList(QListWidget):
    """One line for each place, under its group's heading. None stands for a drive or folder."""

    def __init__(self, places: Sequence[PlaceForm]) -> None:
        super().__init__()
        styled(self, look="places").setAccessibleName(tr("Kind of storage"))
        self.setFixedWidth(WIDTH)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._rows: dict[PlaceForm | None, int] = {}
        for group in Group:
            members: list[PlaceForm | None] = [None] if group == Group.NEARBY else []
            members += [place for place in places if place.group == group]
            if members:
                heading = self._add(tr(group.value).upper(), 8 if self.count() else 2)
                heading.setFlags(Qt.ItemFlag.NoItemFlags)
                heading.setFont(theme.font(0.8, bold=True))
                heading.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
            for place in members:
                self._rows[place] = self.count()
                self._add(place.title() if place else tr("Drive or folder"), 7)
        self.choose(None)

    @property
    def place(self) -> PlaceForm | None:
        return next((place for place, row in self._rows.items() if row == self.currentRow()), None)

    def choose(self, place: PlaceForm | None) -> None:
        self.setCurrentRow(self._rows[place])

    def _add(self, text: str, room: int) -> QListWidgetItem:
        item = QListWidgetItem(text, self)
        item.setSizeHint(QSize(0, self.fontMetrics().height() + room))
        return item
