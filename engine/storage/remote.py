"""Makes a `Storage` of a server's backend, by adding retries, speed limits and sanity checks."""

import contextlib

from engine.errors import FileMissing, StorageError
from engine.progress import Progress
from engine.storage.backend import CONNECTIONS, Archives, Backend, KeepsDeleted
from engine.storage.errors import RepositoryGone, already_exists, storage_gone
from engine.storage.layout import require_valid
from engine.storage.protocol import FileType, StorageOptions, is_file_name, length_to_read
from engine.storage.retry import Retrier, short_deadline
from engine.storage.throttle import Throttle


class RemoteStorage:
    folder = None
    connections = CONNECTIONS

    def __init__(self, backend: Backend, options: StorageOptions) -> None:
        self.location = backend.location
        self._backend = backend
        self._retrier = Retrier()
        self._deletion_notice: str | None = None
        self._uploads = Throttle(options.upload_limit, f"to {self.location}")
        self._downloads = Throttle(options.download_limit, f"from {self.location}")

    def cancel_with(self, progress: Progress | None) -> None:
        self._retrier.progress = progress

    def fail_fast(self) -> None:
        self._retrier.fails_fast = True

    def create(self) -> None:
        self._retrier.run(self._backend.create)
        # Some servers say "not found" when they fail, and a new config would make old data unreadable.
        if any(map(is_file_name, self._retrier.run(lambda: self._backend.list(FileType.KEY)))):
            raise already_exists(self.location)

    def save(self, type: FileType, name: str, data: bytes) -> None:
        def save() -> None:
            self._backend.save(type, name, self._uploads.upload(data))

        def save_unless_there() -> None:
            # Perhaps only the reply was lost, and some servers overwrite in place.
            backend, size = self._backend, len(data)
            if backend.size(type, name) != size or backend.load(type, name, 0, size + 1) != data:
                save()

        require_valid(type, name)
        self._retrier.run(save, save_unless_there)

    def load(self, type: FileType, name: str, offset: int = 0, length: int | None = None) -> bytes:
        require_valid(type, name)
        length = length_to_read(type, name, length)

        def load() -> bytes:
            # HTTP has no empty range.
            return self._backend.load(type, name, offset, 1 if length == 0 else length)

        try:
            data = self._retrier.run(lambda: self._downloads.download(load), prompt=True)
        except FileMissing:
            if type != FileType.CONFIG:
                self._require_repository()
            raise
        return data[:length]

    def list(self, type: FileType) -> dict[str, int]:
        if self._retrier.fails_fast:
            self._require_repository()  # fails quickly, while a healthy listing may take minutes
        listed = self._retrier.run(lambda: self._backend.list(type))
        sizes = {name: size for name, size in listed.items() if is_file_name(name)}
        # Packs are listed in many steps, and the drive may be unplugged between two.
        if not sizes or type == FileType.PACK:
            self._require_repository()
        return sizes

    def delete(self, type: FileType, name: str) -> None:
        require_valid(type, name)
        try:
            self._retrier.run(lambda: self._backend.delete(type, name))
        except FileMissing:
            if type != FileType.CONFIG:
                self._require_repository()

    def deletion_notice(self) -> str:
        if self._deletion_notice is None and isinstance(self._backend, KeepsDeleted):
            # No clean-up should fail or wait for want of a notice.
            with contextlib.suppress(StorageError), short_deadline():
                self._deletion_notice = self._retrier.run(self._backend.deletion_notice)
        return self._deletion_notice or ""

    def archived(self, type: FileType) -> set[str]:
        backend = self._backend
        return self._retrier.run(lambda: backend.archived(type)) if isinstance(backend, Archives) else set()

    def remove_leftovers(self) -> None:
        with contextlib.suppress(StorageError):
            self._retrier.run(self._backend.remove_leftovers)

    def close(self) -> None:
        self._backend.close()

    def _require_repository(self) -> None:
        """Raises if the config is gone, so that a lost drive does not look like an empty repository."""
        if self._retrier.run(lambda: self._backend.size(FileType.CONFIG, ""), prompt=True) is None:
            raise storage_gone(self.location, RepositoryGone)
