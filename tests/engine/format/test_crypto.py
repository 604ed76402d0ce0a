import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import DamagedData
from engine.format import keys
from engine.format.crypto import Key

KEY = Key(bytes(range(64)))
IV = bytes.fromhex("0101010101010101ffffffffffffffff")
PLAINTEXT = b"restic format test!"
SEALED = IV + bytes.fromhex("7802f943aa10b32b3467e5b2b34c779a9afb97" + "66979153eb72826029088dad0c80ef30")


def key_file(**changes):
    data = keys.wrap(KEY, b"secret", keys.Cost(16, 1, 1), username="me", hostname="here")
    return json.dumps(json.loads(data) | changes).encode()


def test_sealing_gives_the_published_bytes_as_the_counter_carries(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda size: IV)
    assert KEY.seal(PLAINTEXT) == SEALED


def test_the_published_message_opens_whether_or_not_r_was_stored_masked():
    masked = int.from_bytes(KEY.r, "little") & 0x0FFFFFFC0FFFFFFC0FFFFFFC0FFFFFFF
    assert KEY.unseal(SEALED) == PLAINTEXT
    assert Key(KEY.encrypt + KEY.k + masked.to_bytes(16, "little")).unseal(SEALED) == PLAINTEXT


@given(st.binary(max_size=100))
def test_a_pickled_key_opens_what_the_original_sealed(message):
    sealed = KEY.seal(message)
    assert len(sealed) == len(message) + 32
    assert pickle.loads(pickle.dumps(KEY)).unseal(sealed) == message


def test_each_message_gets_its_own_iv():
    assert len({KEY.seal(b"same")[:16] for _ in range(50)}) == 50


def test_any_changed_or_missing_byte_is_noticed():
    for at in range(len(SEALED)):
        for damaged in (SEALED[:at], SEALED[:at] + bytes([SEALED[at] ^ 1]) + SEALED[at + 1 :]):
            with pytest.raises(DamagedData):
                KEY.unseal(damaged)


@pytest.mark.parametrize("material", [bytes(32) + b"k" * 32, b"k" * 48 + bytes(16), b"k" * 63])
def test_a_key_with_a_blank_or_short_part_is_refused(material):
    with pytest.raises(DamagedData):
        Key(material)


def test_a_key_file_opens_only_with_its_password():
    assert keys.unwrap(key_file(), b"secret").unseal(SEALED) == PLAINTEXT
    assert keys.unwrap(key_file(), b"secret ") is None


@pytest.mark.parametrize(
    "changes", [{"N": 1 << 40}, {"N": 15}, {"r": 0}, {"p": 1 << 29}, {"kdf": "argon2"}, {"salt": "AAAA"}]
)
def test_a_key_file_with_absurd_parameters_is_damaged(changes):
    with pytest.raises(DamagedData):
        keys.unwrap(key_file(**changes), b"secret")
