"""The storages whose snapshots are open as folders. A helper process serves each of them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from engine import system
from engine.errors import Cancelled, CannotMount
from engine.format.snapshot import Snapshot
from engine.plans import mounting
from engine.plans.access import Access
from engine.translation import tr
from gui.state.connection import Connection
from gui.workers.hosted_object import HostedObject
from gui.workers.tasks import Workers

if TYPE_CHECKING:
    from engine.mount.mount import ReadFailure, SnapshotMount

POLL_MS = 2000


class Mount:
    """One storage's mount."""

    def __init__(self, workers: Workers, access: Access) -> None:
        self.access = access  # the first one: a new one would start another mount
        self.hosted: HostedObject[SnapshotMount] = HostedObject(workers, mounting.mount)
        self.folder = ""  # empty until it is mounted
        self.last_opened = ""  # the folder in it that was last asked for
        self.is_busy = False
        self.reads = 0
        self.is_being_read = False  # several times between the last two polls, as by a copy


class Mounts(QObject):
    changed = Signal()
    failed = Signal(str, object)  # a title and an error
    unreadable = Signal(object, object)  # a path for which another program got an I/O error, and the error
    is_available = system.CAN_MOUNT  # whether to offer it. If FUSE is missing, `open` says what to install

    def __init__(self, parent: QObject, workers: Workers) -> None:
        super().__init__(parent)
        self.all: dict[str, Mount] = {}  # by the storage's key
        self._workers = workers
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self.poll)

    def open(
        self,
        connection: Connection,
        snapshot: Snapshot,
        done: Callable[[str], object],
        failed: Callable[[BaseException], object] | None = None,
    ) -> None:
        """Mounts the storage if necessary, and gives `done` the folder in which the snapshot's root appears.

        Without `failed`, an error is shown in a dialog. The GUI thread must not read from the folder.
        """
        assert connection.access
        key = connection.saved.key
        if key in self.all and self.all[key].access.saved.location != connection.access.saved.location:
            self.close(key)  # its drive is at another place now
        mount = self.all[key] = self.all.get(key) or Mount(self._workers, connection.access)

        def work(_: object) -> tuple[str, str]:
            if not (found := mount.hosted.reach(mount.access).call(mounting.locate, snapshot)):
                mount.hosted.close()  # it was unmounted from outside
                found = mount.hosted.reach(mount.access).call(mounting.locate, snapshot)
            if not found:
                raise CannotMount(tr("The folder was closed by another program."))
            return found

        def opened(found: tuple[str, str]) -> None:
            if self.all.get(key) is not mount:
                refused(Cancelled())
                return
            mount.folder, mount.last_opened = found
            self._timer.start()
            self.changed.emit()
            done(found[1])

        def refused(error: BaseException) -> None:
            if self.all.get(key) is not mount:  # it was closed meanwhile
                mount.hosted.close()
                error = Cancelled()
            elif not mount.folder:
                self.close(key)
            if failed:
                failed(error)
            elif not isinstance(error, Cancelled):
                self.failed.emit(tr("The snapshot cannot be opened as a folder"), error)

        task = self._workers.start(self, work)
        task.finished.connect(opened)
        task.failed.connect(refused)
        self.changed.emit()

    def close(self, key: str) -> None:
        """Ends a storage's mount. Programs that are reading from it get an error."""
        if mount := self.all.pop(key, None):
            mount.hosted.close()
            self.changed.emit()
        if not self.all:
            self._timer.stop()

    def poll(self) -> None:
        """Asks each mount for failed reads, and whether it was unmounted from outside."""
        for key, mount in self.all.items():
            if mount.folder and not mount.is_busy:
                self._poll(key, mount)

    def _poll(self, key: str, mount: Mount) -> None:
        def take(found: "tuple[int, list[ReadFailure] | None]") -> None:
            reads, failures = found
            mount.is_busy, mount.is_being_read, mount.reads = False, reads - mount.reads > 1, reads
            if failures:
                self.unreadable.emit(*failures[0])
            elif failures is None and self.all.get(key) is mount and mount.hosted.current is hosted:
                self.close(key)

        def stopped(error: BaseException) -> None:
            mount.is_busy = False
            if self.all.get(key) is mount and mount.hosted.current is hosted:
                self.close(key)
                self.failed.emit(tr("The folder with the snapshots was closed"), error)

        if hosted := mount.hosted.current:
            mount.is_busy = True
            task = self._workers.start(
                self, lambda _: (hosted.call(mounting.count_reads), hosted.call(mounting.take_failures))
            )
            task.finished.connect(take)
            task.failed.connect(stopped)
