"""A made-up language that puts brackets around every translated word, so that any other text stands out."""

import re
import runpy
from pathlib import Path

from babel.messages.mofile import write_mo
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QTabBar,
    QTableView,
    QTreeView,
    QWidget,
)

from engine import translation

TOOL = runpy.run_path(str(Path(__file__).parents[2] / "packaging" / "translations.py"))
# Invisible, so that the layout stays as it is.
OPEN, CLOSE = "\N{ZERO WIDTH NON-JOINER}", "\N{ZERO WIDTH JOINER}"
_ROLES = (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole, Qt.ItemDataRole.AccessibleTextRole)


def install(folder, monkeypatch):
    """Compiles the language into a real catalogue, and chooses it for this process and its helpers."""
    catalogue = TOOL["collect_texts"]()
    for message in catalogue:
        if message.id:
            message.string = (
                tuple(map(_bracket, message.id)) if message.pluralizable else _bracket(message.id)
            )
    (folder / "xx" / "LC_MESSAGES").mkdir(parents=True)
    with (folder / "xx" / "LC_MESSAGES" / "backstay.mo").open("wb") as file:
        write_mo(file, catalogue)
    monkeypatch.setenv(translation.LANGUAGE_VARIABLE, "xx")
    monkeypatch.setenv(translation.FOLDER_VARIABLE, str(folder))


def _bracket(text):
    """Leaves each {slot} outside the brackets, so that English which is put into one is found too."""
    return "".join(
        part if part.startswith("{") else OPEN + part + CLOSE for part in re.split(r"(\{.*?\})", text) if part
    )


def english(text):
    return text.replace(OPEN, "").replace(CLOSE, "") if isinstance(text, str) else text


def untranslated_words(text):
    """The words outside the brackets. A text that was shortened may have lost a bracket at either end."""
    rest = re.sub(f"{OPEN}[^{CLOSE}]*({CLOSE}|$)", " ", re.sub(r"</?p\b.*?>|&#?\w+;", " ", text))
    # IDs are no words, and nor are the pieces around the dots in a shortened path.
    rest = re.sub(r"\b[0-9a-f]{8,}\b|\w*…[\w/]\w*", "", rest.rpartition(CLOSE)[2])
    return set(re.findall(r"[^\W\d_]{2,}", rest))


def texts_of(front):
    """Every text that a window or dialog shows, speaks or has in its menus."""
    yield front.windowTitle()
    for widget in front.findChildren(QWidget):
        if isinstance(widget, QMenu) or (widget.isVisible() and widget.window() is front):
            yield from (widget.toolTip(), widget.accessibleName(), widget.accessibleDescription())
            yield from (action.text() for action in widget.actions())
            yield from _own_texts(widget)


def _own_texts(widget):
    if isinstance(widget, QLabel | QAbstractButton):
        yield widget.text()
    elif isinstance(widget, QLineEdit | QPlainTextEdit):
        yield widget.placeholderText()
    elif isinstance(widget, QAbstractSpinBox):
        yield widget.text()
    elif isinstance(widget, QComboBox):
        yield from (widget.placeholderText(), *map(widget.itemText, range(widget.count())))
    elif isinstance(widget, QTabBar):
        yield from map(widget.tabText, range(widget.count()))
    elif isinstance(widget, QAbstractItemView) and (model := widget.model()):
        has_columns = isinstance(widget, QTableView | QTreeView)
        for column in range(model.columnCount() if has_columns else 1):
            if has_columns and not _header_of(widget).isHidden():
                yield str(model.headerData(column, Qt.Orientation.Horizontal) or "")
            cells = (model.index(row, column) for row in range(min(model.rowCount(), 30)))
            yield from (str(cell.data(role) or "") for cell in cells for role in _ROLES)


def _header_of(view):
    return view.header() if isinstance(view, QTreeView) else view.horizontalHeader()
