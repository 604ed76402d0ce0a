import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import DamagedData
from engine.format import documents, names
from engine.format.ids import id_of
from engine.format.tree import KINDS, Node, decode_tree, encode_tree, type_and_mode
from tests.support.trees import AWKWARD_NAMES

TIME = "2022-03-23T14:39:13.157444776+08:00"
COMMON = {"mtime_text": TIME, "atime_text": TIME, "ctime_text": TIME, "user": "root", "group": "root"}
any_name = st.binary(max_size=12) | st.text(max_size=8).map(str.encode) | st.sampled_from(AWKWARD_NAMES)


def test_trees_get_the_published_ids():
    blob = id_of(b"0\n")
    file = Node(quoted_name="demo.txt", type="file", mode=420, inode=878940853, device_id=2051, **COMMON)
    file.size, file.links, file.content = 2, 1, [blob]
    folder = Node(quoted_name="source_dir", type="dir", mode=2147484141, inode=878936120, **COMMON)
    folder.device_id, folder.subtree = 2051, id_of(encode_tree([file]))
    assert blob == "9a271f2a916b0b6ee6cecb2426f0b3206ef074578be55d9bc94f6f3fe3ab86aa"
    assert folder.subtree == "e8a97749d4bdd53506bd5979dec630d8606cc98e46ed6c07432242592382b322"
    assert id_of(encode_tree([folder])) == "5dbab6dedd6e621d742e9e2327e8e8da6198ed188321d68b6cc5ec1dc9ebafc2"
    assert id_of(encode_tree([])) == "ac08ce34ba4f8123618661bef2425f7028ffb9ac740578a3ee88684d2523fee8"


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        (b'a"b', rb'"a\\\"b"'),
        (b"a\\b", rb'"a\\\\b"'),
        (b"\xff", rb'"\\xff"'),
        ("\xa0".encode(), rb'"\\u00a0"'),
        (b"<", rb'"\u003c"'),
        (b"\x07\n\x7f", rb'"\\a\\n\\x7f"'),
        ("\U000f0000".encode(), rb'"\\U000f0000"'),
        ("ü".encode(), '"ü"'.encode()),
    ],
)
def test_names_are_stored_in_restics_spelling(name, stored):
    assert documents.encode(names.quote(name)) == stored


@given(any_name)
def test_any_name_survives_a_tree(name):
    [node] = decode_tree(encode_tree([Node(quoted_name=names.quote(name))]))
    assert node.name == name


@given(any_name)
def test_any_name_is_shown_as_one_harmless_line(name):
    shown = names.readable(name)
    assert len(shown.splitlines()) <= 1
    assert not any(char < " " or "\ud800" <= char <= "\udfff" for char in shown)


def test_octal_escapes_are_read():
    assert names.unquote(r"\101\377") == b"A\xff"


@pytest.mark.parametrize("quoted", ['"', "\n", "\\", r"\q", r"\x4", r"\ud800", r"\U99999999", r"\400"])
def test_a_malformed_name_is_damage(quoted):
    with pytest.raises(DamagedData):
        names.unquote(quoted)


def test_each_undecodable_byte_in_a_string_becomes_one_replacement():
    text = b"<\xe2\x82\n".decode("utf-8", "surrogateescape") + "\ufffd"
    assert documents.encode(text) == rb'"\u003c\ufffd\ufffd\n' + '\ufffd"'.encode()


@given(st.sampled_from(sorted(KINDS)), st.integers(0, 0o7777))
def test_any_mode_survives(kind, permissions):
    type, mode = type_and_mode(kind | permissions)
    assert Node(type=type, mode=mode).st_mode == kind | permissions


def test_modes_have_gos_bits():
    assert type_and_mode(stat.S_IFDIR | 0o755) == ("dir", 2147484141)
    assert type_and_mode(stat.S_IFLNK | 0o777) == ("symlink", 134218239)


def test_trees_of_other_versions_are_read():
    [node] = decode_tree(b'{"nodes":[{"name":"a","type":"dir","mode":493,"error":"x","later":[1]}]}')
    assert node.st_mode == stat.S_IFDIR | 0o755
    assert decode_tree(b'{"nodes":null}') == []


@pytest.mark.parametrize(
    "data", [b"", b"[]", b'{"nodes":[{"content":[null]}]}', b'{"nodes":[{"subtree":"../x"}]}']
)
def test_a_malformed_tree_is_damage(data):
    with pytest.raises(DamagedData):
        decode_tree(data)
