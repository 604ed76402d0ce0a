"""Encrypts and authenticates data, here called sealing: AES-256-CTR, then Poly1305-AES."""

import os
import threading
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.poly1305 import Poly1305

from engine.errors import DamagedData
from engine.format.ids import Bytes
from engine.translation import tr

IV_SIZE = TAG_SIZE = 16
OVERHEAD = IV_SIZE + TAG_SIZE
KEY_SIZE = 64


class _Contexts(threading.local):
    """Each thread's cipher contexts. They are reused, as making one costs five times a small blob."""

    def __init__(self, encrypt: bytes, k: bytes) -> None:
        self.stream = Cipher(algorithms.AES(encrypt), modes.CTR(bytes(IV_SIZE))).encryptor()
        self.block = Cipher(algorithms.AES(k), modes.ECB()).encryptor()


class Key:
    """A sealing key: an AES key and the two Poly1305-AES keys. Safe to share between threads."""

    def __init__(self, material: bytes) -> None:
        self.encrypt, self.k, self.r = material[:32], material[32:48], material[48:]
        if len(material) != KEY_SIZE or not (any(self.encrypt) and any(self.k) and any(self.r)):
            raise DamagedData(tr("The storage's encryption key is incomplete."))
        self._contexts = _Contexts(self.encrypt, self.k)

    @classmethod
    def random(cls) -> Self:
        return cls(os.urandom(KEY_SIZE))

    def __reduce__(self) -> tuple[type[Self], tuple[bytes]]:
        return type(self), (self.encrypt + self.k + self.r,)

    def seal(self, plaintext: Bytes) -> bytes:
        iv = os.urandom(IV_SIZE)
        contexts = self._contexts
        contexts.stream.reset_nonce(iv)
        ciphertext = contexts.stream.update(plaintext)
        tag = Poly1305.generate_tag(self.r + contexts.block.update(iv), ciphertext)
        return b"".join((iv, ciphertext, tag))

    def unseal(self, sealed: Bytes) -> bytes:
        view = memoryview(sealed)
        iv, ciphertext, tag = bytes(view[:IV_SIZE]), view[IV_SIZE:-TAG_SIZE], bytes(view[-TAG_SIZE:])
        if len(view) < OVERHEAD or not any(iv):
            raise DamagedData(tr("it is cut short or blank"))
        contexts = self._contexts
        try:
            Poly1305.verify_tag(self.r + contexts.block.update(iv), ciphertext, tag)
        except InvalidSignature:
            raise DamagedData(tr("its content has been altered")) from None
        contexts.stream.reset_nonce(iv)
        return contexts.stream.update(ciphertext)
