"""Encodes JSON exactly as Go does, since the ID of a tree is the hash of its text."""

import json
import re
from pathlib import Path
from typing import TypeVar

import msgspec

from engine.errors import DamagedData, NewerFormat
from engine.translation import tr

T = TypeVar("T")

_ESCAPES = [(char.encode(), f"\\u{ord(char):04x}".encode()) for char in "<>&\u2028\u2029"]
_UNDECODABLE = re.compile("[\ud800-\udfff]")


class Versioned(msgspec.Struct):
    """The base of a document that states its format. Read this first: a newer one may have other fields."""

    version: int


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


def decode_versioned(data: bytes, type: type[T], path: Path, newest: int) -> T:
    """Parses one of Backstay's own files, or raises `NewerFormat` or `DamagedData`."""
    refuse_newer(path, decode(data, Versioned, path.name).version, newest)
    return decode(data, type, path.name)


def refuse_newer(path: Path, version: object, newest: int) -> None:
    """Raises `NewerFormat` if the version that a file states is a number above the newest that we know."""
    if isinstance(version, int) and version > newest:
        raise NewerFormat(
            tr("{path} was written by a newer Backstay (format {version}).", path=path, version=version)
        )


def as_stored(text: str) -> str:
    """What the text becomes in a document, which cannot hold bytes that are not UTF-8."""
    return _UNDECODABLE.sub("\ufffd", text)
