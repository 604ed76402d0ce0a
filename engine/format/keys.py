"""Key files: the master key, sealed under a key that scrypt derives from a password."""

import os
from typing import NamedTuple

import msgspec
from nacl.bindings import crypto_pwhash_scryptsalsa208sha256_ll as scrypt

from engine.errors import DamagedData
from engine.format import documents
from engine.format.crypto import KEY_SIZE, Key
from engine.format.times import Timestamp
from engine.translation import tr

SALT_SIZE = 64
# Key files are not authenticated, so anyone could plant one that takes all memory or a day to try.
MAX_MEMORY = 512 << 20
MAX_WORK = 1 << 26
MAX_WIDTH = 1 << 13  # r times p


class Cost(NamedTuple):
    N: int
    r: int
    p: int


DEFAULT_COST = Cost(N=32768, r=8, p=5)


class KeyFile(msgspec.Struct, kw_only=True):
    # rustic leaves these three out, or writes null, unless it is asked for them.
    created: str | None = None
    username: str | None = None
    hostname: str | None = None
    kdf: str
    N: int
    r: int
    p: int
    salt: bytes
    data: bytes

    @property
    def creation_time(self) -> Timestamp | None:
        """When the key was made, or None if the file does not say so in a known form."""
        try:
            return Timestamp.parse((self.created or "").partition("[")[0])  # a zone's name may follow
        except DamagedData:
            return None


class _Mac(msgspec.Struct):
    k: bytes
    r: bytes


class _MasterKey(msgspec.Struct):
    mac: _Mac
    encrypt: bytes


def encode_master_key(key: Key) -> bytes:
    return documents.encode(_MasterKey(_Mac(key.k, key.r), key.encrypt))


def wrap(master: Key, password: bytes, cost: Cost, *, username: str, hostname: str) -> bytes:
    """A new key file, which holds the master key sealed under the password."""
    salt = os.urandom(SALT_SIZE)
    data = _derive(password, salt, cost).seal(encode_master_key(master))
    who = {"created": Timestamp.now().format(), "username": username, "hostname": hostname}
    return documents.encode(KeyFile(**who, kdf="scrypt", N=cost.N, r=cost.r, p=cost.p, salt=salt, data=data))


def decode_key_file(data: bytes) -> KeyFile:
    file = documents.decode(data, KeyFile, "A key file")
    if file.kdf != "scrypt" or len(file.salt) != SALT_SIZE:
        raise DamagedData(
            tr("A file in the storage's folder “keys” has an unknown method or a salt of the wrong length.")
        )
    return file


def unwrap(data: bytes, password: bytes) -> Key | None:
    """The master key, or None if the password is not this file's."""
    file = decode_key_file(data)
    user_key = _derive(password, file.salt, Cost(file.N, file.r, file.p))
    try:
        plaintext = user_key.unseal(file.data)
    except DamagedData:
        return None
    master = documents.decode(plaintext, _MasterKey, "The master key")
    return Key(master.encrypt + master.mac.k + master.mac.r)


def _derive(password: bytes, salt: bytes, cost: Cost) -> Key:
    n, r, p = cost
    if min(n - 1, r, p) < 1 or 128 * r * n > MAX_MEMORY or r * p > MAX_WIDTH or n * r * p > MAX_WORK:
        raise DamagedData(
            tr(
                "A file in the storage's folder “keys” would take too much memory or time to unlock "
                "(scrypt with N={n}, r={r}, p={p}).",
                n=n,
                r=r,
                p=p,
            )
        )
    try:
        if n.bit_count() != 1:
            raise ValueError("N is not a power of two")
        # libsodium's takes two thirds of the time of OpenSSL's, which the standard library has.
        return Key(scrypt(password, salt, n, r, p, KEY_SIZE, 2 * MAX_MEMORY))
    except (ValueError, RuntimeError) as error:
        raise DamagedData(
            tr(
                "A file in the storage's folder “keys” has invalid settings (scrypt with N={n}, "
                "r={r}, p={p}).",
                n=n,
                r=r,
                p=p,
            )
        ) from error
