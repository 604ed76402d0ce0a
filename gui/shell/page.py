"""The tabs of one backup or storage."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTabWidget

from engine.format.plan_record import Unseen
from engine.translation import tr
from gui.activity.view import Activity
from gui.browser.browser import Browser
from gui.missing.view import MissingView
from gui.overview.view import Overview
from gui.repository.view import RepositoryView
from gui.space.view import SpaceView
from gui.state.scope import Scope
from gui.storage.unlock_prompt import UnlockPrompt
from gui.widgets.layout import styled


class Page(QTabWidget):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self.scope = scope
        self.overview = Overview(scope) if scope.plan else RepositoryView(scope)
        self.browser = Browser(scope)
        self.missing = MissingView(scope)
        self.space = SpaceView(scope)
        self.activity = Activity(scope)
        self._browsing = UnlockPrompt(scope.connection, self.browser)
        self._missing = UnlockPrompt(scope.connection, self.missing)
        space = UnlockPrompt(scope.connection, self.space)
        tabs = (self.overview, self._browsing, self._missing, space, self.activity)
        for title, tab in zip(self.titles(), tabs, strict=True):
            tab.setAutoFillBackground(True)
            self.addTab(tab, title)
        styled(self, look="sheet").setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.missing.wants_browser.connect(self.show_browser)
        self.missing.wants_search.connect(self._search_all_files)
        self.overview.wants_activity.connect(self.show_activity)
        if isinstance(self.overview, Overview):
            self.overview.wants_missing.connect(self.show_missing)
            self.overview.wants_changes.connect(self._show_changes)
            self.overview.wants_kept_files.connect(self._show_kept_files)
            self.overview.wants_restore.connect(self._restore_snapshot)
        else:
            self.overview.wants_browser.connect(self.show_browser)

    @staticmethod
    def titles() -> list[str]:
        return [tr("Overview"), tr("Browse"), tr("Missing files"), tr("Space"), tr("Activity")]

    def show_tab(self, number: int) -> None:
        self.setCurrentIndex(number)

    def show_browser(self) -> None:
        self.setCurrentWidget(self._browsing)
        self.browser.files.focus_files()

    def show_missing(self, path: bytes | None = None) -> None:
        """Shows the missing files: all, or those of one folder on this computer."""
        self.setCurrentWidget(self._missing)
        self.missing.show_folder(path)

    def restore_files(self) -> None:
        """Restores what is selected. If nothing is, shows where files can be chosen."""
        if self.browser.isVisible() and self.browser.files.picks:
            self.browser.details.ask_restore()
        elif self.missing.isVisible():
            self.missing.bar.ask_restore()
        elif self.browser.isVisible():
            self.show_browser()
        else:
            self.show_missing()

    def show_search(self) -> None:
        if self.missing.isVisible():
            self.missing.search.setFocus()
            return
        self.setCurrentWidget(self._browsing)
        self.browser.files.search.field.setFocus()

    def _search_all_files(self, query: str) -> None:
        self.setCurrentWidget(self._browsing)
        self.browser.files.search.field.setText(query)
        self.show_search()

    def show_activity(self) -> None:
        self.setCurrentWidget(self.activity)
        self.activity.show_last_backup()

    def refresh(self) -> None:
        self.scope.connection.refresh()
        self.scope.workspace.refresh()

    def _show_kept_files(self, unseen: Unseen) -> None:
        self.show_browser()
        self.browser.show_path_in(unseen.held or 0, unseen.path)

    def _show_changes(self, time: int) -> None:
        self.show_browser()
        self.browser.show_changes_of(time)

    def _restore_snapshot(self, time: int) -> None:
        self.show_browser()
        self.browser.offer_restore_of(time)
