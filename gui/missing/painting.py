"""Paints the headings, rows and picture tiles of the list of missing files."""

from PySide6.QtCore import QRect, QRectF, QSizeF, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QPainterPath, QPen, QPixmap

from engine.format.tree import DIR, FILE
from engine.history.missing.groups import GroupKind
from engine.history.missing.listing import Section
from engine.translation import tr
from gui.missing.model import Block, MissingModel, Shape
from gui.missing.wording import (
    describe,
    tell_heading,
    tell_more,
    tell_pictures,
    tell_place,
    tell_unseen,
    tell_when,
)
from gui.preview.thumbnails import Thumbnails
from gui.widgets import theme, words
from gui.widgets.file_types import symbol_of
from gui.widgets.theme import Tone

INSET = 8  # from the edge of a row's highlight to its text
TICK = 18
THUMBNAIL_SIDE = 240
NARROW = 760  # a row narrower than this leaves out the size
_LEFT, _RIGHT, _CENTRE = (
    Qt.AlignmentFlag.AlignLeft,
    Qt.AlignmentFlag.AlignRight,
    Qt.AlignmentFlag.AlignHCenter,
)


def tick_area(area: QRect, shape: Shape) -> QRect:
    """Where the tick box of a tile or a row is."""
    if shape == Shape.TILES:
        return QRect(area.left() + 11, area.top() + 10, TICK, TICK)
    return QRect(area.left() + INSET, area.top() + (area.height() - TICK) // 2, TICK, TICK)


class RowPainter:
    def __init__(self, painter: QPainter, model: MissingModel, thumbnails: Thumbnails) -> None:
        self._painter, self._model, self._thumbnails = painter, model, thumbnails
        self._plain, self._small = theme.font(), theme.font(0.92)
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)

    def paint(self, area: QRect, block: Block, number: int, is_selected: bool, has_focus: bool) -> None:
        inner = area.adjusted(INSET, 0, -INSET, 0)
        if block.shape == Shape.HEADING:
            text = tell_heading(block.section, block.group.folder.snapshot)
            self._text(inner.adjusted(0, 8, 0, -4), text, Tone.MUTED, font=theme.font(0.92, bold=True))
            self._painter.fillRect(
                inner.left(), inner.bottom() - 4, inner.width(), 1, theme.colour(Tone.LINE)
            )
        elif block.shape == Shape.TILES:
            self._tile(area, block, number, is_selected, has_focus)
        else:
            self._box(area.adjusted(0, 1, 0, -1), Tone.SELECTION if is_selected else None, int(has_focus))
            if block.shape == Shape.TITLE:
                self._title(inner, block, is_selected)
            else:
                self._row(inner.adjusted(TICK + 10, 0, 0, 0), block, number)
        if block.shape in (Shape.TILES, Shape.ROWS) and not block.is_more(number):
            self._tick(tick_area(area, block.shape), is_selected)

    def _tick(self, area: QRect, is_selected: bool) -> None:
        self._painter.setPen(theme.colour(Tone.ACCENT if is_selected else Tone.FAINT))
        self._painter.setBrush(theme.colour(Tone.ACCENT if is_selected else Tone.CARD))
        self._painter.drawRoundedRect(QRectF(area).adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)
        if is_selected:
            theme.icon("check", Tone.CARD).paint(self._painter, area.adjusted(2, 2, -2, -2))

    def _title(self, area: QRect, block: Block, is_selected: bool) -> None:
        group, rest = block.group, QRect(area)
        link = tr("Select none") if is_selected else tr("Select all")
        rest.setRight(area.right() - self._text(area, link, Tone.ACCENT, _RIGHT) - 16)
        place = tell_place(group.folder.origin, group.folder.snapshot)
        room = QRect(rest.left(), rest.top(), rest.width() * 2 // 3, rest.height())
        used = self._text(
            room, place, Tone.TEXT, font=theme.font(1.05, bold=True), cut=Qt.TextElideMode.ElideLeft
        )
        when = tell_when(group.folder.snapshot) if block.section == Section.EARLIER else ""
        facts = words.dotted(tell_pictures(group), tell_unseen(group.unseen) if group.unseen else when)
        self._text(rest.adjusted(used + 16, 0, 0, 0), facts, Tone.MUTED)

    def _row(self, area: QRect, block: Block, number: int) -> None:
        group, entry = block.group, self._model.entry(block.group, number)
        name, place, size, fate = describe(group, entry.origin, entry.size, entry.moved_to)
        symbol = symbol_of(entry.name, DIR if group.kind == GroupKind.FOLDER else FILE)
        theme.icon(*symbol).paint(self._painter, QRect(area.left(), area.center().y() - 8, 18, 18))

        def part(start: float, end: float) -> QRect:
            left, width = area.left() + 26, area.width() - 26
            return QRect(left + int(width * start), area.top(), int(width * (end - start)), area.height())

        is_wide = area.width() >= NARROW
        self._text(part(0, 0.33 if is_wide else 0.36), name, Tone.TEXT, cut=Qt.TextElideMode.ElideMiddle)
        where = part(0.34, 0.58) if is_wide else part(0.38, 0.60)
        self._text(where, place, Tone.MUTED, cut=Qt.TextElideMode.ElideLeft)
        if is_wide:
            self._text(part(0.58, 0.68), size, Tone.MUTED, _RIGHT)
        tone = Tone.WARNING if group.unseen else Tone.MUTED
        self._text(part(0.70 if is_wide else 0.62, 1), fate, tone, _RIGHT, cut=Qt.TextElideMode.ElideMiddle)

    def _tile(self, area: QRect, block: Block, number: int, is_selected: bool, has_focus: bool) -> None:
        entry, line = self._model.entry(block.group, number), QFontMetrics(self._small).height()
        frame = area.adjusted(5, 4, -5, -line - 14)
        if picture := self._thumbnails.get(block.group.folder.snapshot, entry.path, THUMBNAIL_SIDE):
            self._picture(frame, picture)
        else:
            self._box(frame, Tone.HOVER, 0)
            theme.icon("picture", Tone.FAINT).paint(
                self._painter,
                QRect(0, 0, 24, 24).translated(frame.center().x() - 11, frame.center().y() - 11),
            )
        self._box(frame.adjusted(-2, -2, 2, 2), None, 3 if is_selected else int(has_focus))
        label = QRect(area.left() + 2, frame.bottom() + 5, area.width() - 4, line)
        if block.is_more(number):
            self._text(label, tell_more(block.rest), Tone.ACCENT, _CENTRE, self._small)
        else:
            cut = Qt.TextElideMode.ElideMiddle
            self._text(label, words.name(entry.name), Tone.TEXT, _CENTRE, self._small, cut)

    def _picture(self, frame: QRect, picture: QPixmap) -> None:
        """Fills the frame with the middle of the picture."""
        size = QSizeF(frame.size()).scaled(QSizeF(picture.size()), Qt.AspectRatioMode.KeepAspectRatio)
        middle = QRectF(0, 0, size.width(), size.height())
        middle.moveCenter(QRectF(picture.rect()).center())
        outline = QPainterPath()
        outline.addRoundedRect(QRectF(frame), 6, 6)
        self._painter.save()
        self._painter.setClipPath(outline, Qt.ClipOperation.IntersectClip)
        self._painter.drawPixmap(QRectF(frame), picture, middle)
        self._painter.restore()

    def _box(self, area: QRect, fill: Tone | None, border: int) -> None:
        if fill or border:
            self._painter.setPen(
                QPen(theme.colour(Tone.ACCENT), border) if border else QPen(Qt.PenStyle.NoPen)
            )
            self._painter.setBrush(theme.colour(fill) if fill else Qt.BrushStyle.NoBrush)
            self._painter.drawRoundedRect(QRectF(area).adjusted(0.5, 0.5, -0.5, -0.5), 6, 6)

    def _text(
        self,
        area: QRect,
        text: str,
        tone: Tone,
        side: Qt.AlignmentFlag = _LEFT,
        font: QFont | None = None,
        cut: Qt.TextElideMode = Qt.TextElideMode.ElideRight,
    ) -> int:
        """Draws one line, shortened to fit, and returns its width."""
        metrics = QFontMetrics(font or self._plain)
        shown = metrics.elidedText(text, cut, area.width())
        self._painter.setFont(font or self._plain)
        self._painter.setPen(theme.colour(tone))
        self._painter.drawText(area, side | Qt.AlignmentFlag.AlignVCenter, shown)
        return metrics.horizontalAdvance(shown)
