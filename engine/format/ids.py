"""Files and blobs are named by their SHA-256, in lowercase hex."""

import hashlib
from typing import Annotated, TypeAlias

import msgspec

from engine.errors import DamagedData
from engine.translation import tr

ID: TypeAlias = Annotated[str, msgspec.Meta(min_length=64, max_length=64)]
Bytes: TypeAlias = bytes | bytearray | memoryview


def id_of(data: Bytes) -> ID:
    return hashlib.sha256(data).hexdigest()


def id_bytes(id: ID) -> bytes:
    try:
        if len(raw := bytes.fromhex(id)) == 32:
            return raw
    except ValueError:
        pass
    raise DamagedData(tr("The storage holds the invalid ID {id}.", id=repr(id[:70])))


def short(id: ID) -> str:
    return id[:8]
