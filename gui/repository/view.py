"""A repository's home screen."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.plans.activity import RunKind, known_damage
from engine.translation import tr
from gui.repository.passwords import PasswordsDialog
from gui.repository.recovery_sheet import RecoverySheetDialog
from gui.results.runs import tell_last
from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import RepositoryEditor
from gui.retention.forgotten import ForgottenDialog
from gui.state.scope import Scope
from gui.storage.check import CheckDialog, start_test_restore
from gui.storage.copy import CopyDialog
from gui.storage.locks import LocksDialog
from gui.storage.repair import RepairDialog
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.facts import Banner, Fact, fact_card
from gui.widgets.layout import column, scrolling
from gui.widgets.theme import Tone

BUTTON_WIDTH = 180


class RepositoryView(QWidget):
    wants_browser = Signal()
    wants_activity = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self.banner = Banner(button(tr("Restore files…"), self.wants_browser.emit, "primary"))
        self.check = self._fact(tr("Check"), "", tr("Check…"), CheckDialog)
        self.test = Fact(
            tr("Test restore"), self._button(tr("Test restore"), lambda: start_test_restore(scope))
        )
        self._location, self._plans = Fact(tr("Location")), Fact(tr("Backups"))
        sheet = Fact(
            tr("Emergency"),
            sheet_button := button(tr("Recovery sheet…"), lambda: RecoverySheetDialog(self, scope).open()),
        )
        sheet.say(tr("How to restore after losing this computer"))
        sheet_button.setMinimumWidth(BUTTON_WIDTH)
        requests = scope.workspace.requests
        import_tar = Fact(
            tr("Import"),
            self._button(tr("Import tar archives…"), lambda: requests.import_tar.emit(self, scope)),
        )
        import_tar.say(tr("Turn tar archives into snapshots"))
        inspect_button = button(tr("Inspect a tar file…"), lambda: requests.inspect_tar.emit(self))
        inspect_button.setMinimumWidth(BUTTON_WIDTH)
        inspect_tar = Fact(tr("Inspect"), inspect_button)
        inspect_tar.say(tr("See what one of tar's .snar files remembers"))
        cards = (
            fact_card(
                tr("Health"),
                self.check,
                self.test,
                self._fact(tr("Repair"), tr("Get back all that can be saved"), tr("Repair…"), RepairDialog),
            ),
            fact_card(
                tr("Room"),
                self._fact(
                    tr("Keep"),
                    tr("Thin out old snapshots, with a preview"),
                    tr("Forget by rules…"),
                    RepositoryEditor,
                ),
                self._fact(
                    tr("Undo"),
                    tr("Bring back snapshots until the next clean-up"),
                    tr("Recently forgotten…"),
                    ForgottenDialog,
                ),
                self._fact(
                    tr("Space"), tr("Delete the data that no snapshot needs"), tr("Clean up…"), CleanUpDialog
                ),
            ),
            fact_card(
                tr("Access"),
                self._fact(
                    tr("Passwords"), tr("Add, change or remove one"), tr("Passwords…"), PasswordsDialog
                ),
                sheet,
                self._fact(tr("Locks"), tr("Who is using the repository"), tr("Locks…"), LocksDialog),
            ),
            fact_card(
                tr("In and out"),
                self._fact(
                    tr("Copy"), tr("Send its snapshots to another repository"), tr("Copy to…"), CopyDialog
                ),
                import_tar,
                inspect_tar,
            ),
            fact_card(tr("About"), self._location, self._plans),
        )
        self.setLayout(
            column(scrolling(column(self.banner, *cards, None, spacing=12, margins=(28, 16, 28, 16))))
        )
        scope.changed.connect(self._follow)
        self._follow()

    def _button(self, text: str, action: Callable[[], object]) -> QWidget:
        result = button(text, lambda: when_unlocked(self, self._scope.connection, lambda _: action()))
        result.setMinimumWidth(BUTTON_WIDTH)
        return result

    def _fact(self, label: str, text: str, deed: str, dialog: Callable[[QWidget, Scope], Dialog]) -> Fact:
        fact = Fact(label, self._button(deed, lambda: dialog(self, self._scope).open()))
        fact.say(text)
        return fact

    def _follow(self) -> None:
        scope, state = self._scope, ""
        if usage := scope.usage:
            free = "" if usage.free is None else tr("{size} free", size=words.size(usage.free))
            state = words.dotted(
                words.snapshots(usage.snapshots), tr("{size} used", size=words.size(usage.stored)), free
            )
        elif scope.is_disconnected:
            state = tr("Not connected")
        if known_damage(scope.runs):
            self.banner.say(
                "alert",
                Tone.BAD,
                scope.name,
                state,
                tr("Damage was found. Repair shows what can be got back."),
            )
        else:
            self.banner.say("drive", Tone.ACCENT if usage else Tone.FAINT, scope.name, state)
        self.check.say(*tell_last(scope.runs, RunKind.CHECK))
        self.test.say(*tell_last(scope.runs, RunKind.TEST_RESTORE))
        self._location.say(words.path(scope.saved.location), tr("ID {id}", id=scope.saved.id[:10]))
        plans = [plan.name for plan in scope.workspace.settings.plans if plan.repository == scope.key]
        self._plans.say(words.series(plans, 5) or tr("None on this computer"))
