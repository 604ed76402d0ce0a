"""Turns each plan's new problems into a desktop notification, and withdraws it when they are gone."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QApplication

from engine import system
from engine.plans.announcements import Announcements, News, Told
from engine.plans.findings import Action, Finding
from engine.plans.obstacles import Obstacle
from engine.plans.scheduler import when_due
from engine.translation import tr
from gui.backup.start import start_backup
from gui.overview.finding_actions import carry_out
from gui.overview.finding_words import tell_action, tell_finding
from gui.shell.window import MainWindow
from gui.state.keyring_watcher import KeyringWatcher
from gui.state.notifier import Notification, Offer
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.dialogs import ErrorDialog
from gui.widgets.theme import Tone

# The actions that get a button. Each opens a dialog first or is harmless, and needs no look at Overview.
_BUTTONS = (Action.SIGN_IN, Action.MAKE_ROOM, Action.REPAIR, Action.SHOW_LOCKS)


class Announcer(QObject):
    def __init__(
        self, window: MainWindow, keyring: KeyringWatcher, show_overview: Callable[[str], None]
    ) -> None:
        super().__init__(window)
        self._window, self._workspace, self._notifier = window, window.workspace, window.workspace.notifier
        self._keyring, self._show_overview = keyring, show_overview
        self._announcements = Announcements(self._workspace.profile)
        self._sending: dict[str, Told] = {}  # by plan key, until a service takes it
        self._notifier.clicked.connect(show_overview)
        self._notifier.delivered.connect(self._note_told)
        self._notifier.undeliverable.connect(self._show_in_window)

    def follow(self, now: int) -> None:
        workspace = self._workspace
        keys = [plan.key for plan in workspace.settings.plans]
        for key, outdated in self._announcements.drop_others(keys).items():
            self._withdraw(key, *outdated)
        for key in self._sending.keys() - keys:
            self._withdraw(key, self._sending.pop(key))
        for plan in workspace.settings.plans if not workspace.runs_error else ():
            scope = Scope.of(workspace, plan.key)
            if status := scope.status(now):
                is_due, obstacle = when_due(plan, scope.runs, now).is_due, workspace.obstacles.get(plan.key)
                self._act(scope, self._announcements.news(plan.key, status, obstacle, is_due=is_due))

    def _act(self, scope: Scope, news: News) -> None:
        key, new = scope.key, Told(tuple(news.problems))
        self._withdraw(key, *news.outdated)
        self._announcements.keep_only(key, news.current)
        if self._sending.get(key) == new:
            return
        if key in self._sending:
            self._withdraw(key, self._sending.pop(key))
        if new.marks and self._is_in_front(scope):
            self._announcements.add(key, *(Told((mark,)) for mark in new.marks))
        elif new.marks:
            self._sending[key] = new
            self._notifier.notify(self._notification(scope, _key_of(key, new), *news.problems.values()))

    def _is_in_front(self, scope: Scope) -> bool:
        """Whether the user is looking at the plan's Overview, or at the dialog of its failure."""
        page, active = self._window.page, QApplication.activeWindow()
        is_shown = bool(page and page.scope is scope and page.overview.isVisible())
        return (is_shown and bool(active)) or isinstance(active, ErrorDialog)

    def _withdraw(self, plan: str, *outdated: Told) -> None:
        for told in outdated:
            if not self._notifier.withdraw(_key_of(plan, told)) and told.receipt:
                self._withdraw_foreign(told.receipt)

    def _withdraw_foreign(self, receipt: system.NotificationReceipt) -> None:
        """Withdraws a notification from before a restart, or from a timer."""
        self._workspace.workers.start(self, lambda _: system.withdraw_notification(receipt))

    def _notification(self, scope: Scope, key: str, first: Finding | Obstacle, *rest: object) -> Notification:
        offers: list[Offer]
        if isinstance(first, Finding):
            title, text = tell_finding(first, scope)
            offers = [
                (tell_action(each, first), partial(self._carry_out, scope, each, first.key))
                for each in first.actions
                if each in _BUTTONS
            ]
        elif first == Obstacle.KEYRING:
            title = tr("The keyring is locked")
            text = tr("A backup is due, and starts when you unlock the keyring that holds its password.")
            offers = [(tr("Unlock…"), self._keyring.ask_to_unlock)]
        else:
            title = tr("A backup is waiting for its password")
            text = tr("Backstay could not get the password of {name} from a keyring.", name=scope.saved.name)
            offers = [(tr("Enter the password…"), partial(self._back_up, scope))]
        more = words.plural(
            "{n} more thing needs your attention.", "{n} more things need your attention.", len(rest)
        )
        text = words.joined(text, more if rest else "")
        return Notification(key, f"{scope.name}: {title}", text, tuple(offers), scope.key, is_problem=True)

    def _carry_out(self, scope: Scope, action: Action, finding_key: str) -> None:
        """Raises the window, and does what the button says if the finding still offers that."""
        self._show_overview(scope.key)
        status = scope.status() if scope.is_current else None
        for finding in status.findings if status else ():
            if finding.key == finding_key and action in finding.actions:
                carry_out(self._window, scope, action, finding)

    def _back_up(self, scope: Scope) -> None:
        self._show_overview(scope.key)
        if scope.is_current:
            start_backup(self._window, scope)

    def _note_told(
        self, notification: Notification, receipt: system.NotificationReceipt | None = None
    ) -> None:
        plan = notification.entry
        if (told := self._sending.get(plan)) and _key_of(plan, told) == notification.key:
            self._announcements.add(plan, Told(self._sending.pop(plan).marks, receipt))

    def _show_in_window(self, notification: Notification) -> None:
        """Without a notification service, the job bar has the message. A problem also shows the window."""
        tone = Tone.WARNING if notification.is_problem else Tone.GOOD
        text = "\n".join(filter(None, (notification.title, notification.text)))
        self._workspace.report(text, tone, *notification.offers, key=notification.key)
        if notification.is_problem:
            if not self._window.isVisible():
                self._window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
                self._window.show()
                self._window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating, False)
            QApplication.alert(self._window)
        self._note_told(notification)


def _key_of(plan: str, told: Told) -> str:
    return f"{plan}/{told.marks[0]}"
