"""The extended headers of the posix format: records that replace or add to a header's fields."""

import re
from collections.abc import Iterable, Iterator

from engine.tar.errors import Malformed
from engine.translation import tr

Records = dict[bytes, bytes]

SPARSE_MAP = b"GNU.sparse.map"
_ATTRIBUTE = b"SCHILY.xattr."
_START = re.compile(rb"(\d{1,20}) ([^=]+)=")


def decode_records(data: bytes) -> Records:
    records, extents = {}, []
    for key, value in _split(data):
        # The oldest sparse format repeats these two keys, and their values in order are its map.
        if key in (b"GNU.sparse.offset", b"GNU.sparse.numbytes"):
            extents.append(value)
        else:
            records[key] = value
    return records | {SPARSE_MAP: b",".join(extents)} if extents else records


def encode_records(records: Records) -> bytes:
    lines = []
    for key, value in records.items():
        rest = b" %s=%s\n" % (key, value)
        # The length counts its own digits, which may give it one more.
        digits = len(str(len(rest) + len(str(len(rest)))))
        lines.append(b"%d%s" % (len(rest) + digits, rest))
    return b"".join(lines)


def attributes_in(records: Records) -> dict[bytes, bytes]:
    attributes = {
        key.removeprefix(_ATTRIBUTE).replace(b"%3D", b"=").replace(b"%25", b"%"): value
        for key, value in records.items()
        if key.startswith(_ATTRIBUTE)
    }
    if context := records.get(b"RHT.security.selinux"):
        attributes.setdefault(b"security.selinux", context + b"\0")
    return attributes


def attribute_records(attributes: Iterable[tuple[bytes, bytes]]) -> Records:
    return {
        _ATTRIBUTE + name.replace(b"%", b"%25").replace(b"=", b"%3D"): value for name, value in attributes
    }


def _split(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at < len(data) and data[at]:
        start = _START.match(data, at)
        at += int(start[1]) if start else 0
        if not start or at <= start.end() or data[at - 1 : at] != b"\n":
            raise Malformed(tr("an extended header is damaged"))
        yield start[2], data[start.end() : at - 1]
