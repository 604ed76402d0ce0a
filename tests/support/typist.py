"""A user without a mouse. Every key goes to whatever has the focus."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QRadioButton, QTabBar

from tests.support.user import PLAIN, User, pause

Key = Qt.Key
MOST_PRESSES = 80


class Typist(User):
    def press(self, key, modifier=PLAIN):
        front = self.front
        front.activateWindow()  # as a window manager does
        self.wait(front.isActiveWindow, "the window to be active")
        QTest.keyClick(QApplication.activePopupWidget() or front.focusWidget() or front, key, modifier)

    def press_until(self, key, condition, what):
        for _ in range(MOST_PRESSES):
            if condition():
                return
            self.press(key)
        raise AssertionError(f"{key.name} does not lead to {what}. In sight:\n{self.text()}")

    def reach(self, widget):
        self.press_until(Key.Key_Tab, lambda: self.front.focusWidget() is widget, widget)

    def push(self, button):
        if isinstance(button, QRadioButton):
            self.reach(button.group().checkedButton())
            others = button.group().buttons()
            is_below = others.index(button) > others.index(button.group().checkedButton())
            self.press_until(Key.Key_Down if is_below else Key.Key_Up, button.isChecked, button.text())
        else:
            self.reach(button)
            self.press(Key.Key_Space)

    def point_at(self, view, number, double, modifier, x):
        self.reach(view)
        self.press(Key.Key_Home, Qt.KeyboardModifier.ControlModifier)
        self.press(Key.Key_Home)
        self.press_until(Key.Key_Down, lambda: view.currentIndex().row() == number, f"row {number}")
        if double:
            self.press(Key.Key_Return)

    def tab(self, title):
        bar = next(
            bar for bar in self.visible(QTabBar) if any(_titled(bar, n, title) for n in range(bar.count()))
        )
        self.reach(bar)
        self.press_until(Key.Key_Left, lambda: not bar.currentIndex(), "the first tab")
        self.press_until(Key.Key_Right, lambda: _titled(bar, bar.currentIndex(), title), title)

    def menu(self, text):
        """By the underlined letters."""
        menu, action = next(
            (menu, action)
            for menu in self.window.menuBar().findChildren(QMenu)
            for action in menu.actions()
            if action.text().replace("&", "").startswith(text)
        )
        self.press(QKeySequence.mnemonic(menu.title())[0].key(), Qt.KeyboardModifier.AltModifier)
        self.wait(menu.isVisible, "the menu to open")
        QTest.keyClick(menu, QKeySequence.mnemonic(action.text())[0].key())
        pause(0)


def _titled(bar, number, title):
    return bar.tabText(number).startswith(title)
