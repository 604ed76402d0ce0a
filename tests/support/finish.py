"""What an eye and a keyboard would find wrong with the window in front."""

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLabel,
    QLineEdit,
    QRadioButton,
    QScrollArea,
    QTabBar,
)

from gui.widgets.labels import ElidedLabel

SMALL_SCREEN = QSize(1024, 700)
HALF_SCREEN = QSize(683, 700)
DEEPEST_LAYOUT = 20
_NEVER = Qt.ScrollBarPolicy.ScrollBarAlwaysOff


def flaws(user):
    # A text that has just changed gets its room from posted events, one for each level of layout.
    for _ in range(DEEPEST_LAYOUT):
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    front = user.front
    if front.width() > SMALL_SCREEN.width() or front.height() > SMALL_SCREEN.height():
        yield f"it takes {front.width()} x {front.height()}"
    for widget in user.visible():
        if _is_clipped(widget):
            yield f"{_name(widget)!r} is clipped"
    stops = tab_stops(front)
    for control in filter(_is_control, user.visible()):
        if not _name(control) and not isinstance(control, QTabBar):
            yield f"a {type(control).__name__} has no name"
        if control not in stops and not (isinstance(control, QRadioButton) and not control.isChecked()):
            yield f"Tab does not reach {_name(control)!r}"


def tab_stops(window):
    """Presses Tab until it has come round, and puts the focus back."""
    start, stops = window.focusWidget(), []
    for _ in range(200):
        QTest.keyClick(window.focusWidget() or window, Qt.Key.Key_Tab)
        stops.append(window.focusWidget())
        # A field for a time keeps the focus through its sections.
        if len(set(stops)) > 1 and stops[-1] is stops[0] and stops[-2] is not stops[0]:
            break
    if start:
        start.setFocus()
    QApplication.processEvents()
    return list(dict.fromkeys(stops))


def _is_control(widget):
    is_part = isinstance(widget.parent(), QAbstractSpinBox | QComboBox | QLineEdit | QTabBar)
    takes_focus = widget.focusPolicy() & Qt.FocusPolicy.TabFocus and not widget.focusProxy()
    return widget.isEnabled() and not is_part and bool(takes_focus or isinstance(widget, QAbstractButton))


def _is_clipped(widget):
    if isinstance(widget, QScrollArea) and widget.horizontalScrollBarPolicy() == _NEVER:
        return widget.widget().width() > widget.viewport().width()
    if isinstance(widget, QLabel) and widget.wordWrap():
        return widget.height() < widget.heightForWidth(widget.width())
    is_flexible = isinstance(widget, ElidedLabel) or isinstance(widget.parent(), QLineEdit)
    is_rigid = isinstance(widget, QLabel | QAbstractButton) and not is_flexible
    return is_rigid and bool(widget.text()) and _is_smaller(widget.size(), widget.sizeHint())


def _is_smaller(size, needed):
    return size.width() < needed.width() or size.height() < needed.height()


def _name(widget):
    return widget.accessibleName() or (widget.text() if isinstance(widget, QLabel | QAbstractButton) else "")
