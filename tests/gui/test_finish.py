"""Every screen and dialog fits a small display, with long names, and can be worked by keyboard."""

import pytest
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QScreen
from PySide6.QtWidgets import QLabel, QPushButton, QWidget

from engine.plans.sample import build_sample
from engine.progress import Progress
from gui.shell.window import MainWindow
from tests.support.finish import HALF_SCREEN, SMALL_SCREEN, flaws
from tests.support.tour import SAMPLE_PARTS, Tour, dress
from tests.support.user import User


@pytest.fixture(autouse=True)
def small_screen(monkeypatch):
    monkeypatch.setattr(QScreen, "availableSize", lambda _: SMALL_SCREEN)
    monkeypatch.setattr(QScreen, "availableGeometry", lambda _: QRect(QPoint(), SMALL_SCREEN))


def inspect(user, access, home, parts):
    found = []

    def stop(name, settled=True):
        if settled:
            user.settle()
        found.extend(f"{name}: {flaw}" for flaw in flaws(user))
        if name.startswith("narrow-") and user.window.size() != HALF_SCREEN:
            found.append(f"{name}: it is {user.window.width()} x {user.window.height()}")

    for part in parts:
        part(Tour(user, access, home, stop))
    return "\n".join(found)


def test_from_an_empty_start(start, home):
    assert inspect(start(), None, home, [Tour.beginning]) == ""


@pytest.mark.long
def test_with_months_of_history_and_long_names(start, home):
    access = dress(build_sample(home, Progress()), long_names=True)
    assert inspect(start(MainWindow.for_sample(access)), access, home, SAMPLE_PARTS) == ""


def test_flaws_are_noticed(qtbot):
    qtbot.addWidget(window := QWidget())
    window.resize(1100, 300)
    QLabel("Too long for its room", window).resize(20, 20)
    QPushButton("Mouse only", window, focusPolicy=Qt.FocusPolicy.NoFocus)
    QPushButton(window)
    window.show()
    assert list(flaws(User(window))) == [
        "it takes 1100 x 300",
        "'Too long for its room' is clipped",
        "Tab does not reach 'Mouse only'",
        "a QPushButton has no name",
    ]
