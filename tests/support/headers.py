"""Prints the headers that are clipped. It is a program, since Qt chooses its platform theme only once."""

import json

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QApplication, QHeaderView

from engine.profile import Profile
from gui.shell.window import MainWindow
from gui.widgets import rows, theme
from tests.support.user import User

PADDING = 16


def main():
    theme.follow_system(app := QApplication([]))
    (window := MainWindow(Profile.of_user())).show()
    user, clipped, write_line = User(window), set(), rows.write_line

    def write_and_measure(painter, area, text, tone, scale, *, bold=False):
        is_heading = text in ("BACKUPS", "what is saved", "STORAGE", "where it is kept")
        if is_heading and QFontMetrics(theme.font(scale, bold=bold)).horizontalAdvance(text) > area.width():
            clipped.add(text)
        return write_line(painter, area, text, tone, scale, bold=bold)

    rows.write_line = write_and_measure
    window.workspace.connection(window.workspace.settings.repositories[0].key).unlock(
        "correct horse", remember=False
    )
    for tab in ("Browse", "Space", "Activity"):
        user.settle()
        user.tab(tab)
        user.settle()
        window.grab()
        for header in user.wait(lambda: user.visible(QHeaderView)):
            for number in (each for each in range(header.count()) if not header.isSectionHidden(each)):
                title, metrics = header.model().headerData(number, Qt.Horizontal), header.fontMetrics()
                is_narrow = header.sectionSize(number) < metrics.horizontalAdvance(title) + PADDING
                if is_narrow or header.height() < metrics.height():
                    clipped.add(f"{tab}: {title}")
    print(json.dumps({"font": app.font().pointSize(), "clipped": sorted(clipped)}))
    window.close()


if __name__ == "__main__":
    main()
