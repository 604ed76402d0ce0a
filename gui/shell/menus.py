"""The menu bar, whose entries for a backup are also the sidebar's context menu."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar, QWidget

from engine.translation import tr
from engine.version import VERSION
from gui.backup.start import make_room, start_backup
from gui.shell.page import Page
from gui.shell.pause_menu import PauseMenu
from gui.shell.settings_dialog import SettingsDialog
from gui.shell.sidebar_actions import remove_entry, rename_entry
from gui.state.workspace import Workspace
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column


class FileCommands(NamedTuple):
    """What the main window does for the entries of the File menu."""

    new_backup: Callable[[], object]
    open_existing: Callable[[], object]
    open_sample: Callable[[], object]
    quit: Callable[[], object]


class Menus(QMenuBar):
    def __init__(
        self, window: QWidget, workspace: Workspace, sidebar: QWidget, commands: FileCommands
    ) -> None:
        super().__init__(window)
        self._window, self._workspace = window, workspace
        self._page: Page | None = None
        self._page_actions: list[QAction] = []
        self._fill_file(self.addMenu(tr("&File")), commands)
        self._fill_backup(self.addMenu(tr("&Backup")), sidebar)
        self._fill_view(self.addMenu(tr("&View")))
        _add(self.addMenu(tr("&Help")), tr("&About Backstay"), "", self._about)

    def follow(self, page: Page | None) -> None:
        self._page = page
        for action in self._page_actions:
            action.setEnabled(bool(page))
        for action in self._plan_actions:
            action.setEnabled(bool(page and page.scope.plan))

    def _fill_file(self, menu: QMenu, commands: FileCommands) -> None:
        window, workspace = self._window, self._workspace
        _add(menu, tr("&New backup…"), "Ctrl+N", commands.new_backup)
        _add(menu, tr("&Open an existing backup…"), "Ctrl+O", commands.open_existing)
        _add(menu, tr("Try with &sample data"), "", commands.open_sample)
        menu.addSeparator()
        _add(menu, tr("Se&ttings…"), "Ctrl+,", lambda: SettingsDialog(window, workspace).open())
        menu.addSeparator()
        _add(menu, tr("&Quit"), "Ctrl+Q", commands.quit)

    def _fill_backup(self, menu: QMenu, sidebar: QWidget) -> None:
        window, add = self._window, partial(self._add_for_page, menu)
        back_up = add(tr("&Back up now"), "Ctrl+B", lambda page: start_backup(window, page.scope))
        add(tr("&Restore files…"), "Ctrl+R", Page.restore_files)
        add(tr("&Find a file…"), "Ctrl+F", Page.show_search)
        room = add(tr("Make r&oom…"), "", lambda page: make_room(window, page.scope))
        self._plan_actions = (back_up, room)
        add(tr("Re&name…"), "F2", lambda page: rename_entry(window, page.scope))
        add(tr("Re&move from the list…"), "", lambda page: remove_entry(window, page.scope))
        sidebar.addActions(menu.actions())
        sidebar.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        menu.addSeparator()
        _add(menu, tr("&Is a file backed up?"), "Ctrl+I", self._ask_about_path)
        menu.addMenu(PauseMenu(menu, self._workspace))

    def _fill_view(self, menu: QMenu) -> None:
        for number, title in enumerate(Page.titles()):
            self._add_for_page(menu, title, f"Ctrl+{number + 1}", partial(Page.show_tab, number=number))
        menu.addSeparator()
        self._add_for_page(menu, tr("&Refresh"), "F5", Page.refresh)

    def _add_for_page(self, menu: QMenu, text: str, keys: str, action: Callable[[Page], object]) -> QAction:
        def act() -> None:
            if page := self._page:
                action(page)

        entry = _add(menu, text, keys, act)
        self._page_actions.append(entry)
        return entry

    def _ask_about_path(self) -> None:
        from gui.shell.path_dialog import PathDialog  # on first use, to keep the start quick

        PathDialog(self._window, self._workspace).open()

    def _about(self) -> None:
        dialog = Dialog(self, tr("About Backstay"), cancel_text=tr("Close"))
        text = tr(
            "Backstay keeps encrypted backups of your files. They are in an open format, so the free "
            "program restic can restore them too. Backstay is free software, under the MIT licence."
        )
        body = column(Label(f"Backstay {VERSION}", "title"), Label(text, wrap=True), margins=20)
        dialog.arrange(body, None, dialog.cancel_button, default=dialog.cancel_button, width=420)
        dialog.open()


def _add(menu: QMenu, text: str, keys: str, action: Callable[[], object]) -> QAction:
    entry = menu.addAction(text, lambda: action())
    entry.setShortcut(QKeySequence(keys))
    return entry
