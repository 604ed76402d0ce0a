"""The dialog that previews removing files from all backups, and then starts exactly that removal."""

from collections.abc import Mapping, Sequence

from PySide6.QtWidgets import QWidget

from engine.errors import InvalidInput
from engine.format.snapshot import Snapshot
from engine.history.browser import RepositoryBrowser
from engine.maintenance.rewrite_plan import Change
from engine.plans.leaving_out import LeavingOut, plan_leaving_out
from engine.plans.removal_jobs import preview_removal
from engine.plans.settings import Plan
from engine.progress import Progress
from engine.translation import tr
from gui.retention.removal_elsewhere import INDENT, OtherStorage
from gui.retention.removal_words import tell_effect, tell_kept, tell_names, tell_other_backups
from gui.retention.removing import Part, Removing
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import card, column, row
from gui.widgets.notice import Notice, explain
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class RemovalDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope, picks: Mapping[Snapshot, Sequence[bytes]]) -> None:
        super().__init__(parent, tr("Remove from all backups"))
        self._scope, self._picks = scope, picks
        self._paths = sorted({path for paths in picks.values() for path in paths})
        self._name = tell_names(self._paths)
        self._plan_key = scope.plan_key  # None takes in all snapshots of the storage
        self._listed = scope.connection.listed.snapshots
        self._part: Part | None = None
        self._leaving_out: LeavingOut | None = None
        self._origins: list[bytes] | None = None
        self._others: dict[str, OtherStorage] = {}
        self._query = BackgroundQuery(self, scope.workspace.workers)
        self._effect = Label(look="strong", wrap=True)
        columns: list[Column[Change]] = [
            Column(tr("Snapshot"), self._describe),
            Column(tr("Files"), lambda change: words.number(change.files), 7, right=True),
            Column(tr("Size"), lambda change: words.size(change.size), 9, right=True),
        ]
        self._table = Table(tr("Snapshots that change"), columns)
        self._states = States(self._table)
        self._states.setMinimumHeight(110)
        self._kept, self._shared = Notice(), Notice()
        self._shared.add_button(button(tr("Remove it there too"), self._take_in_all))
        self._exclude = tick(tr("Leave it out of future backups"), checked=True)
        self._exclude_remark = Label(look="muted", wrap=True)
        self._exclude.toggled.connect(self._show_choices)
        self._choices = column(self._exclude, row(self._exclude_remark, margins=INDENT), spacing=4)
        self._remove = button(tr("Remove"), self._start, "danger")
        about = tr(
            "Your files on this computer are not touched. Afterwards you can erase the data at once, or "
            "undo the removal for seven days, unless you clean up sooner."
        )
        body = column(
            Label(tr("Remove {name} from all backups?", name=self._name), "title", wrap=True),
            ElidedLabel(words.series([words.path(each) for each in self._paths]), "muted"),
            Label(about, wrap=True),
            self._effect,
            (card(self._states, margins=3), 1),
            self._kept,
            self._shared,
            self._choices,
            margins=20,
        )
        self.arrange(body, None, self.cancel_button, self._remove, default=self.cancel_button)
        self.resize(640, 540)
        self.cancel_button.setFocus()
        scope.connection.changed.connect(self._load_if_outdated)
        self._load()

    def _describe(self, change: Change) -> str:
        snapshot = change.snapshot
        return words.dotted(
            words.moment(snapshot.time.ns, weekday=True),
            None if self._plan_key else words.name(snapshot.hostname),
            tr("pinned") if snapshot.is_pinned else None,
        )

    def _take_in_all(self) -> None:
        self._plan_key = None
        self._load()

    def _load_if_outdated(self) -> None:
        if self._listed != (listed := self._scope.connection.listed.snapshots):
            self._listed = listed
            self._load()

    def _load(self) -> None:
        workspace, connection, key = self._scope.workspace, self._scope.connection, self._plan_key
        access, all_plans = connection.access, workspace.settings.plans
        assert access

        def work(progress: Progress) -> tuple[Part, list[Plan], list[bytes], LeavingOut]:
            removal = workspace.workers.call_alone(preview_removal, access, self._paths, key, progress)
            tags = {tag for snapshot in removal.rewrite.snapshots for tag in snapshot.tags}
            plans = [plan for plan in all_plans if plan.tag in tags or plan.key == key]
            origins = self._find_origins() if self._origins is None else self._origins
            return (
                Part(access, removal),
                plans,
                origins,
                workspace.workers.call(plan_leaving_out, plans, origins),
            )

        self._part = self._leaving_out = None
        self._effect.hide()
        self._kept.say()
        self._shared.say()
        self._states.show_loading(tr("Finding the snapshots that have it…"), at_once=True)
        self._show_choices()
        self._query.ask(work, lambda found: self._show(*found), self._fail)

    def _find_origins(self) -> list[bytes]:
        """Where on disk the picked entries came from, as far as that is known. Call it from a task."""
        call = self._scope.connection.call
        picked = ((snapshot, path) for snapshot, paths in self._picks.items() for path in paths)
        return [origin for each in picked if (origin := call(RepositoryBrowser.details, *each).origin)]

    def _fail(self, error: BaseException) -> None:
        self._states.show_failure(error, self._load)

    def _show(self, part: Part, plans: list[Plan], origins: list[bytes], leaving_out: LeavingOut) -> None:
        self._part, self._origins, self._leaving_out = part, origins, leaving_out
        plan, workspace = part.removal.rewrite, self._scope.workspace
        self._effect.setText(tell_effect(plan))
        self._effect.setVisible(bool(plan.changes))
        self._table.show_rows(plan.changes[::-1])
        if plan.changes:
            self._states.show_content()
        else:
            self._states.show_message("done", tell_effect(plan))
        self._shared.say(tell_other_backups(plan), Tone.WARNING)
        self._kept.say(words.joined(tell_kept(plan), plan.notice), Tone.WARNING)
        for key in dict.fromkeys(key for each in plans for key in (each.repository, each.copy_to)):
            if key and key != self._scope.saved.key:
                users = [each for each in plans if key in (each.repository, each.copy_to)]
                if key not in self._others:
                    other = OtherStorage(workspace.connection(key), key == users[0].copy_to, self._paths)
                    other.changed.connect(self._show_choices)
                    self._choices.addWidget(other)
                    self._others[key] = other
                self._others[key].load(None if users[1:] else users[0].key)
        self._show_choices()

    @property
    def _parts(self) -> list[Part]:
        parts = (self._part, *(each.part for each in self._others.values() if each.choice.isChecked()))
        return [part for part in parts if part and part.removal.rewrite.changes]

    def _show_choices(self) -> None:
        is_offered, obstacle = bool(self._leaving_out and self._leaving_out.paths), ""
        try:
            if self._leaving_out:
                self._leaving_out.apply(self._scope.workspace.settings)
        except InvalidInput as error:
            obstacle = explain(error)[0]
            self._exclude.setChecked(False)
        again = (
            ""
            if self._exclude.isChecked()
            else tr("If it is on this computer, the next backup saves it again.")
        )
        self._exclude.setVisible(is_offered)
        self._exclude.setEnabled(not obstacle)
        self._exclude_remark.setText(words.joined(obstacle, again))
        self._exclude_remark.setVisible(is_offered and bool(again))
        count = sum(len(part.removal.rewrite.changes) for part in self._parts)
        is_waiting = any(each.is_loading and each.choice.isChecked() for each in self._others.values())
        caption = words.plural("Remove from {n} snapshot", "Remove from {n} snapshots", count)
        self._remove.setText(caption if count else tr("Remove"))
        self._remove.setEnabled(bool(self._part and count) and not is_waiting)

    def _start(self) -> None:
        leaving_out = self._leaving_out if self._exclude.isChecked() and self._exclude.isVisible() else None
        untouched = [each.name for each in self._others.values() if each.may_keep_it]
        Removing(self._scope.workspace, self._name, leaving_out, untouched).start(self._parts)
        self.accept()
