"""The interface of a server's backend. `RemoteStorage` adds retries and checks to make it a `Storage`."""

import contextvars
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

from engine.storage import attempt
from engine.storage.protocol import FileType

T = TypeVar("T")

CONNECTIONS = 5


@dataclass(frozen=True)
class Upload:
    """Data to send in pieces, so that sending can be cancelled and slowed down."""

    data: bytes
    piece_size: int = 1 << 20
    pace: Callable[[int], None] | None = None  # gets each piece's size, and waits until it may be sent

    def pieces(self) -> Iterator[bytes]:
        for start in range(0, len(self.data), self.piece_size):
            piece = self.data[start : start + self.piece_size]
            attempt.checkpoint()
            if self.pace:
                self.pace(len(piece))
            yield piece


class Backend(Protocol):
    """Talks to one kind of server. Each call is one try, and raises `Interrupted` if a retry might work.

    Names are valid and ranges are not empty. A backend need not tell an absent repository from an empty one.
    """

    @property
    def location(self) -> str: ...

    def create(self) -> None: ...

    def save(self, type: FileType, name: str, upload: Upload) -> None: ...

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        """Without a length, raises `FileTooLarge` rather than read more than `MAX_SIZES` allows.

        For an even download limit, it reads in pieces of `download_piece_size` and calls `pace_download`.
        """

    def size(self, type: FileType, name: str) -> int | None:
        """None if there is no such file."""

    def list(self, type: FileType) -> dict[str, int]: ...

    def delete(self, type: FileType, name: str) -> None:
        """May raise `FileMissing`."""

    def remove_leftovers(self) -> None: ...

    def close(self) -> None:
        """Disconnects. A later call connects again."""


@runtime_checkable
class KeepsDeleted(Protocol):
    """A backend whose server may keep what is deleted, as old versions or in a trash."""

    def deletion_notice(self) -> str:
        """As in `Storage`."""


@runtime_checkable
class Archives(Protocol):
    """A backend whose server may move files to an archive."""

    def archived(self, type: FileType) -> set[str]:
        """As in `Storage`."""


def in_parallel(ask: Callable[[str], T], names: Iterable[str]) -> dict[str, T]:
    """Asks the server about each of many files, within one attempt."""
    with ThreadPoolExecutor(2 * CONNECTIONS, "asking") as pool:
        # In a copy of this context, so that they are abandoned along with this attempt.
        asked = {name: pool.submit(contextvars.copy_context().run, ask, name) for name in names}
        try:
            return {name: answer.result() for name, answer in asked.items()}
        finally:
            pool.shutdown(cancel_futures=True)
