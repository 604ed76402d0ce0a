"""Turns plaintext into stored bytes and back: compressed if the version allows it, then sealed."""

import contextlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format import compression
from engine.format.compression import Compression
from engine.format.crypto import Key
from engine.format.ids import ID, Bytes, id_of, short
from engine.translation import tr

# Room for the tree of a folder with two million entries.
MAX_BLOB_SIZE = 900 << 20
MAX_DOCUMENT_SIZE = 400 << 20
_COMPRESSED = b"\x02"


class SealedBlob(NamedTuple):
    id: ID
    data: Bytes
    uncompressed_length: int  # 0 if it is not compressed


@dataclass(frozen=True)
class Codec:
    key: Key
    compresses: bool  # whether the repository's version allows it
    mode: Compression = Compression.AUTO  # for blobs

    def seal_blob(self, id: ID, plaintext: Bytes) -> SealedBlob:
        return self.seal_blobs([id], [plaintext])[0]

    def seal_blobs(self, ids: Sequence[ID], plaintexts: Sequence[Bytes]) -> list[SealedBlob]:
        """Seals blobs and verifies them. Each stage runs over all of them, to stay in the CPU's cache."""
        is_on = self.compresses and self.mode != Compression.OFF
        lengths = [len(plaintext) if is_on else 0 for plaintext in plaintexts]
        payloads = [compression.compress(each, self.mode) if each and is_on else each for each in plaintexts]
        sealed = list(map(self.key.seal, payloads))
        # Faulty memory must fail the backup now, not the restore years later.
        for plaintext, decoded in zip(
            plaintexts, map(_expand, list(map(self.key.unseal, sealed)), lengths), strict=True
        ):
            if len(decoded) != len(plaintext) or not decoded.startswith(plaintext):
                raise DamagedData(
                    tr("Data changed in memory before it was stored. This computer's memory may be faulty.")
                )
        return list(map(SealedBlob, ids, sealed, lengths))

    def open_blobs(self, blobs: Collection[SealedBlob]) -> dict[ID, bytes]:
        """The plaintext of each undamaged blob. Damaged ones are left out."""
        try:
            payloads = [self.key.unseal(blob.data) for blob in blobs]
            plaintexts = list(map(_expand, payloads, [blob.uncompressed_length for blob in blobs]))
        except DamagedData:
            sound = {}
            for blob in blobs:
                with contextlib.suppress(DamagedData):
                    sound[blob.id] = self.open_blob(blob)
            return sound
        return {blob.id: each for blob, each in zip(blobs, plaintexts, strict=True) if id_of(each) == blob.id}

    def open_blob(self, blob: SealedBlob) -> bytes:
        try:
            plaintext = _expand(self.key.unseal(blob.data), blob.uncompressed_length)
            if id_of(plaintext) != blob.id:
                raise DamagedData(tr("its checksum is wrong"))
        except DamagedData as error:
            raise DamagedData(
                tr("A piece of backed-up data ({id}) is damaged: {reason}.", id=short(blob.id), reason=error)
            ) from error
        return plaintext

    def seal_document(self, document: bytes) -> bytes:
        return self.key.seal(_COMPRESSED + compression.compress(document) if self.compresses else document)

    def open_document(self, sealed: Bytes) -> bytes:
        plaintext = self.key.unseal(sealed)
        if plaintext.startswith((b"{", b"[")) or not self.compresses:
            return plaintext
        if not plaintext.startswith(_COMPRESSED):
            raise DamagedData(tr("its encoding is unknown"))
        return compression.decompress(memoryview(plaintext)[1:], MAX_DOCUMENT_SIZE)


def _expand(payload: bytes, uncompressed_length: int) -> bytes:
    if uncompressed_length > MAX_BLOB_SIZE:
        raise DamagedData(tr("it claims to be larger than {limit} MiB", limit=MAX_BLOB_SIZE >> 20))
    return compression.decompress(payload, uncompressed_length) if uncompressed_length else payload
