import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.format.times import SECOND
from engine.tar.errors import BadSnar, Malformed
from engine.tar.snar import MAX_SIZE, Directory, Snar, decode_snar, encode_snar, read_snar

ONE = b"GNU tar-1.15.90-1\n"
TWO = b"GNU tar-1.34-2\n"

names = st.binary(min_size=1, max_size=12).filter(lambda name: b"\0" not in name)
times = st.integers(-(2**63) * SECOND, 2**63 * SECOND - 1)
numbers = st.integers(0, 2**64 - 1)
entries = st.dictionaries(names, st.sampled_from([b"Y", b"N", b"D"]), max_size=4)


def snars(format):
    mtimes, lists = times if format else st.just(0), entries if format == 2 else st.just({})
    directories = st.builds(Directory, names, numbers, numbers, st.booleans(), mtimes, lists)
    time = times if format else times.map(lambda ns: ns - ns % SECOND)
    return st.builds(Snar, st.just(format), time, st.lists(directories, max_size=4).map(tuple))


def encode(snar):
    """In the file's own format."""
    if snar.format == 2:
        return encode_snar(snar)
    lines = [ONE + b"%d %d" % divmod(snar.time, SECOND) if snar.format else b"%d" % (snar.time // SECOND)]
    for each in snar.directories:
        mtime = b"%d %d " % divmod(each.mtime, SECOND) if snar.format else b""
        name = each.name.replace(b"\\", b"\\\\").replace(b"\n", b"\\n")
        lines.append(b"+" * each.nfs + mtime + b"%d %d %s" % (each.device, each.inode, name))
    return b"\n".join(lines) + b"\n"


any_snar = st.sampled_from([0, 1, 2]).flatmap(snars)


@given(any_snar)
def test_every_format_is_read_and_converts_without_loss(snar):
    assert decode_snar(encode(snar)) == snar
    assert decode_snar(encode_snar(snar)) == Snar(2, snar.time, snar.directories)


@given(any_snar, st.integers(0, 400), st.integers(0, 400), st.binary(max_size=4))
def test_a_mangled_file_is_refused_or_still_converts(snar, at, cut, junk):
    data = encode(snar)
    at %= len(data)
    try:
        read = decode_snar(data[:at] + junk + data[at + cut :])
    except Malformed:
        return
    assert decode_snar(encode_snar(read)).directories == read.directories


def test_format_2_is_refused_wherever_a_record_is_cut():
    start, record = TWO + b"5\x000\0", b"0\x001\x002\x003\x004\0./a\0Yfile\0\0\0"
    assert decode_snar(start + record).directories == (
        Directory(b"./a", 3, 4, False, SECOND + 2, {b"file": b"Y"}),
    )
    for length in range(1, len(record)):
        with pytest.raises(Malformed, match="truncated"):
            decode_snar(start + record[:length])


@pytest.mark.parametrize(
    ("quoted", "name"),
    [
        (rb"two  spaces ", b"two  spaces "),
        (rb"\a\b\f\n\r\t\v\?\\", b"\a\b\f\n\r\t\v\x7f\\"),
        (rb"\1\12\1011\777", b"\x01\nA1\xff"),
        (b"\\q\\8\\", b"\\q\\8\\"),
    ],
)
def test_quoting_in_old_formats(quoted, name):
    assert decode_snar(b"7\n+1 2 " + quoted) == Snar(0, 7 * SECOND, (Directory(name, 1, 2, nfs=True),))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"GNU tar-1.99-3\n", "format 3 is unknown"),
        (b"hello\n", "dump time: “hello” is not a number"),
        (b"%d\n" % 2**63, "dump time: 9223372036854775808 is out of range"),
        (b"9" * 5000, "out of range"),
        (b"1\n%d 2 a\n" % 2**64, "device number: .* out of range"),
        (b"1\n1 -2 a\n", "inode number: -2 is out of range"),
        (b"1\n1 2\n", "too few fields"),
        (b"1\n1 2 a\\000\n", "cannot be the name"),
        (ONE + b"1 1000000000\n", "nanosecond count: 1000000000 is out of range"),
        (TWO + b"1\x000\x002\0", "NFS flag: 2 is out of range"),
        (TWO + b"1\x000\0\n", "stray bytes"),
        (TWO + b"1\x000\0" + b"0\0" * 5 + b".\0Rx\0\0\0", "unknown entry “Rx”"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, data, cause):
    (tmp_path / "bad.snar").write_bytes(data)
    with pytest.raises(BadSnar, match=rf"bad\.snar.*{cause}"):
        read_snar(str(tmp_path / "bad.snar"))


def test_what_is_no_small_regular_file_is_refused_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "huge").touch()
    os.truncate(tmp_path / "huge", MAX_SIZE + 1)
    for name, cause in (("pipe", "not a regular file"), ("huge", "larger than"), ("absent", "No such file")):
        with pytest.raises(BadSnar, match=f"{name}.*{cause}"):
            read_snar(str(tmp_path / name))


def test_an_empty_file_stands_for_no_dump():
    assert decode_snar(b"").time is None
    assert encode_snar(decode_snar(b"")) == b""
