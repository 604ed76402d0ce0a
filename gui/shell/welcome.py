"""The welcome screen, shown while no backup is set up."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from engine.translation import tr
from gui.widgets import theme
from gui.widgets.buttons import button
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import box, column, row


class Welcome(QWidget):
    def __init__(
        self,
        set_up: Callable[[], object],
        open_existing: Callable[[], object],
        try_sample: Callable[[], object],
    ) -> None:
        super().__init__()
        title = Label(tr("Welcome to Backstay"))
        title.setFont(theme.font(2.1, bold=True))
        promise = Label(
            tr("Keep encrypted copies of your files, and get them back when you need them."),
            "muted",
            wrap=True,
        )
        first = button(tr("Set up a backup"), set_up, "primary")
        second = button(tr("Open an existing backup"), open_existing)
        hint = Label(
            tr(
                "To restore on a new computer, you need only the backup and its password. "
                "You can also open backups made with the program restic."
            ),
            "muted",
            wrap=True,
        )
        for label in (title, promise, hint):
            label.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        for choice in (first, second):
            choice.setMinimumHeight(42)
        choices = column(
            first,
            second,
            hint,
            8,
            row(None, button(tr("Try it with sample data"), try_sample, "link"), None),
            spacing=10,
            margins=(50, 0, 50, 0),
        )
        middle = box(column(row(None, Symbol(96, "backstay"), None), 8, title, promise, 22, choices))
        middle.setFixedWidth(480)
        self.setLayout(column(None, row(None, middle, None), None, 30))
        self.setFocusProxy(first)
