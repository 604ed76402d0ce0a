"""What a kind of server must offer. `RemoteStorage` makes a full `Storage` of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from engine.storage import attempt
from engine.storage.protocol import FileType

CONNECTIONS = 5


@dataclass(frozen=True)
class Upload:
    data: bytes
    piece_size: int = 1 << 20
    pace: Callable[[int], None] | None = None  # told each piece's size, and returns when it may go

    def pieces(self) -> Iterator[bytes]:
        for start in range(0, len(self.data), self.piece_size):
            piece = self.data[start : start + self.piece_size]
            attempt.checkpoint()
            if self.pace:
                self.pace(len(piece))
            yield piece


class Backend(Protocol):
    """Each call is one try, and raises `Interrupted` if another might succeed.

    Names are valid and ranges are not empty. A backend need not tell an absent repository from an empty one.
    """

    @property
    def location(self) -> str: ...

    def create(self) -> None: ...

    def save(self, type: FileType, name: str, upload: Upload) -> None: ...

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        """Without a length, raises `FileTooLarge` rather than read more than `MAX_SIZES` allows."""

    def size(self, type: FileType, name: str) -> int | None:
        """None if there is no such file."""

    def list(self, type: FileType) -> dict[str, int]: ...

    def delete(self, type: FileType, name: str) -> None:
        """May raise `FileMissing`."""

    def sweep(self) -> None: ...

    def close(self) -> None:
        """A later call connects again."""
