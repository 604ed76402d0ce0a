"""After a backup to a removable drive, says when it is safe to unplug, and ejects it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from engine.errors import DriveInUse
from engine.plans.schedule import Every
from engine.plans.unplugging import RemovableDrive, eject, in_use_by_job, prepare_unplugging
from engine.translation import tr
from gui.state.connection import State
from gui.state.notifier import Notification
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.notice import explain
from gui.widgets.theme import Tone
from gui.workers.jobs import Job
from gui.workers.tasks import BackgroundQuery

# How often a drive is examined while something else uses it. Another process does not say when it ends.
RETRY_MS = 30_000


class Unplugging(QObject):
    """What is said about one drive, from the end of a backup until the drive is gone."""

    changed = Signal()
    ended = Signal()

    def __init__(self, parent: QObject, workspace: Workspace, drive: RemovableDrive) -> None:
        super().__init__(parent)
        self.drive = drive
        self.text, self.tone = "", Tone.MUTED  # nothing is said while a job may use the drive
        self.can_eject = False
        self._workspace = workspace
        self._wish = _Wish()
        self._is_ejecting = self._is_ejected = self._has_failed = False
        self._one_at_a_time = threading.Lock()  # or two calls would find each other's locks
        self._examining = BackgroundQuery(self, workspace.workers, delay_ms=50)
        self._retry = QTimer(self, singleShot=True, interval=RETRY_MS)
        self._retry.timeout.connect(self._examine)
        for signal in (workspace.changed, workspace.mounts.changed, workspace.drives.changed):
            signal.connect(self._examine)

    def after_backup(self, *, ejects: bool, notifies: bool) -> None:
        self._wish = _Wish(self._wish.ejects or ejects, self._wish.notifies or notifies or ejects)
        self._is_ejected = self._has_failed = False
        self._examine()

    def eject(self, *, is_asked: bool = True) -> None:
        workspace, drive = self._workspace, self.drive
        if self._is_ejecting or self._is_ejected:
            return
        self._say("", Tone.MUTED)
        if self._has_job():
            self._fail(in_use_by_job(drive))
            return
        self._examining.drop()
        self._is_ejecting, self._wish = True, _Wish()
        self._say(tr("Ejecting {name}. Do not unplug it yet…", name=self._name), Tone.MUTED)
        workspace.cacher.stop()
        connections = [workspace.connection(key) for key in drive.storages if workspace.settings.has(key)]
        were_open = [each for each in connections if each.state != State.CLOSED]
        for connection in connections:
            workspace.mounts.close(connection.saved.key)
            connection.close()

        def reopen(_: object) -> None:
            self._is_ejecting = False
            for connection in were_open:
                connection.open()  # from the cache, once the drive is gone
            workspace.drives.look()
            workspace.refresh()

        task = workspace.workers.start(self, self._call(partial(eject, is_asked=is_asked)))
        task.finished.connect(self._note_ejected)
        task.failed.connect(self._fail)
        task.finished.connect(reopen)
        task.failed.connect(reopen)

    def end(self) -> None:
        self._examining.drop()
        self._say("", Tone.MUTED)
        self._is_ejecting = True  # nothing more is examined
        self.ended.emit()
        self.deleteLater()

    @property
    def is_dismissable(self) -> bool:
        return not self._is_ejecting

    @property
    def _name(self) -> str:
        return words.name(self.drive.volume.name)

    def _has_job(self) -> bool:
        """Whether a job of this window, running or waiting, may use the drive."""
        others = {plan.key for plan in self._workspace.settings.plans if not self.drive.is_used_by(plan)}
        return any(job.plan not in others for job in self._workspace.jobs.all)

    def _examine(self) -> None:
        workspace = self._workspace
        now = next((d for d in workspace.drives.removable if d.volume.drive == self.drive.volume.drive), None)
        if self._is_ejecting:
            return
        if self._is_ejected:
            # Until the next look, the list still has the drive as it was before.
            if now and now is not self.drive:
                self.end()
        elif not now:
            # An eject may have failed after it unmounted the storage, and its warning must stay.
            if not (
                self._has_failed and any(v.drive == self.drive.volume.drive for v in workspace.drives.volumes)
            ):
                self.end()
        elif self._has_job():
            self._examining.drop()
            self._has_failed = False
            self._say("", Tone.MUTED)
        elif not self._has_failed:
            self.drive = now
            prepare = partial(prepare_unplugging, waiting=set(workspace.obstacles))
            self._examining.ask(self._call(prepare), self._note_safe, self._note_unsafe)

    def _call(self, function: Callable[..., None]) -> Callable[[object], None]:
        def work(_: object) -> None:
            with self._one_at_a_time:
                self._workspace.workers.call(function, self._workspace.profile, self.drive)

        return work

    def _note_safe(self, _: object) -> None:
        if self._wish.ejects:
            self.eject(is_asked=False)
            return
        title = tr("{name} is safe to unplug", name=self._name)
        text = tr("Backstay has finished with {name}. It is safe to unplug.", name=self._name)
        self._say(text, Tone.GOOD, can_eject=True)
        if self._wish.notifies:
            self._notify(title, tr("Backstay has finished with it."))
        self._wish = _Wish()

    def _note_unsafe(self, error: BaseException) -> None:
        if isinstance(error, DriveInUse):
            self._say(words.joined(*explain(error)), Tone.MUTED, can_eject=True)
            self._retry.start()
        else:
            self._fail(error)

    def _note_ejected(self, _: object) -> None:
        self._is_ejected, self._is_ejecting = True, False
        drives = self._workspace.drives.removable
        self.drive = next((d for d in drives if d.volume.drive == self.drive.volume.drive), self.drive)
        self._say(tr("{name} was ejected. You can unplug it.", name=self._name), Tone.GOOD)
        self._notify(tr("{name} was ejected", name=self._name), tr("You can unplug it."))

    def _fail(self, error: BaseException) -> None:
        """The failure stays in view until the next attempt or the next job."""
        self._has_failed, self._is_ejecting = True, False
        self._say(text := words.joined(*explain(error)), Tone.WARNING, can_eject=True)
        self._notify(tr("Do not unplug {name} yet", name=self._name), text, is_problem=True)

    def _say(self, text: str, tone: Tone, *, can_eject: bool = False) -> None:
        if text != self.text:
            self.text, self.tone, self.can_eject = text, tone, can_eject
            self._workspace.notifier.withdraw(f"drive {self.drive.volume.drive}")
            self.changed.emit()

    def _notify(self, title: str, text: str, *, is_problem: bool = False) -> None:
        if not self._workspace.window.isActiveWindow():
            offers = ((tr("Eject"), self.eject),) if self.can_eject else ()
            key = f"drive {self.drive.volume.drive}"
            self._workspace.notifier.notify(Notification(key, title, text, offers, is_problem=is_problem))


@dataclass(frozen=True)
class _Wish:
    """What is to happen once, as soon as the drive is safe to unplug."""

    ejects: bool = False
    notifies: bool = False


class FinishedDrives(QObject):
    """Starts an `Unplugging` for each removable drive that a backup has been written to."""

    added = Signal(object)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self._all: dict[str, Unplugging] = {}
        self._announced: set[tuple[str, int]] = set()
        workspace.jobs.added.connect(self._watch)

    def _watch(self, job: Job) -> None:
        if key := job.plan:
            job.finished.connect(lambda result: self._after_run(key) if result else None)

    def _after_run(self, key: str) -> None:
        workspace = self._workspace
        plan = next((plan for plan in workspace.settings.plans if plan.key == key), None)
        for drive in workspace.drives.removable:
            if not plan or not drive.holds_storage_of(plan):
                continue
            name = drive.volume.drive
            if not (unplugging := self._all.get(name)):
                unplugging = self._all[name] = Unplugging(self, workspace, drive)
                unplugging.ended.connect(partial(self._all.pop, name))
                self.added.emit(unplugging)
            # A drive that stays plugged in for hourly backups is announced only once.
            is_first = (visit := (name, drive.volume.plugged_in)) not in self._announced
            self._announced.add(visit)
            unplugging.after_backup(
                ejects=plan.ejects, notifies=is_first or plan.schedule.every != Every.HOUR
            )
