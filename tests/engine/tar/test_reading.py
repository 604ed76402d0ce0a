"""Archives that are cut, damaged or hostile."""

import random
import re
import tarfile

import pytest

from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from engine.tar.chain import preview
from engine.tar.errors import BadArchive
from tests.support.tars import (
    COMPRESSORS,
    craft_archive,
    import_archives,
    listing,
    member,
    patch_header,
    texts,
)
from tests.support.trees import noise

SPARSE = {"GNU.sparse.size": "100"}


@pytest.fixture
def sound(tmp_path):
    """The bytes of an archive, up to its two end blocks."""
    members = listing(".", "Ya", "Y" + "b" * 120), member("a", b"one" * 300), member("b" * 120, b"two")
    return craft_archive(tmp_path / "sound.tar", *members).read_bytes()[: 11 * 512]


def look_at(path, data):
    path.write_bytes(data)
    return preview([str(path)], (), Progress())[0]


def test_a_preview_seeks_past_a_large_file_and_still_notices_a_cut(tmp_path):
    members = member("large", bytes(3 << 20)), member("small", b"1")
    data = craft_archive(tmp_path / "whole.tar", *members).read_bytes()
    assert look_at(tmp_path / "whole.tar", data).size == (3 << 20) + 1
    with pytest.raises(BadArchive, match=r"truncated.*large"):
        look_at(tmp_path / "cut.tar", data[: 2 << 20])


def test_every_cut_is_noticed(sound, tmp_path):
    assert look_at(tmp_path / "whole.tar", sound).files == 2
    for length in [0, *range(300, len(sound), 100), *range(512, len(sound), 512)]:
        with pytest.raises(BadArchive, match=r"cut\.tar.*truncated"):
            look_at(tmp_path / "cut.tar", sound[:length])


@pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)
def test_compression_is_told_by_content_and_checked_to_its_end(repository, sound, tmp_path, compress):
    data = compress(sound[:2000]) + compress(sound[2000:])
    (tmp_path / "no suffix").write_bytes(data)
    (result,) = import_archives(repository, tmp_path / "no suffix")
    assert texts(repository, result.snapshot) == {"a": "one" * 300, "b" * 120: "two"}
    for length in (20, len(data) // 2, len(data) - 1):
        with pytest.raises(BadArchive, match=r"cut\.tar.*truncated"):
            look_at(tmp_path / "cut.tar", data[:length])
    with pytest.raises(BadArchive, match=r"bad\.tar.*damaged"):
        look_at(tmp_path / "bad.tar", data[:12] + noise(30) + data[42:])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"just some text\n" * 100, "not a tar archive"),
        (lambda data: bytes(10240), "no files or folders"),
        (lambda data: data[:1024] + b"x" + data[1025:], "header is damaged"),
        (lambda data: data[:1024] + bytes(512) + data[1536:], "data follows its end mark"),
        (lambda data: data + data, "data follows its end mark"),
        (lambda data: patch_header(data, 1024 + 124, b"\xff" * 12), "size: -1 is out of range"),
        (lambda data: patch_header(data, 1024 + 124, b"\x80" + b"\x7f" * 11), "size: .* is out of range"),
        (lambda data: patch_header(data, 1024 + 124, b"12x"), "size: .* is not a number"),
        (lambda data: patch_header(data, 1024 + 108, b"\x80\0\0\1\0\0\0\0"), "user number: .* out of range"),
        (lambda data: patch_header(data, 1024 + 136, b"\x80" + b"\x7f" * 11), "mtime: .* is out of range"),
        (lambda data: patch_header(data, 124, b"7" * 11), "folder's list: .* is out of range"),
        (lambda data: patch_header(data, 2560 + 124, b"7" * 11), "extended header: .* is out of range"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named_with_its_file(sound, tmp_path, damage, cause):
    with pytest.raises(BadArchive, match=rf"bad\.tar.*{cause}"):
        look_at(tmp_path / "bad.tar", damage(sound))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ([member("a/../../b")], "“a/../../b” holds “..”"),
        ([member("a", type=b"1", linkname="../b")], "“../b” holds “..”"),
        ([listing(".", "R./a", "T../b")], "“../b” holds “..”"),
        ([listing(".", "R./a", "Yb")], "has no target"),
        ([listing(".", "Qa")], "unknown record"),
        ([member("./", b"Ya", type=b"D")], "has no end"),
        ([member("a", type=b"1", linkname="b")], "hard link leads to “b”"),
        ([member("a"), member("a/b")], "“a”, which is not a folder"),
        ([member("a", type=b"2", linkname="/etc"), member("a/b")], "“a”, which is not a folder"),
        ([member("a", type=b"2", linkname="a"), member("a/b")], "“a”, which is not a folder"),
        ([member(".")], "has no name"),
        ([member("a", pax_headers={"path": "a\0b"})], "NUL"),
        ([member("a/" * 40_000)], "length of a name"),
        ([member("a", pax_headers={"mtime": "1e400"})], "not a number"),
        ([member("a", pax_headers={"GNU.sparse.size": str(1 << 60)})], "out of range"),
        ([member("a", b"xx", pax_headers=SPARSE | {"GNU.sparse.map": "99,2"})], "does not fit"),
        ([member("a", b"xx", pax_headers=SPARSE | {"GNU.sparse.map": "9,1,3,1"})], "does not fit"),
        ([member("a", b"9" * 9 + b"\n", pax_headers=SPARSE | {"GNU.sparse.major": "1"})], "out of range"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hostile_member_leaves_no_snapshot(repository, tmp_path, members, cause):
    archive = craft_archive(tmp_path / "bad.tar", member("fine", b"1"), *members, format=tarfile.PAX_FORMAT)
    with pytest.raises(BadArchive, match=rf"bad\.tar.*{re.escape(cause)}") as raised:
        import_archives(repository, archive)
    assert len(str(raised.value)) < 1000
    assert not list_snapshots(repository).snapshots


def test_mangled_headers_give_typed_errors_only(sound, tmp_path):
    dice, refused = random.Random(1), 0
    for _ in range(400):
        at = dice.choice([0, 1024, 2560, 3584]) + dice.choice(
            [0, 100, 108, 124, 136, 156, 257, 345, 386, 482]
        )
        junk = bytes(dice.choices(b"\0\x80\xff17 /.DKLMSVgx25", k=dice.randint(1, 12)))
        try:
            look_at(tmp_path / "mangled.tar", patch_header(sound, at, junk))
        except BadArchive:
            refused += 1
    assert 0 < refused < 400
