"""A kind of storage that Backstay does not have. `toy:/path` keeps its files in that folder."""

from engine.storage.local import LocalStorage
from engine.storage.protocol import StorageKind


def _open(location, options, secret):
    files = LocalStorage(location.removeprefix("toy:"))

    class ToyStorage:
        folder = None

        def __getattr__(self, name):
            return location if name == "location" else getattr(files, name)

    return ToyStorage()


KIND = StorageKind("toy", "toy:/path", _open, lambda location: "Toy box")
