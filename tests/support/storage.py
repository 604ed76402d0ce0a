"""Watching, disturbing and damaging a repository's storage."""

import os
from pathlib import Path
from typing import NamedTuple

from engine.repository.opening import open_in


class Call(NamedTuple):
    method: str
    type: str
    name: str = ""


class RecordingStorage:
    """Notes the calls that succeed. `before` and `after` see each call, and may raise in its place."""

    def __init__(self, inner):
        self.inner = inner
        self.calls = []
        self.before = self.after = lambda call: None

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def save(self, type, name, data):
        return self._pass_on(Call("save", type, name), type, name, data)

    def load(self, type, name, offset=0, length=None):
        return self._pass_on(Call("load", type, name), type, name, offset, length)

    def list(self, type):
        return self._pass_on(Call("list", type), type)

    def delete(self, type, name):
        return self._pass_on(Call("delete", type, name), type, name)

    def types(self, method):
        """The types of file that the method was called for, in order."""
        return [call.type for call in self.calls if call.method == method]

    def _pass_on(self, call, *arguments):
        self.before(call)
        result = getattr(self.inner, call.method)(*arguments)
        self.calls.append(call)
        self.after(call)
        return result


def recorded(repository, password):
    """The repository opened afresh, with a `RecordingStorage` as its `storage`."""
    opened = open_in(RecordingStorage(repository.storage), password)
    opened.storage.calls.clear()
    return opened


def pack_path(repository, pack):
    return Path(repository.location, "data", pack[:2], pack)


def flip_byte(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    os.chmod(path, 0o600)
    path.write_bytes(data)


def damage_blob(repository, type, id, copy=0):
    place = repository.index.places(type, id)[copy]
    flip_byte(pack_path(repository, place.pack), place.offset + place.length // 2)
