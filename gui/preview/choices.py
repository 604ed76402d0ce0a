"""What the large preview can show of a file: each of its versions, and the file on this computer."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from PySide6.QtCore import QObject, Signal

from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.browser import Details, RepositoryBrowser
from engine.history.changes import content_of
from engine.history.versions import FileOnDisk, Versions, file_on_disk, index_of_same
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
        self.versions: list[Choice] = []  # oldest first
        self.on_disk: Choice | None = None
        self.opened: Choice | None = None  # the one in the snapshot that was asked for
        self.origin: bytes | None = None
        self.is_listed = False
        self.unread = 0
        self.is_compared = False  # whether `same_as_disk` is known
        self.same_as_disk: Choice | None = None

    @property
    def all(self) -> list[Choice]:
        return [*self.versions, self.on_disk] if self.on_disk else self.versions

    def load(self, snapshot: Snapshot, path: bytes) -> None:
        """Starts the steps. What an earlier call has found stays until it is replaced."""
        call = self._connection.call

        def take_details(details: Details) -> None:
            self.origin = details.origin
            opened = self.opened = self.opened or Choice(content_of(details.node), details.node, snapshot)
            self._query.ask(
                lambda progress: call(RepositoryBrowser.versions, snapshot, path, progress),
                lambda versions: self._take_versions(versions, opened),
                self.failed.emit,
            )
            self.changed.emit()

        self._query.ask(
            lambda _: call(RepositoryBrowser.details, snapshot, path), take_details, self.failed.emit
        )

    def _take_versions(self, versions: Versions, opened: Choice) -> None:
        self.versions = []
        for version in sorted(versions.found, key=lambda version: version.first.order):
            key, texts = content_of(version.node), (words.version(version.label), words.version_span(version))
            if key == opened.key:
                self.opened = Choice(key, opened.source, opened.snapshot, *texts)
                self.versions.append(self.opened)
            elif version.node.type == FILE:
                self.versions.append(Choice(key, version.node, version.last, *texts))
        if opened not in self.versions:  # its snapshot has been forgotten meanwhile
            self.opened = self.versions[-1] if self.versions else None
        self.is_listed, self.unread = True, versions.unread
        if origin := self.origin:
            self._query.ask(lambda _: file_on_disk(origin), self._take_file, self.failed.emit)
        self.changed.emit()

    def _take_file(self, file: FileOnDisk | None) -> None:
        self.on_disk, self.is_compared, self.same_as_disk = None, False, None
        if file:
            modified = tr("modified {when}", when=words.moment_in_sentence(file.mtime_ns))
            tooltip = words.dotted(words.path(file.path), modified)
            self.on_disk = Choice(file, file, None, tr("Now, on this computer"), tooltip)
            newest_first = self.versions[::-1]
            nodes = [each.source for each in newest_first if isinstance(each.source, Node)]
            self._query.ask(
                lambda progress: self._connection.call_with_repository(index_of_same, file, nodes, progress),
                lambda index: self._take_match(None if index is None else newest_first[index]),
                lambda _: None,  # without the storage, it stays unknown
            )
        self.changed.emit()

    def _take_match(self, same: Choice | None) -> None:
        self.is_compared, self.same_as_disk = True, same
        self.changed.emit()
