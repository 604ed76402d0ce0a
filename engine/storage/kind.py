"""What the module of each kind of storage defines."""

from collections.abc import Callable
from dataclasses import dataclass

from engine.errors import InvalidInput
from engine.storage.options import StorageOptions
from engine.storage.protocol import Storage
from engine.translation import tr


@dataclass(frozen=True)
class StorageKind:
    """A kind of storage, such as SFTP. Its module must import network libraries only in `open`."""

    prefix: str  # of its locations, without the colon
    example: str  # a location, to show how one is written
    open: Callable[[str, StorageOptions, str], Storage]  # from a location, its options and its secret
    suggest_name: Callable[[str], str]  # a short name for a location

    def invalid_location(self) -> InvalidInput:
        """The error for a mistyped location. It does not repeat the location, which may hold a password."""
        return InvalidInput(
            tr(
                "That is not a valid “{kind}:” location. Write it like {example}.",
                kind=self.prefix,
                example=self.example,
            )
        )


def name_on_server(server: str, path: str) -> str:
    """A short name for a folder on a server."""
    folder = path.rstrip("/").rpartition("/")[2]
    return tr("{folder} on {server}", folder=folder, server=server) if folder else server
