import hashlib
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.format import _rabin, polynomial
from engine.format.chunker import IS_COMPILED, MAX_SIZE, MIN_SIZE, ZERO_CHUNK, Chunker, search_in_python
from engine.format.ids import id_of
from tests.support.trees import MIB, noise

POLYNOMIAL = 0x2F1E2D3C4B5A71
SHAKE = hashlib.shake_256(b"chunker").digest(6 * MIB)
SHAKE_LENGTHS = [612833, 3537695, 780195, 1360733]
BOUNDARY = SHAKE[SHAKE_LENGTHS[0] - 64 : SHAKE_LENGTHS[0]]
TABLES = Chunker(POLYNOMIAL)._tables


def lengths(data, **options):
    return [len(chunk) for chunk in Chunker(POLYNOMIAL).split(io.BytesIO(data).readinto, **options)]


def test_the_compiled_search_is_in_use():
    assert IS_COMPILED


def test_counted_lines_give_the_published_blobs():
    data = "".join(f"{n}\n" for n in range(1, 1450001)).encode()
    chunks = list(Chunker(0x25FE60909E1433).split(io.BytesIO(data).readinto))
    assert [(len(chunk), id_of(chunk)) for chunk in chunks] == [
        (2344017, "6e837f4efe3effa79c1db760a83dc4a4ed9e8feb0a03d0c3358612248fd6bfd6"),
        (1837141, "5e137b93f71fca42a5710a5b7e16c75d75c0c4b63b8bc8aab8f334a34c65b4ae"),
        (1482575, "7d2fc5c4b2b7d183c94460eb6418a4b3a8898d769951281708cf7cf430f99dcd"),
        (708781, "df59490249716895dd8b67dfe4af369f21dde033b51489ab4ccb3af5d064e65f"),
        (1616159, "d20d76c1a8e128707d094207f63d3e54bdd34c2f7dbb9bef19bfba9b408232cc"),
        (2500223, "2df049910612d58b07727115601f8a2bf6412ebc036d087a233d26d677290415"),
    ]


@pytest.mark.parametrize("hint", [0, MIN_SIZE, 612831, 612832, 612833, len(SHAKE), 1 << 40])
def test_the_published_cuts_hold_whatever_size_was_expected(hint):
    assert lengths(SHAKE, size_hint=hint) == SHAKE_LENGTHS


def test_short_reads_move_no_cut():
    stream = io.BytesIO(SHAKE)
    chunks = Chunker(POLYNOMIAL).split(lambda buffer: stream.readinto(buffer[:70_001]))
    assert list(map(len, chunks)) == SHAKE_LENGTHS


def test_the_python_search_finds_the_published_cut():
    chunks = Chunker(POLYNOMIAL, search_in_python).split(io.BytesIO(SHAKE[:700_000]).readinto)
    assert list(map(len, chunks)) == [612833, 87167]


def test_chunks_keep_between_the_minimum_and_the_maximum():
    assert lengths(b"") == []
    assert lengths(b"\1" * (MAX_SIZE + 7)) == [MAX_SIZE, 7]
    assert lengths(b"\1" * MAX_SIZE) == [MAX_SIZE]
    assert lengths(b"\1" * (MIN_SIZE - 64) + BOUNDARY + b"\1") == [MIN_SIZE, 1]
    assert lengths(b"\1" * (MIN_SIZE - 65) + BOUNDARY + b"\1\1") == [MIN_SIZE + 1]


def test_zeros_are_cut_into_the_known_chunk():
    chunks = Chunker(polynomial.random_polynomial()).split(io.BytesIO(bytes(3 * MIN_SIZE)).readinto)
    assert list(map(id_of, chunks)) == [ZERO_CHUNK] * 3


# The edges of the compiled search's lanes, where its faults would be.
near_lane_edges = st.builds(
    lambda lane, by: max(64, 64 + 8000 * lane + by), st.integers(0, 13), st.integers(-2, 2)
)


@given(st.lists(near_lane_edges | st.integers(64, 110_000), max_size=3), near_lane_edges, st.integers(0, 9))
def test_the_compiled_search_agrees_with_the_python_one(boundaries, stop, seed):
    data = bytearray(noise(110_000, seed))
    for end in boundaries:
        data[end - 64 : end] = BOUNDARY
    view = memoryview(data)
    assert _rabin.search(TABLES, view, 64, stop) == search_in_python(TABLES, view, 64, stop)


@pytest.mark.parametrize(
    ("tables", "start", "stop"),
    [(TABLES, 63, 80), (TABLES, 64, 101), (TABLES, 90, 80), (b"", 64, 80)],
    ids=["before the window", "past the end", "backwards", "no tables"],
)
def test_the_compiled_search_stays_inside_its_data(tables, start, stop):
    with pytest.raises(ValueError, match="outside"):
        _rabin.search(tables, bytes(100), start, stop)


def test_only_irreducible_polynomials_of_degree_53_are_usable():
    assert polynomial.is_usable(POLYNOMIAL)
    assert not any(map(polynomial.is_usable, [0, 0b111, POLYNOMIAL - 1, 1 << 53 | 1, POLYNOMIAL << 1 | 1]))
