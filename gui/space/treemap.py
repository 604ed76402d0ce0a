"""A folder's entries as rectangles whose areas are their sizes."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from engine.format.tree import DIR
from engine.history.listing import Listing
from engine.translation import tr
from gui.widgets import theme, words
from gui.widgets.file_types import symbol_of
from gui.widgets.theme import Tone

MAX_TILES = 150
_FOLDER_TONES = (Tone.SOFT, Tone.TEAL, Tone.PURPLE, Tone.GOOD, Tone.PINK, Tone.WARNING)


def squarify(sizes: Sequence[int], area: QRectF) -> Iterator[QRectF]:
    """Divides `area` into one nearly square tile for each size.

    The sizes must be positive and in descending order. Tiles are laid in strips, and each strip grows for as
    long as that makes its tiles squarer.
    """
    area, start, left = QRectF(area), 0, sum(sizes)
    while start < len(sizes) and min(area.width(), area.height()) > 0:
        side, length = sorted((area.width(), area.height()))

        def worst_ratio(stop: int, start: int = start, scale: float = length / side / left) -> float:
            total = sum(sizes[start:stop])
            return max(scale * total**2 / sizes[stop - 1], sizes[start] / (scale * total**2))

        stop = next(
            (n for n in range(start + 1, len(sizes)) if worst_ratio(n + 1) > worst_ratio(n)), len(sizes)
        )
        total, along, is_wide = sum(sizes[start:stop]), 0.0, area.width() >= area.height()
        depth = length * total / left
        for size in sizes[start:stop]:
            extent = side * size / total
            tile = QRectF(0, along, depth, extent) if is_wide else QRectF(along, 0, extent, depth)
            yield tile.translated(area.topLeft())
            along += extent
        area.adjust(depth * is_wide, depth * (not is_wide), 0, 0)
        start, left = stop, left - total


class Treemap(QWidget):
    chosen = Signal(object)  # a name
    opened = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.listing = Listing([])
        self.selected = b""
        self.setAccessibleName(tr("Map of sizes"))
        self.setMinimumSize(200, 160)

    def show_listing(self, listing: Listing) -> None:
        self.listing = listing
        self.update()

    def tiles(self) -> list[QRectF]:
        """The rectangles of the `MAX_TILES` largest entries, and one more for all the rest."""
        sizes = [size for size in self.listing.sizes[:MAX_TILES] if size]
        rest = sum(self.listing.sizes[MAX_TILES:])
        return list(squarify([*sizes, rest] if rest else sizes, QRectF(self.rect())))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (at := self._position_at(event.position())) is not None:
            self.chosen.emit(self.listing.names[at])

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if (at := self._position_at(event.position())) is not None:
            self.opened.emit(self.listing.names[at])

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and (at := self._position_at(QPointF(event.pos()))) is not None:
            QToolTip.showText(event.globalPos(), words.tip(words.dotted(*self._caption(at))), self)
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for at, tile in enumerate(self.tiles()):
                name = self.listing.names[at] if at < MAX_TILES else None
                ink = theme.colour(symbol_of(name, self.listing.types[at])[1] if name else Tone.FAINT)
                if name and self.listing.types[at] == DIR:
                    ink = theme.colour(_FOLDER_TONES[at % len(_FOLDER_TONES)])
                ink.setAlpha(150 if name == self.selected else 80)
                tile.adjust(1.5, 1.5, -1.5, -1.5)
                painter.setBrush(ink)
                painter.setPen(
                    theme.colour(Tone.TEXT) if name == self.selected else Qt.GlobalColor.transparent
                )
                painter.drawRoundedRect(tile, 4, 4)
                self._label(painter, tile.adjusted(7, 5, -4, -3), at)

    def _label(self, painter: QPainter, area: QRectF, at: int) -> None:
        painter.setPen(theme.colour(Tone.TEXT))
        for text, font in zip(self._caption(at), (theme.font(bold=True), theme.font(0.9)), strict=True):
            painter.setFont(font)
            metrics = painter.fontMetrics()
            if area.width() > 28 and area.height() >= metrics.height():
                painter.drawText(
                    area, metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(area.width()))
                )
            area.setTop(area.top() + metrics.height())

    def _caption(self, at: int) -> tuple[str, str]:
        if at >= MAX_TILES:
            rest = words.plural("{n} more", "{n} more", len(self.listing) - at)
            return rest, words.size(sum(self.listing.sizes[at:]))
        return words.name(self.listing.names[at]), words.size(self.listing.sizes[at])

    def _position_at(self, point: QPointF) -> int | None:
        return next((at for at, tile in enumerate(self.tiles()[:MAX_TILES]) if tile.contains(point)), None)
