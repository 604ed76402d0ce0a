"""Asks an SMB server for its shares, with the remote call NetrShareEnum, which the library lacks."""

import io
import struct
import uuid
from typing import Any

from smbprotocol.open import FilePipePrinterAccessMask as Access

from engine.storage.smb import files
from engine.storage.smb.session import Session

CALLS_SHARE = "IPC$"
_SERVER_SERVICE = uuid.UUID("4b324fc8-1670-01d3-1278-5a47bf6ee188").bytes_le + struct.pack("<HH", 3, 0)
_NDR = uuid.UUID("8a885d04-1ceb-11c9-9fe8-08002b104860").bytes_le + struct.pack("<I", 2)
_REQUEST, _RESPONSE, _BIND, _BIND_ACK = 0, 2, 11, 12
_FIRST, _LAST = 1, 2
_SHARE_ENUM = 15
_FRAGMENT_SIZE = 4280
_MAX_FRAGMENTS = 1000


def share_names(session: Session) -> list[str]:
    """The shares that hold files, without the hidden ones. Raises `ValueError` for a strange answer."""
    with files.opened(session, "srvsvc", Access.FILE_READ_DATA | Access.FILE_WRITE_DATA) as pipe:
        offer = struct.pack("<HHIIHH", _FRAGMENT_SIZE, _FRAGMENT_SIZE, 0, 1, 0, 1) + _SERVER_SERVICE + _NDR
        _call(pipe, _BIND, offer, _BIND_ACK)
        # No server name, level 1 (name, type and remark), an empty list, no limit, no place to resume from.
        arguments = struct.pack("<8I", 0, 1, 1, 1, 0, 0, 0xFFFFFFFF, 0)
        request = struct.pack("<IHH", len(arguments), 0, _SHARE_ENUM) + arguments
        answer = io.BytesIO(_call(pipe, _REQUEST, request, _RESPONSE))

    def numbers(count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{count}I", answer.read(4 * count))

    def text(pointer: int) -> str:
        length = 2 * numbers(3)[2] if pointer else 0
        return answer.read(length + -length % 4)[:length].decode("utf-16-le", "replace").rstrip("\0")

    if any(answer.getvalue()[-4:]):
        raise ValueError("the server refused to list its shares")
    count = numbers(1)[0] if numbers(5)[4] else 0
    entries = [numbers(3) for _ in range(count)]
    shares = [(text(name), kind, text(remark)) for name, kind, remark in entries]
    return [name for name, kind, _ in shares if kind & 0xFF == 0 and not name.endswith("$")]


def _call(pipe: Any, kind: int, body: bytes, expected: int) -> bytes:
    """Sends one packet of DCE/RPC, and returns the data in the fragments of its answer."""
    pipe.write(struct.pack("<4BIHHI", 5, 0, kind, _FIRST | _LAST, 0x10, 16 + len(body), 0, 1 + kind) + body)
    data = b""
    for _ in range(_MAX_FRAGMENTS):
        fragment: bytes = pipe.read(0, _FRAGMENT_SIZE)
        answered, flags, length = struct.unpack_from("<2xBB4xH", fragment)
        if answered != expected or length != len(fragment):
            break
        data += fragment[24:]
        if flags & _LAST:
            return data
    raise ValueError("an unexpected answer to a remote call")
