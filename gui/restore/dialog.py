"""The Restore dialog: where to restore, what to do about existing files, and a preview of the effect."""

import os
from functools import partial

from PySide6.QtWidgets import QRadioButton, QWidget

from engine.errors import NotWritable, Unreachable
from engine.format.plan_record import Cause
from engine.format.snapshot import Snapshot
from engine.history.disk_changes import is_from_this_computer
from engine.history.trees import ROOT, is_inside
from engine.plans import jobs
from engine.progress import Status
from engine.restore.conflict import Conflict
from engine.restore.new_home import moves_into_home
from engine.restore.plan import RestorePlan
from engine.translation import tr
from gui.restore.source_label import SourceLabel
from gui.restore.start import start_restore
from gui.restore.wording import (
    tell_fresh_account,
    tell_gaps,
    tell_left_out,
    tell_owners,
    tell_plan,
    tell_title,
)
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, one_of, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import FolderField
from gui.widgets.labels import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

Picks = dict[Snapshot, list[bytes]]  # paths by snapshot; a deleted file is under the last one that had it


class RestoreDialog(Dialog):
    """Restores `picks`. `is_all` says that they are everything in the snapshot."""

    def __init__(self, parent: QWidget, scope: Scope, picks: Picks, *, is_all: bool = False) -> None:
        super().__init__(parent, tr("Restore"))
        self._scope, self._picks = scope, picks
        snapshot = max(picks, key=lambda snapshot: snapshot.order)
        paths = [path for each in picks.values() for path in each]
        self._plan: RestorePlan | None = None
        self._planning = BackgroundQuery(self, scope.workspace.workers, delay_ms=100)
        self.original = QRadioButton(tr("The original place"))
        self.home = QRadioButton(tr("My home folder"))
        self.elsewhere = QRadioButton(tr("Another folder"))
        self.target = FolderField(tr("Folder to restore to"))
        self.target.edit.setText(os.path.join("~", tr("Restored")))
        self.conflicts = {
            Conflict.KEEP_BOTH: QRadioButton(tr("Keep both: the restored one gets “(restored)” in its name")),
            Conflict.REPLACE: QRadioButton(tr("Replace it with the one from the snapshot")),
            Conflict.SKIP: QRadioButton(tr("Skip it")),
        }
        self.conflicts[Conflict.KEEP_BOTH].setChecked(True)
        self._suggested: Conflict | None = Conflict.KEEP_BOTH  # None once the user has chosen
        for choice in self.conflicts.values():
            choice.clicked.connect(self._note_choice)
        self._fresh = Notice()
        self.forecast = Notice()
        self._redirected = Notice()
        self._drive_away = Notice()
        self._missing = Notice()
        self._owners = Notice()
        self.by_name = tick(tr("Give the files to the users and groups of the same name"))
        self.by_name.hide()
        self.by_name.toggled.connect(self._make_plan)
        self._may_redirect = True
        self._retry = button(tr("Try again"), scope.connection.open)
        self.forecast.add_button(self._retry)
        scope.connection.changed.connect(self._make_plan)
        self.restore_button = button(tr("Restore"), self._start, "primary")
        self._source = SourceLabel(scope, picks)
        self._into_home = moves_into_home(picks)
        places = [self.original, *[self.home] * bool(self._into_home), self.elsewhere]
        body = column(
            column(
                Label(tell_title([ROOT] if is_all else paths), "title", wrap=True), self._source, spacing=2
            ),
            8,
            Label(tr("Restore to"), "heading"),
            *places,
            row(22, self.target),
            self._redirected,
            self._drive_away,
            8,
            Label(tr("If a file already exists"), "heading"),
            *self.conflicts.values(),
            self._fresh,
            8,
            self.forecast,
            self._missing,
            self._owners,
            self.by_name,
            None,
            margins=20,
        )
        # Suggest the original place only on the same computer. Elsewhere, its paths may mean other files.
        # A plan's tag is not proof enough here, since settings get copied between computers.
        is_this_computer = is_from_this_computer(snapshot, scope.workspace.installation)
        is_this_computer = is_this_computer and all(map(os.path.isabs, snapshot.paths))
        if away := _disconnected_path(scope, paths):
            warning = tr(
                "The drive that normally holds {path} is not connected. "
                "Files restored there now would end up on a different drive.",
                path=words.path(away),
            )
            self.original.toggled.connect(lambda chosen: self._drive_away.say(warning * chosen, Tone.WARNING))
        place = self.original if is_this_computer and not away else self.elsewhere
        place.setChecked(True)
        for choices in (places, self.conflicts.values()):
            one_of(self, choices).buttonToggled.connect(self._make_plan)
        self.target.changed.connect(self._make_plan)
        self.arrange(
            body, None, self.cancel_button, self.restore_button, default=self.restore_button, width=560
        )
        self.resize(self.width(), self.height() + 90)
        place.setFocus()
        self._make_plan()

    def _make_plan(self) -> None:
        profile = self._scope.workspace.profile
        target = self.target.path() if self.elsewhere.isChecked() else None
        moves = self._into_home if self.home.isChecked() else ()
        conflict = next(conflict for conflict, choice in self.conflicts.items() if choice.isChecked())
        if conflict != self._suggested:  # chosen with the arrow keys, which click nothing
            self._note_choice()
        connection, picks = self._scope.connection, self._picks
        self._plan = None
        self._retry.hide()
        self._missing.say()
        if target is None:
            self._redirected.say()
        self.restore_button.setEnabled(False)
        self.target.setEnabled(self.elsewhere.isChecked())
        self.forecast.say(tr("Counting…"))
        if not connection.access:
            return
        plan = partial(jobs.preview_restore, moves=moves, ownership_by_name=self.by_name.isChecked())
        self._planning.ask(
            lambda progress: connection.call_with_repository(
                plan, profile, picks, target, conflict, progress
            ),
            self._show_plan,
            self._show_error,
            self._show_count,
        )

    def _note_choice(self) -> None:
        self._suggested = None

    def _show_count(self, status: Status) -> None:
        self.forecast.say(tr("Counting… {files}", files=words.files(status.files_done)))

    def _show_error(self, error: BaseException) -> None:
        self._fresh.say()
        if isinstance(error, Unreachable):
            self.forecast.say(
                tr("Connect {name} to restore from it.", name=self._scope.saved.name), Tone.WARNING
            )
            self._retry.show()
        elif isinstance(error, NotWritable) and self.original.isChecked() and self._may_redirect:
            self._may_redirect = False
            self.elsewhere.setChecked(True)
            self.elsewhere.setFocus()
            self._redirected.say(words.name(str(error)))
        else:
            self.forecast.fail(error)

    def _show_plan(self, plan: RestorePlan) -> None:
        if self._suggested and self._suggested != plan.recommended:
            self._suggested = plan.recommended
            self.conflicts[plan.recommended].setChecked(True)
            return
        self._plan = plan
        self._fresh.say(tell_fresh_account(plan))
        replaces = bool(plan.existing) and plan.conflict.replaces
        if not plan.fits:
            tone, text = Tone.BAD, tr("Restore anyway")
        elif replaces:
            tone = Tone.GOOD if plan.is_fresh_account else Tone.WARNING
            text = words.plural(
                "Restore, replacing {n} file", "Restore, replacing up to {n} files", plan.existing
            )
        else:
            tone, text = Tone.GOOD, tr("Restore")
        self.forecast.say(tell_plan(plan), tone)
        self._missing.say(words.joined(tell_left_out(plan), tell_gaps(plan)), Tone.WARNING)
        self._owners.say(tell_owners(plan), Tone.GOOD if plan.ownership_by_name else Tone.WARNING)
        self.by_name.setVisible(bool(plan.changed_owners))
        self.propose(self.restore_button, text, destructive=tone != Tone.GOOD)

    def _start(self) -> None:
        if self._plan:
            start_restore(self._scope, self._plan, self._source.version)
            self.accept()


def _disconnected_path(scope: Scope, paths: list[bytes]) -> bytes | None:
    """The backed-up folder whose drive is not connected, if one contains or lies in any of `paths`."""
    status = scope.status()
    for unseen in (finding.unseen for finding in (status.findings if status else ())):
        is_away = unseen and unseen.cause in (Cause.DRIVE, Cause.LINK)
        if unseen and is_away and any(is_inside(p, unseen.path) or is_inside(unseen.path, p) for p in paths):
            return unseen.path
    return None
