"""Colours, fonts and icons, in light and dark."""

import functools
from enum import StrEnum
from string import Template

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

from engine.data_files import RESOURCES


class Tone(StrEnum):
    TEXT = "text"
    MUTED = "muted"
    FAINT = "faint"
    ACCENT = "accent"
    GOOD = "good"
    WARNING = "warning"
    BAD = "bad"
    TEAL = "teal"
    PURPLE = "purple"
    PINK = "pink"
    SOFT = "soft"  # a quiet accent, for folders and bars
    WINDOW = "window"
    CARD = "card"
    LINE = "line"
    HOVER = "hover"
    SELECTION = "selection"
    GOOD_GROUND = "good_ground"
    BAD_GROUND = "bad_ground"


# Light, then dark.
_COLOURS = {
    "text": ("#1c2128", "#e6e9ee"),
    "muted": ("#5f6979", "#9ba4b2"),
    "faint": ("#929aa7", "#6f7886"),
    "accent": ("#1f66d0", "#74acff"),
    "fill": ("#1f66d0", "#2f74dc"),
    "fill_hover": ("#1a58b5", "#4485e6"),
    "soft": ("#6fa5f0", "#4f86d6"),
    "good": ("#187f44", "#4cc27f"),
    "warning": ("#a86200", "#e8a83e"),
    "bad": ("#c02d27", "#ff837b"),
    "teal": ("#0e7d86", "#46c1cb"),
    "purple": ("#7a3ec8", "#b790f2"),
    "pink": ("#b8337a", "#f08cc0"),
    "window": ("#f4f5f7", "#1c1f24"),
    "side": ("#eaecef", "#16181c"),
    "card": ("#ffffff", "#25292f"),
    "line": ("#dde1e6", "#363b44"),
    "outline": ("#c6ccd5", "#4a515c"),
    "hover": ("#eef0f3", "#2e333b"),
    "selection": ("#d6e4fb", "#27406a"),
    "good_ground": ("#dcf4e4", "#1d3d2b"),
    "warning_ground": ("#fdf0d9", "#3f3219"),
    "bad_ground": ("#fde5e3", "#482523"),
}
_Role = QPalette.ColorRole
_ROLES = {
    "window": (_Role.Window,),
    "card": (_Role.Base, _Role.Button, _Role.ToolTipBase),
    "hover": (_Role.AlternateBase,),
    "text": (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.HighlightedText, _Role.ToolTipText),
    "faint": (_Role.PlaceholderText,),
    "selection": (_Role.Highlight,),
    "accent": (_Role.Link, _Role.Accent),
}


def follow_system(app: QApplication) -> None:
    app.setStyle("Fusion")
    # Some desktops name no scheme, and show it only in their palette.
    was_dark = _is_dark()

    def apply(scheme: Qt.ColorScheme) -> None:
        apply_theme(app, dark=was_dark if scheme == Qt.ColorScheme.Unknown else scheme == Qt.ColorScheme.Dark)

    apply(app.styleHints().colorScheme())
    app.styleHints().colorSchemeChanged.connect(apply)


def apply_theme(app: QApplication, *, dark: bool) -> None:
    colours = {name: pair[dark] for name, pair in _COLOURS.items()}
    palette = QPalette(QColor(colours["card"]), QColor(colours["window"]))
    for name, roles in _ROLES.items():
        for role in roles:
            palette.setColor(role, QColor(colours[name]))
    for role in _ROLES["text"]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(colours["faint"]))
    app.setPalette(palette)
    sheet = Template(RESOURCES.joinpath("style.qss").read_text("utf-8"))
    app.setStyleSheet(sheet.substitute(colours, icons=RESOURCES.joinpath("icons")))


def colour(tone: Tone) -> QColor:
    return QColor(_COLOURS[tone][_is_dark()])


def font(scale: float = 1.0, *, bold: bool = False) -> QFont:
    result = QFont(QApplication.font())
    result.setPointSizeF(max(result.pointSizeF(), 9) * scale)
    result.setWeight(QFont.Weight.DemiBold if bold else QFont.Weight.Normal)
    return result


def icon(name: str, tone: Tone = Tone.MUTED) -> QIcon:
    return _icon(name, _COLOURS[tone][_is_dark()])


@functools.cache
def _icon(name: str, ink: str) -> QIcon:
    drawing = RESOURCES.joinpath(f"icons/{name}.svg").read_bytes().replace(b"currentColor", ink.encode())
    renderer, result = QSvgRenderer(QByteArray(drawing)), QIcon()
    for side in (16, 32, 64, 192):
        pixmap = QPixmap(side, side)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            renderer.render(painter)
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
            result.addPixmap(pixmap, mode)
    return result


def _is_dark() -> bool:
    return QApplication.palette().window().color().lightness() < 128
