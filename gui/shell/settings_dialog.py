"""The Settings dialog: starting at login, the file manager's menus, and the cache."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QWidget

from engine.cache.folder import Cache
from engine.translation import tr
from gui.state.menu_entries import MenuEntries, find_menu_entries, set_menu_entries
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column, named, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

LIMITS = [megabytes * 1_000_000 for megabytes in (100, 500, 2000, 10_000, 50_000)]


class SettingsDialog(Dialog):
    """Each change takes effect at once."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent, tr("Settings"), cancel_text=tr("Close"))
        self._workspace = workspace
        self._measuring = BackgroundQuery(self, workspace.workers)
        self.size_line = Label()
        self.notice = Notice()
        self.limit = named(QComboBox(), tr("Cache limit"))
        for limit in sorted({*LIMITS, workspace.settings.cache_limit}):
            # As text, since Qt's integers have 32 bits.
            self.limit.addItem(words.size(limit), str(limit))
        self.limit.setCurrentIndex(self.limit.findData(str(workspace.settings.cache_limit)))
        self.limit.activated.connect(self._set_limit)
        about = tr(
            "Backstay keeps an encrypted list of the files in recent snapshots on this computer, so that you "
            "can search quickly and browse without the drive. Clearing it does not affect your backups."
        )
        self.login = tick(tr("Start Backstay in the background when I log in"))
        self.login.clicked.connect(workspace.autostart.switch)
        workspace.autostart.changed.connect(self._show_login)
        workspace.autostart.failed.connect(self._show_login)
        self._show_login()
        workspace.autostart.refresh(workspace.settings.has_schedule)
        self.menus = tick(tr("Add Backstay to the file manager's right-click menu"))
        self.menus.clicked.connect(self._set_menus)
        self._menus_note = Label(look="muted", wrap=True)
        self._menus_advice = Notice()
        self._menus_query = BackgroundQuery(self, workspace.workers)
        body = column(
            Label(tr("Settings"), "title"),
            6,
            Label(tr("Scheduled backups"), "heading"),
            self.login,
            8,
            Label(tr("File manager"), "heading"),
            self.menus,
            self._menus_note,
            self._menus_advice,
            8,
            Label(tr("Cache"), "heading"),
            Label(about, "muted", wrap=True),
            row(self.size_line, None, Label(tr("At most")), self.limit, button(tr("Clear"), self._clear)),
            self.notice,
            margins=20,
        )
        self.arrange(column(body, None), None, self.cancel_button, default=self.cancel_button, width=520)
        self._measure(Cache.trim)
        self._find_menus()

    def _find_menus(self) -> None:
        profile = self._workspace.profile
        self.menus.setEnabled(False)
        self._menus_query.ask(lambda _: find_menu_entries(profile), self._show_menus, self.notice.fail)

    def _show_menus(self, entries: MenuEntries) -> None:
        is_packaged = entries.for_everyone and not entries.for_user
        self.menus.setChecked(entries.for_user or entries.for_everyone)
        self.menus.setEnabled(not is_packaged)
        self._menus_note.setText(
            tr("Backstay's package has added “Previous versions” and “Restore missing files” for all users.")
            if is_packaged
            else tr(
                "Adds “Previous versions” and “Restore missing files” to GNOME Files, Dolphin and Nemo. "
                "You may have to log out and in again to see them."
            )
        )
        self._menus_advice.say(entries.advice if self.menus.isChecked() else "", Tone.WARNING)

    def _set_menus(self, wanted: bool) -> None:
        profile = self._workspace.profile
        self.menus.setEnabled(False)
        task = self._workspace.workers.start(self, lambda _: set_menu_entries(profile, wanted))
        task.failed.connect(self.notice.fail)
        for outcome in (task.finished, task.failed):
            outcome.connect(self._find_menus)

    def _show_login(self) -> None:
        self.login.setChecked(self._workspace.autostart.is_on)

    def _set_limit(self) -> None:
        limit = int(self.limit.currentData())
        self._workspace.change(lambda settings: replace(settings, cache_limit=limit))
        self._measure(Cache.trim)

    def _clear(self) -> None:
        self._workspace.cacher.stop()
        self._measure(Cache.clear)

    def _measure(self, first: Callable[[Cache], None]) -> None:
        cache = Cache(self._workspace.profile.cache, int(self.limit.currentData()))
        workers = self._workspace.workers

        def measure(_: object) -> int:
            workers.call(first, cache)
            return workers.call(cache.size)

        self.size_line.setText(tr("Measuring…"))
        self._measuring.ask(
            measure,
            lambda size: self.size_line.setText(tr("The cache uses {size}.", size=words.size(size))),
            self.notice.fail,
        )
