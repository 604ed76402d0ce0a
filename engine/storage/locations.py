"""From a location, in restic's syntax, to its storage."""

import os

from engine.errors import InvalidInput
from engine.storage.local import LocalStorage
from engine.storage.protocol import Storage

Location = str | os.PathLike[str]


def open_storage(location: Location) -> Storage:
    text = os.fspath(location)
    if not text or "\0" in text:
        raise InvalidInput("The repository's location is empty or not a valid path.")
    scheme, colon, rest = text.partition(":")
    if not colon or "/" in scheme or not isinstance(location, str):
        return LocalStorage(text)
    if scheme == "local" and rest:
        return LocalStorage(rest)
    # Only the scheme is repeated, since the rest may hold a password.
    raise InvalidInput(
        f"Backstay cannot use “{scheme}:” locations. "
        "For a folder with a colon in its name, start with “local:”."
    )
