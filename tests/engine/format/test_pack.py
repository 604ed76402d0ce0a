import json

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import DamagedData
from engine.format import compression
from engine.format.codec import Codec
from engine.format.crypto import Key
from engine.format.ids import id_of
from engine.format.index import IndexedPack, decode_index, encode_index
from engine.format.pack import BLOB_TYPES, DATA, decode_header, encode_pack, pack_size

KEY = Key(bytes(range(64)))
PLAIN, COMPRESSING = Codec(KEY, compresses=False), Codec(KEY, compresses=True)
blobs = st.builds(
    lambda codec, data: codec.seal_blob(id_of(data), data), st.sampled_from([PLAIN, COMPRESSING]), st.binary()
)


@given(st.sampled_from(BLOB_TYPES), st.lists(blobs, min_size=1, max_size=5))
def test_a_pack_its_header_and_its_index_agree(type, blobs):
    data, entries = encode_pack(KEY, type, blobs)
    pack = IndexedPack(id_of(data), entries)
    assert decode_header(KEY, data) == entries
    assert decode_index(encode_index([pack])) == [pack]
    assert pack_size(entries) == len(data)
    for entry, blob in zip(entries, blobs, strict=True):
        stored = blob._replace(data=data[entry.offset : entry.offset + entry.length])
        assert id_of(COMPRESSING.open_blob(stored)) == entry.id


def test_a_pack_cut_short_anywhere_is_damage():
    data, _ = encode_pack(KEY, DATA, [PLAIN.seal_blob(id_of(b"a"), b"a")])
    for length in range(len(data)):
        with pytest.raises(DamagedData):
            decode_header(KEY, data[:length])


@pytest.mark.parametrize("header", [b"\4" + bytes(40), b"\0" + bytes(35), b"\2" + bytes(36)])
def test_a_header_with_an_unknown_or_partial_entry_is_damage(header):
    with pytest.raises(DamagedData, match="invalid entry"):
        decode_header(KEY, KEY.seal(header) + (len(header) + 32).to_bytes(4, "little"))


def test_version_1_stores_nothing_compressed():
    blob = PLAIN.seal_blob(id_of(b"0\n"), b"0\n")
    index = encode_index([IndexedPack("0" * 64, encode_pack(KEY, DATA, [blob])[1])])
    assert len(blob.data) == 34
    assert b"uncompressed_length" not in index
    assert KEY.unseal(PLAIN.seal_document(b"{}")) == b"{}"


def test_older_forms_of_the_index_are_read():
    packs = [{"id": "a" * 64, "blobs": [{"id": "b" * 64, "type": "tree", "offset": 0, "length": 40}]}]
    [pack] = decode_index(json.dumps(packs).encode())
    assert (pack.id, pack.blobs[0].length) == ("a" * 64, 40)
    assert decode_index(json.dumps({"supersedes": ["c" * 64], "packs": packs}).encode()) == [pack]


def test_version_2_reads_plain_documents_and_refuses_unknown_encodings():
    assert COMPRESSING.open_document(PLAIN.seal_document(b"{}")) == b"{}"
    with pytest.raises(DamagedData, match="unknown"):
        COMPRESSING.open_document(KEY.seal(b"\3{}"))


def test_a_blob_under_another_id_is_damage():
    with pytest.raises(DamagedData, match="checksum"):
        PLAIN.open_blob(PLAIN.seal_blob(id_of(b"a"), b"b"))


def test_a_blob_that_goes_wrong_in_memory_is_not_stored(monkeypatch):
    monkeypatch.setattr(compression, "compress", lambda data, mode: zstandard.compress(b"b"))
    with pytest.raises(DamagedData, match="memory"):
        COMPRESSING.seal_blob(id_of(b"a"), b"a")


def test_frames_without_a_size_and_in_a_row_are_read():
    compressor = zstandard.ZstdCompressor(write_content_size=False)
    assert compression.decompress(compressor.compress(b"one") + compressor.compress(b"two"), 6) == b"onetwo"


@pytest.mark.parametrize("frame", [zstandard.compress(bytes(1001)), b"not a frame"], ids=["large", "invalid"])
def test_a_frame_that_is_too_large_or_invalid_is_damage(frame):
    with pytest.raises(DamagedData):
        compression.decompress(frame, 1000)
