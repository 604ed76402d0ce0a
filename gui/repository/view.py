"""A storage's Overview tab: what it holds, and the tools that look after it."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.plans.activity import RunKind, known_damage
from engine.plans.old_plans import has_old_plans
from engine.translation import tr, trc
from gui.repository.passwords import PasswordsDialog
from gui.results.runs import tell_last
from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import RepositoryEditor
from gui.retention.forgotten import ForgottenDialog
from gui.retention.wording import undo_promise
from gui.state.connection import State
from gui.state.plan_summary import tell_usage
from gui.state.scope import Scope
from gui.storage.check import CheckDialog, start_test_restore
from gui.storage.copy import CopyDialog
from gui.storage.locks import LocksDialog
from gui.storage.login_dialog import LoginDialog
from gui.storage.recovery_sheet import RecoverySheetDialog
from gui.storage.repair import RepairDialog
from gui.storage.speed_limits import LimitsDialog, tell_limits
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.facts import Banner, Fact, fact_card
from gui.widgets.layout import column, scrolling
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone

BUTTON_WIDTH = 180


class RepositoryView(QWidget):
    wants_browser = Signal()
    wants_activity = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self.banner = Banner(button(tr("Restore files…"), self.wants_browser.emit, "primary"))
        self.check = self._row(trc("noun", "Check"), tr("Check…"), self._opens(CheckDialog))
        self.test = self._row(
            tr("Test restore"), tr("Test restore"), self._unlocked(lambda: start_test_restore(scope))
        )
        self._login = button(tr("Change login…"), lambda: LoginDialog(self, scope).open())
        self._login.setMinimumWidth(BUTTON_WIDTH)
        self._location = Fact(tr("Location"), self._login)
        self._speed = self._row(tr("Speed"), tr("Speed limits…"), lambda: LimitsDialog(self, scope).open())
        self._look_for_plans = button(tr("Continue a backup…"), self._continue_plan)
        self._look_for_plans.setMinimumWidth(BUTTON_WIDTH)
        self._plans = Fact(tr("Used by"), self._look_for_plans)
        self._old_plans = Notice()
        self._old_plans.add_button(button(tr("Restore and continue…"), self._continue_plan))
        about = fact_card(tr("About this storage"), self._location, self._speed, self._plans)
        cards = (about, self._health_card(), self._space_card(), self._access_card(), self._advanced_card())
        self.setLayout(
            column(
                scrolling(
                    column(self.banner, self._old_plans, *cards, None, spacing=12, margins=(28, 16, 28, 16))
                )
            )
        )
        scope.changed.connect(self._follow)
        scope.connection.changed.connect(self._follow)
        self._follow()

    def _health_card(self) -> QWidget:
        repair = self._row(trc("noun", "Repair"), tr("Repair…"), self._opens(RepairDialog))
        repair.say(tr("Rescue as much as possible, if a check finds damage"))
        return fact_card(tr("Make sure you can restore"), self.check, self.test, repair)

    def _space_card(self) -> QWidget:
        forget = self._row(tr("Forget"), tr("Forget old snapshots…"), self._opens(RepositoryEditor))
        forget.say(tr("Choose which snapshots to keep, and see first what you would lose"))
        undo = self._row(tr("Undo"), tr("Recently forgotten…"), self._opens(ForgottenDialog))
        undo.say(undo_promise())
        clean_up = self._row(tr("Clean up"), tr("Clean up…"), self._opens(CleanUpDialog))
        clean_up.say(tr("Free the space that forgotten snapshots still take"))
        return fact_card(tr("Free up space"), forget, undo, clean_up)

    def _access_card(self) -> QWidget:
        passwords = self._row(tr("Passwords"), tr("Passwords…"), self._opens(PasswordsDialog))
        passwords.say(tr("Change the password, or add a spare one"))
        sheet = self._row(tr("Recovery"), tr("Recovery sheet…"), self._show_sheet)
        sheet.say(tr("Print how to get your files back if you lose this computer"))
        copy = self._row(trc("noun", "Copy"), tr("Copy to…"), self._opens(CopyDialog))
        copy.say(tr("Copy the snapshots somewhere else, in case of fire or theft"))
        return fact_card(tr("Prepare for an emergency"), passwords, sheet, copy)

    def _advanced_card(self) -> QWidget:
        scope, requests = self._scope, self._scope.workspace.requests
        locks = self._row(tr("Locks"), tr("Locks…"), self._opens(LocksDialog))
        locks.say(tr("See which programs are using this storage, if a backup says it is busy"))
        import_tar = self._row(
            tr("Import"),
            tr("Import tar archives…"),
            self._unlocked(lambda: requests.import_tar.emit(self, scope)),
        )
        import_tar.say(tr("Turn old backups made with the tar program into snapshots"))
        inspect = self._row(tr("Inspect"), tr("Inspect a tar file…"), lambda: requests.inspect_tar.emit(self))
        inspect.say(tr("Look inside the .snar file in which tar lists what it has backed up"))
        return fact_card(tr("Rarely needed"), locks, import_tar, inspect)

    def _continue_plan(self) -> None:
        self._scope.workspace.requests.continue_plan.emit(self, self._scope)

    def _show_sheet(self) -> None:
        RecoverySheetDialog(self, self._scope.saved, self._plan_names).open()

    @property
    def _plan_names(self) -> list[str]:
        return [
            plan.name for plan in self._scope.workspace.settings.plans if plan.repository == self._scope.key
        ]

    @staticmethod
    def _row(label: str, button_text: str, action: Callable[[], object]) -> Fact:
        control = button(button_text, action)
        control.setMinimumWidth(BUTTON_WIDTH)
        return Fact(label, control)

    def _unlocked(self, action: Callable[[], object]) -> Callable[[], object]:
        """Wraps an action, so that it first asks for the password if that is not known."""
        return lambda: when_unlocked(self, self._scope.connection, lambda _: action())

    def _opens(self, dialog: Callable[[QWidget, Scope], Dialog]) -> Callable[[], object]:
        return self._unlocked(lambda: dialog(self, self._scope).open())

    def _follow(self) -> None:
        scope, usage = self._scope, self._scope.usage
        state = tr("Not connected") if scope.is_disconnected else ""
        if usage:
            state = words.dotted(words.snapshots(usage.snapshots), *tell_usage(usage))
        if known_damage(scope.runs):
            damage = tr("Damage was found. Press “Repair…” to see what can be rescued.")
            self.banner.say("alert", Tone.BAD, scope.name, state, damage)
        else:
            purpose = tr(
                "This storage holds your backed-up files. "
                "To change what is backed up and when, choose a backup in the sidebar."
            )
            self.banner.say("drive", Tone.ACCENT if usage else Tone.FAINT, scope.name, state, purpose)
        self.check.say(tr("Look for damage"), tell_last(scope.runs, RunKind.CHECK))
        self.test.say(tr("Try restoring a few files"), tell_last(scope.runs, RunKind.TEST_RESTORE))
        self._location.say(words.path(scope.saved.location), tr("ID {id}", id=scope.saved.id[:10]))
        self._speed.say(tell_limits(scope.saved.options))
        for of_servers in (self._login, self._speed):
            of_servers.setVisible(not scope.saved.is_local)
        self._plans.say(words.series(self._plan_names, 5) or tr("No backup on this computer"))
        # Until the storage is open, it is unknown whether there is a backup to continue.
        self._look_for_plans.setVisible(scope.connection.state != State.OPEN)
        offer = tr("This storage holds a backup that this computer can continue, with all its history.")
        self._old_plans.say(offer if has_old_plans(scope.snapshots, scope.workspace.settings) else "")
