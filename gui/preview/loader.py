"""Loads previews, texts and differences in the background, for files in snapshots or on disk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from msgspec.structs import replace
from PySide6.QtCore import QObject, QSize
from PySide6.QtGui import QImage

from engine.errors import Unreachable
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.preview import limits
from engine.preview.content import Content, read_from_disk, read_from_snapshot, read_node
from engine.preview.decoders import Decoders
from engine.preview.results import Differences, NoPreview, Preview, Text
from engine.progress import Progress
from engine.translation import tr
from gui.preview.decoders import SharedDecoders, to_image
from gui.state.scope import Scope
from gui.workers.tasks import BackgroundQuery

T = TypeVar("T")


@dataclass(frozen=True)
class InSnapshot:
    snapshot: Snapshot
    path: bytes


@dataclass(frozen=True)
class OnDisk:
    path: bytes


Source = InSnapshot | OnDisk | Node  # a node is a file of any snapshot in the scope's storage
Failed = Callable[[BaseException], object]


class NotConnected(NoPreview):
    """The storage with the file's content cannot be reached."""


class Loaded(NamedTuple):
    """`image` is the picture or page. Without one, `preview.text` is the text."""

    preview: Preview
    image: QImage | None


class PreviewLoader(QObject):
    """Answers one request at a time: a new one drops the last. Give each pane a loader of its own.

    `failed` gets `NoPreview`, whose message is the reason to show under "No preview", or an error of the
    storage, such as `DamagedData`.
    """

    def __init__(self, owner: QObject, scope: Scope, delay_ms: int = 40) -> None:
        super().__init__(owner)
        self._scope = scope
        self._query = BackgroundQuery(self, scope.workspace.workers, delay_ms)
        # The last stored file, so that turning a page does not fetch it again.
        self._last: tuple[Source, Content] | None = None

    @property
    def is_busy(self) -> bool:
        return self._query.is_busy

    def load(
        self, source: Source, size: QSize, loaded: Callable[[Loaded], object], failed: Failed, page: int = 0
    ) -> None:
        """Loads a text, or a picture or page that fits `size`, in device pixels. Photos are not enlarged."""
        box = size.width(), size.height()

        def work(decoders: Decoders, progress: Progress) -> Loaded:
            preview = decoders.preview(self._read(source, progress), box, page, progress)
            image = to_image(preview.picture) if preview.picture else None
            return Loaded(replace(preview, picture=None), image)

        self._ask(work, loaded, failed)

    def load_text(self, source: Source, loaded: Callable[[Text], object], failed: Failed) -> None:
        """Loads the text of a file whose preview `has_text`, such as all the pages of a PDF."""
        self._ask(
            lambda decoders, progress: decoders.text(self._read(source, progress), progress), loaded, failed
        )

    def compare(
        self, old: Source, new: Source, compared: Callable[[Differences], object], failed: Failed
    ) -> None:
        """Compares the texts of two files, which may be of different formats."""

        def work(decoders: Decoders, progress: Progress) -> Differences:
            after = self._read(new, progress)
            return decoders.differences(self._fetch(old, progress), after, progress)

        self._ask(work, compared, failed)

    def drop(self) -> None:
        self._query.drop()
        self._last = None

    def _ask(
        self, work: Callable[[Decoders, Progress], T], answered: Callable[[T], object], failed: Failed
    ) -> None:
        decoders = SharedDecoders.use(self._scope.workspace.workers)
        self._query.ask(lambda progress: work(decoders, progress), answered, failed)

    def _read(self, source: Source, progress: Progress) -> Content:
        if (last := self._last) and last[0] == source:
            return last[1]
        content = self._fetch(source, progress)
        if not progress.cancelled:
            self._last = None if isinstance(source, OnDisk) else (source, content)
        return content

    def _fetch(self, source: Source, progress: Progress) -> Content:
        if isinstance(source, OnDisk):
            return self._fetch_from_disk(source.path, progress)
        connection = self._scope.connection
        try:
            if isinstance(source, InSnapshot):
                return connection.call_with_store(read_from_snapshot, source.snapshot, source.path, progress)
            return connection.call_with_store(read_node, source, progress)
        except Unreachable:
            raise NotConnected(tr("Connect {name} to see this file.", name=self._scope.saved.name)) from None

    def _fetch_from_disk(self, path: bytes, progress: Progress) -> Content:
        """Reads in a process of its own, which can be left behind if the drive never answers."""

        def watch(seconds: float) -> None:
            progress.checkpoint()
            if seconds > limits.MAX_SECONDS:
                raise NoPreview(tr("The drive with this file does not answer, or is too slow."))

        workers = self._scope.workspace.workers
        helper = workers.start_helper(low_priority=False, may_hang=True)
        try:
            return helper.call_watched(watch, read_from_disk, path, progress)
        finally:
            workers.stop_helper(helper)
