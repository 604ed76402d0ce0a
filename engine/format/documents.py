"""Encodes JSON exactly as Go does, since the ID of a tree is the hash of its text."""

import json
import re
from typing import TypeVar

import msgspec

from engine.errors import DamagedData
from engine.translation import tr

T = TypeVar("T")

_ESCAPES = [(char.encode(), f"\\u{ord(char):04x}".encode()) for char in "<>&\u2028\u2029"]
_UNDECODABLE = re.compile("[\ud800-\udfff]")


def encode(value: object) -> bytes:
    try:
        data = msgspec.json.encode(value)
    except UnicodeEncodeError:
        text = json.dumps(msgspec.to_builtins(value), ensure_ascii=False, separators=(",", ":"))
        data = _UNDECODABLE.sub(r"\\ufffd", text).encode()
    for char, escape in _ESCAPES:
        if char[0] in data:
            data = data.replace(char, escape)
    return data


def decode(data: bytes, type: type[T], what: str) -> T:
    """Parses a document, or raises `DamagedData`. `what` names it in the untranslated technical details."""
    try:
        return msgspec.json.decode(data, type=type)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        details = f"{what}: {error}"
        raise DamagedData(
            tr(
                "Some stored data is damaged and cannot be read. Technical details: {details}.",
                details=details,
            )
        ) from error


def as_stored(text: str) -> str:
    """What the text becomes in a document, which cannot hold bytes that are not UTF-8."""
    return _UNDECODABLE.sub("\ufffd", text)
