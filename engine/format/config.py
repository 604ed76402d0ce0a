"""A repository's `config` file."""

import re
import secrets
from dataclasses import dataclass
from typing import Self

from engine.errors import DamagedData, InvalidInput, NewerFormat
from engine.format import documents, polynomial
from engine.format.ids import ID
from engine.translation import tr

VERSIONS = (1, 2)


class _Stored(documents.Versioned):
    id: str
    chunker_polynomial: str


@dataclass(frozen=True)
class Config:
    version: int
    id: ID
    polynomial: int

    @classmethod
    def new(cls, version: int) -> Self:
        if version not in VERSIONS:
            raise InvalidInput(tr("There is no format version {version}. Choose 1 or 2.", version=version))
        return cls(version, secrets.token_hex(32), polynomial.random_polynomial())

    @classmethod
    def decode(cls, data: bytes) -> Self:
        version = documents.decode(data, documents.Versioned, "The config file").version
        if version > VERSIONS[-1]:
            raise NewerFormat(
                tr(
                    "The storage uses format version {version}, which this Backstay is too old to read.",
                    version=version,
                )
            )
        stored = documents.decode(data, _Stored, "The config file")
        # The ID goes into paths, so it must be nothing but an ID.
        if version not in VERSIONS or not re.fullmatch("[0-9a-f]{64}", stored.id):
            raise DamagedData(tr("The storage's file “config” has an invalid version or ID."))
        digits = stored.chunker_polynomial
        if not re.fullmatch("[0-9a-fA-F]{1,16}", digits) or not polynomial.is_usable(int(digits, 16)):
            raise DamagedData(tr("The storage's file “config” has an invalid chunker polynomial."))
        return cls(version, stored.id, int(digits, 16))

    def encode(self) -> bytes:
        return documents.encode(_Stored(self.version, self.id, f"{self.polynomial:x}"))
