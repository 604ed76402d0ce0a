"""Plaintext to stored bytes and back: compression where the version allows it, then sealing."""

from dataclasses import dataclass
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format import compression
from engine.format.crypto import Key
from engine.format.ids import ID, Bytes, id_of, short

# Room for the tree of a folder with two million entries.
MAX_BLOB_SIZE = 900 << 20
MAX_DOCUMENT_SIZE = 400 << 20
_COMPRESSED = b"\x02"


class SealedBlob(NamedTuple):
    id: ID
    data: bytes
    uncompressed_length: int  # 0 if it is not compressed


@dataclass(frozen=True)
class Codec:
    key: Key
    compresses: bool

    def seal_blob(self, id: ID, plaintext: Bytes) -> SealedBlob:
        if self.compresses and plaintext:
            blob = SealedBlob(id, self.key.seal(compression.compress(plaintext)), len(plaintext))
        else:
            blob = SealedBlob(id, self.key.seal(plaintext), 0)
        # Faulty memory must fail the backup now, not the restore years later.
        decoded = self._decode(blob)
        if len(decoded) != len(plaintext) or not decoded.startswith(plaintext):
            raise DamagedData("Data changed in memory before it was stored. The computer may be faulty.")
        return blob

    def open_blob(self, blob: SealedBlob) -> bytes:
        try:
            plaintext = self._decode(blob)
            if id_of(plaintext) != blob.id:
                raise DamagedData("it does not match its hash")
        except DamagedData as error:
            raise DamagedData(f"The stored piece {short(blob.id)} is damaged: {error}.") from error
        return plaintext

    def seal_document(self, document: bytes) -> bytes:
        return self.key.seal(_COMPRESSED + compression.compress(document) if self.compresses else document)

    def open_document(self, sealed: Bytes) -> bytes:
        plaintext = self.key.unseal(sealed)
        if plaintext.startswith((b"{", b"[")) or not self.compresses:
            return plaintext
        if not plaintext.startswith(_COMPRESSED):
            raise DamagedData("its encoding is unknown")
        return compression.decompress(memoryview(plaintext)[1:], MAX_DOCUMENT_SIZE)

    def _decode(self, blob: SealedBlob) -> bytes:
        if blob.uncompressed_length > MAX_BLOB_SIZE:
            raise DamagedData(f"it claims to be larger than {MAX_BLOB_SIZE >> 20} MiB")
        payload = self.key.unseal(blob.data)
        return (
            compression.decompress(payload, blob.uncompressed_length) if blob.uncompressed_length else payload
        )
