"""What the large preview can show of a file: each of its versions, and the file on this computer."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from PySide6.QtCore import QObject, Signal

from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.browser import Details, RepositoryBrowser
from engine.history.changes import content_of
from engine.history.versions import FileOnDisk, Versions, file_on_disk, index_of_same
from engine.progress import Progress
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.workers.tasks import BackgroundQuery


@dataclass(frozen=True)
class Choice:
    """A version, or the file on disk. Two choices of one file are equal if their content is known to be."""

    key: Hashable
    source: Node | FileOnDisk = field(compare=False)
    snapshot: Snapshot | None = field(compare=False, default=None)  # to restore from
    label: str = field(compare=False, default="")  # empty until the versions are listed
    tooltip: str = field(compare=False, default="")

    @property
    def is_on_disk(self) -> bool:
        return isinstance(self.source, FileOnDisk)


class FileChoices(QObject):
    """Finds a file's choices in steps, quickest first, and emits `changed` after each."""

    changed = Signal()
    failed = Signal(object)

    def __init__(self, parent: QObject, scope: Scope) -> None:
        super().__init__(parent)
        self._connection = scope.connection
        self._query = BackgroundQuery(self, scope.workspace.workers, delay_ms=30)
        self.clear()

    def clear(self) -> None:
        self.all: list[Choice] = []  # oldest first, and the file on disk last
        self.opened: Choice | None = None  # the one in the snapshot that was asked for
        self.origin: bytes | None = None
        self.is_listed = False
        self.unread = 0
        self.is_compared = False  # whether `same_as_disk` is known
        self.same_as_disk: Choice | None = None

    @property
    def on_disk(self) -> Choice | None:
        return self.all[-1] if self.all and self.all[-1].is_on_disk else None

    def load(self, snapshot: Snapshot, path: bytes) -> None:
        connection = self._connection

        def list_all(details: Details, progress: Progress) -> tuple[Versions, FileOnDisk | None]:
            versions = connection.call(RepositoryBrowser.versions, snapshot, path, progress)
            return versions, file_on_disk(details.origin) if details.origin else None

        def found(details: Details) -> None:
            self.origin = details.origin
            if not self.opened:
                self.opened = Choice(content_of(details.node), details.node, snapshot)
                self.changed.emit()
            self._query.ask(
                lambda progress: list_all(details, progress),
                lambda listed: self._take_versions(*listed),
                self.failed.emit,
            )

        self._query.ask(
            lambda _: connection.call(RepositoryBrowser.details, snapshot, path), found, self.failed.emit
        )

    def _take_versions(self, versions: Versions, file: FileOnDisk | None) -> None:
        if not (opened := self.opened):
            return
        self.all = []
        for version in sorted(versions.found, key=lambda version: version.first.order):
            key, label = content_of(version.node), words.version(version.label)
            tooltip = words.version_span(version)
            if key == opened.key:
                self.opened = Choice(key, opened.source, opened.snapshot, label, tooltip)
                self.all.append(self.opened)
            elif version.node.type == FILE:
                self.all.append(Choice(key, version.node, version.last, label, tooltip))
        if opened not in self.all:  # its snapshot has been forgotten meanwhile
            self.opened = self.all[-1] if self.all else None
        backed_up = self.all[::-1]
        self.is_listed, self.unread = True, versions.unread
        self.is_compared, self.same_as_disk = False, None
        if file:
            modified = tr("modified {when}", when=words.moment_in_sentence(file.mtime_ns))
            tooltip = words.dotted(words.path(file.path), modified)
            self.all.append(Choice(file, file, None, tr("Now, on this computer"), tooltip))
            nodes = [each.source for each in backed_up if isinstance(each.source, Node)]
            self._query.ask(
                lambda progress: self._connection.call_with_repository(index_of_same, file, nodes, progress),
                lambda index: self._take_match(None if index is None else backed_up[index]),
                lambda _: None,  # without the storage, it stays unknown
            )
        self.changed.emit()

    def _take_match(self, same: Choice | None) -> None:
        self.is_compared, self.same_as_disk = True, same
        self.changed.emit()
