"""Trees as other programs write them: what a check passes can be restored, browsed, searched and exported."""

import json
import os
import tarfile
import zipfile

import msgspec
import pytest

from engine.errors import NotFound
from engine.format.pack import DATA, TREE
from engine.format.tree import Node, decode_outline, decode_tree
from engine.history.briefs import decode_briefs
from engine.progress import Progress
from engine.repository.writer import BlobWriter
from engine.restore.conflict import Conflict
from engine.restore.copies import save_zip
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import read_tree, write_tree

DETAILS = {field.encode_name for field in msgspec.structs.fields(Node)} - {
    "name",
    "type",
    "content",
    "subtree",
}


def craft(repository, *nodes):
    """A snapshot whose folder `in` has these nodes. Each is a file with "text" unless it says otherwise."""
    with repository.locked(), BlobWriter(repository) as writer:
        usual = {"type": "file", "mode": 0o644, "size": 4, "content": [writer.save(DATA, b"text")]}
        tree = writer.save(TREE, json.dumps({"nodes": [usual | node for node in nodes]}).encode())
    return craft_snapshot(repository, folder("in", subtree=tree), paths=["/in"])


@pytest.mark.parametrize("value", [None, -1.5, [None]], ids=["null", "number", "list"])
def test_a_null_or_invalid_detail_stops_nothing(cli, repository, target, tmp_path, value):
    snapshot = craft(repository, *({"name": key, key: value} for key in sorted(DETAILS)))
    assert cli("check", "--read-data").code == 0
    assert cli("restore", "latest:in", "-t", target)[::2] == (0, "")
    assert (target / "mode").stat().st_mode & 0o777 == 0
    (target / "mode").chmod(0o600)
    assert read_tree(target) == dict.fromkeys(DETAILS, "text")
    assert b"/in/uid" in cli("ls", "-l", "latest").output
    assert b"/in/mtime" in cli("find", "mtime").output
    assert cli("dump", "latest", "/in/size").output == b"text"
    assert save_zip(repository, {snapshot: [b"/in"]}, str(tmp_path / "out.zip"), Progress()) == []
    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        assert {archive.read(f"in/{name}") for name in DETAILS} == {b"text"}
    assert cli("tar", "export", "latest:in", "-o", tmp_path / "out.tar").code == 0
    with tarfile.open(tmp_path / "out.tar") as archive:
        assert [archive.extractfile(each).read() for each in archive if each.isfile()] == [b"text"] * len(
            DETAILS
        )


def test_null_reads_as_zero_in_every_form_of_a_node():
    data = json.dumps({"nodes": [dict.fromkeys([*DETAILS, "name", "type", "content"]), None]}).encode()
    assert decode_tree(data) == [Node(), Node()]
    for decode in (decode_briefs, decode_outline):
        assert [(node.name, node.size, node.subtree) for node in decode(data)] == [(b"", 0, None)] * 2


def test_text_that_is_not_unicode_costs_no_folder():
    [node] = decode_tree(b'{"nodes":[{"name":"a","type":"file","user":"\xff","group":"\\ud800"}]}')
    assert (node.name, node.user, node.group) == (b"a", "\ufffd", "\ufffd")


@pytest.mark.parametrize("type", ["irregular", "door", None])
def test_an_unknown_type_is_restored_as_what_it_holds(cli, repository, target, type):
    inner = craft_snapshot(repository, file("deep", b"text")).tree
    snapshot = craft(
        repository,
        {"name": "bare", "type": type, "content": None},
        {"name": "filled", "type": type},
        {"name": "parent", "type": type, "content": None, "subtree": inner, "mode": 0o755},
    )
    write_tree(target, {"bare": "mine"})
    assert cli("check").code == 0
    outcome = cli("restore", f"{snapshot.id}:in", "-t", target)
    assert (outcome.code, outcome.errors) == (0, "The snapshot is incomplete. It lacks /in/bare.\n")
    assert read_tree(target) == {"bare": "mine", "filled": "text", "parent/deep": "text"}
    assert cli("restore", f"{snapshot.id}:in", "-t", target, "-i", "filled").errors == ""


def test_an_entry_that_is_only_a_name_is_explained(repository, target, restore):
    snapshot = craft(repository, {"name": "bare", "type": "irregular", "content": None})
    with pytest.raises(NotFound, match="only the name of /in/bare"):
        restore(snapshot, paths=["/in/bare"], conflict=Conflict.REPLACE)
    assert not os.path.exists(target)


def test_invalid_content_is_still_damage(cli, repository):
    craft(repository, {"name": "a", "uid": None, "content": [None]})
    assert cli("check").code != 0
