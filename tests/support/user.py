"""Works the window as a person does: by what is written on it, with the mouse and the keyboard."""

import time

from PySide6.QtCore import QEventLoop, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QDialog,
    QFileDialog,
    QLabel,
    QLineEdit,
    QMenu,
    QTabBar,
    QWidget,
)

from gui.workers.tasks import BackgroundQuery
from tests.support.pseudo_language import english
from tests.support.waiting import PATIENCE_SECONDS

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop, loop.quit)
    loop.exec()


class User:
    def __init__(self, window):
        self.window = window

    @property
    def front(self):
        dialogs = [dialog for dialog in self.window.findChildren(QDialog) if dialog.isVisible()]
        return QApplication.activeModalWidget() or (dialogs[-1] if dialogs else self.window)

    def wait(self, condition, what="the condition"):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (result := condition()):
            assert time.monotonic() < deadline, f"Waited in vain for {what}. In sight:\n{self.text()}"
            pause(10)
        return result

    def settle(self):
        """Until nothing is being worked on."""

        def idle():
            pause(5)
            return self.window.workspace.workers.is_idle and not any(
                latest.is_busy for latest in self.window.findChildren(BackgroundQuery)
            )

        self.wait(idle, "the work to end")

    def visible(self, kind=QWidget):
        front = self.front
        return [each for each in front.findChildren(kind) if each.isVisible() and each.window() is front]

    def text(self):
        labels = (each for each in self.visible() if isinstance(each, QLabel | QAbstractButton))
        return english("\n".join(each.text() for each in labels))

    def sees(self, text):
        self.wait(lambda: text in self.text(), repr(text))

    def dialog(self, kind):
        self.wait(lambda: isinstance(self.front, kind), kind.__name__)
        return self.front

    def find(self, name, kind=QWidget):
        def look():
            return next((each for each in self.visible(kind) if english(each.accessibleName()) == name), None)

        return self.wait(look, repr(name))

    def button(self, text):
        buttons = self.visible(QAbstractButton)
        exact = [each for each in buttons if text in map(english, (each.text(), each.accessibleName()))]
        return next(iter(exact or (each for each in buttons if english(each.text()).startswith(text))), None)

    def click(self, text):
        button = self.wait(lambda: (found := self.button(text)) and found.isEnabled() and found, repr(text))
        self.push(button)
        pause(0)

    def push(self, button):
        QTest.mouseClick(button, LEFT, PLAIN, QPoint(8, button.height() // 2))

    def reach(self, widget):
        widget.setFocus()

    def press_enter_on(self, text):
        self.reach(button := self.wait(lambda: self.button(text), repr(text)))
        QTest.keyClick(button, Qt.Key.Key_Return)
        pause(0)

    def leave(self):
        """Escape from the dialog in front."""
        dialog = self.dialog(QDialog)
        QTest.keyClick(dialog, Qt.Key.Key_Escape)
        pause(0)

    def pick(self, name, number):
        self.reach(box := self.find(name))
        QTest.keyClick(box, Qt.Key.Key_Home)
        for _ in range(number):
            QTest.keyClick(box, Qt.Key.Key_Down)

    def fill(self, name, text):
        self.reach(field := self.find(name))
        QTest.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClick(field, Qt.Key.Key_Delete)
        # Pasted, since QTest types only ASCII.
        QApplication.clipboard().setText(str(text))
        if str(text):
            QTest.keyClick(field, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)

    def choose_paths(self, *paths):
        dialog = self.dialog(QFileDialog)
        field = dialog.findChild(QLineEdit, "fileNameEdit")
        if len(paths) > 1:
            dialog.setDirectory(str(paths[0].parent))
        field.setText(str(paths[0]) if len(paths) == 1 else " ".join(f'"{path.name}"' for path in paths))
        dialog.accept()
        pause(0)

    def tab(self, title):
        for bar in self.visible(QTabBar):
            for number in range(bar.count()):
                if english(bar.tabText(number)).startswith(title):
                    return QTest.mouseClick(bar, LEFT, PLAIN, bar.tabRect(number).center())
        raise AssertionError(f"There is no tab {title}")

    def menu(self, text, of=None):
        """An entry of the menu bar, or of the context menu of the widget named `of`."""
        menus = [self.find(of)] if of else self.window.menuBar().findChildren(QMenu)

        def look():
            actions = (action for menu in menus for action in menu.actions() if action.isEnabled())
            return next(
                (each for each in actions if english(each.text()).replace("&", "").startswith(text)), None
            )

        self.wait(look, repr(text)).trigger()
        pause(0)

    def rows(self, name, column=0):
        model = self.find(name, QAbstractItemView).model()
        return [english(model.index(row, column).data()) for row in range(model.rowCount())]

    def sees_rows(self, name, expected, column=0):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.rows(name, column) != expected and time.monotonic() < deadline:
            pause(10)
        assert self.rows(name, column) == expected

    def click_row(self, name, which, *, double=False, modifier=PLAIN, x=None):
        """`which` is a number, or how the row starts."""

        def look():
            rows = self.rows(name)
            if isinstance(which, int):
                return [which] if which < len(rows) else []
            exact = [number for number, text in enumerate(rows) if text == which]
            return exact or [number for number, text in enumerate(rows) if text.startswith(which)]

        number = self.wait(look, f"the row {which!r}")[0]
        self.point_at(self.find(name, QAbstractItemView), number, double, modifier, x)
        pause(0)

    def point_at(self, view, number, double, modifier, x):
        index = view.model().index(number, 0)
        view.scrollTo(index)
        area = view.visualRect(index)
        point = area.center() if x is None else QPoint(area.left() + x, area.center().y())
        QTest.mouseClick(view.viewport(), LEFT, modifier, point)
        if double:
            QTest.mouseDClick(view.viewport(), LEFT, modifier, point)
