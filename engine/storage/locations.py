"""From a location, in restic's syntax, to its storage. A kind's libraries are loaded when it is used."""

import os

from engine.errors import InvalidInput
from engine.storage import addresses
from engine.storage.addresses import StorageKind
from engine.storage.backend import Backend
from engine.storage.known_hosts import approve_host_key
from engine.storage.local import LocalStorage
from engine.storage.options import StorageOptions
from engine.storage.protocol import Storage
from engine.storage.remote import RemoteStorage
from engine.storage.throttle import Throttled

__all__ = [
    "Location",
    "StorageKind",
    "StorageOptions",
    "approve_host_key",
    "kind_of",
    "open_storage",
    "split_secret",
]

Location = str | os.PathLike[str]


def kind_of(location: Location) -> StorageKind:
    """A path object is always local, whatever its name."""
    text = os.fspath(location)
    return addresses.kind_of_text(text if isinstance(location, str) else f"./{text}")


def split_secret(location: Location) -> tuple[str, str, str]:
    """The location without the user and password of a `rest:` URL, and then those two, or empty strings."""
    text = os.fspath(location)
    return addresses.split_login(text) if kind_of(location) == StorageKind.REST else (text, "", "")


def open_storage(location: Location, options: StorageOptions | None = None, secret: str = "") -> Storage:
    """Connects at the first call. Without options, restic's environment variables apply."""
    text, kind = os.fspath(location), kind_of(location)
    if kind == StorageKind.LOCAL:
        return LocalStorage(text.removeprefix("local:") if isinstance(location, str) else text)
    options = options or StorageOptions(use_environment=True)
    if options.upload_limit < 0:
        raise InvalidInput("The upload limit cannot be negative.")
    backend = _backend(kind, text, options, secret)
    return RemoteStorage(Throttled(backend, options.upload_limit) if options.upload_limit else backend)


def _backend(kind: StorageKind, text: str, options: StorageOptions, secret: str) -> Backend:
    if kind == StorageKind.SFTP:
        from engine.storage.sftp import SftpBackend

        return SftpBackend(text, options, secret)
    if kind == StorageKind.S3:
        from engine.storage.s3 import S3Backend

        return S3Backend(text, options, secret)
    if kind == StorageKind.REST:
        from engine.storage.rest import open_rest

        return open_rest(text, options, secret)
    from engine.storage.rclone import RcloneBackend

    return RcloneBackend(text, secret)
