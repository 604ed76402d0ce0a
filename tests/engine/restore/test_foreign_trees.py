"""Trees as other programs write them: what a check passes can be restored, browsed, searched and exported."""

import json
import os
import random
import tarfile
import zipfile

import msgspec
import pytest

from engine.errors import DamagedData, NotFound
from engine.format.pack import DATA, TREE
from engine.format.tree import Node, decode_summaries, decode_tree
from engine.maintenance.check import check_repository
from engine.maintenance.repair import plan_repair
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from engine.repository.writer import BlobWriter
from engine.restore.conflict import Conflict
from engine.restore.zip_export import save_zip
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
    assert [(node.name, node.size, node.subtree) for node in decode_summaries(data)] == [(b"", 0, None)] * 2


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


LINK = {"type": "symlink", "content": None, "size": 0}


@pytest.mark.parametrize(
    ("node", "path", "kept"),
    [
        ({"name": "../up"}, b"/in/../up", "_up.renamed"),
        ({"name": ".."}, b"/in/..", "_.renamed"),
        ({"name": ""}, b'/in/""', "_.renamed"),
        ({"name": "a\0b"}, b"/in/a\0b", "a_b.renamed"),
        ({"name": "a\\q"}, b"/in/a\\q", "a\\q.renamed"),
        ({"name": "fine", "mode": 0o600}, b"/in/fine", "fine.renamed"),
        ({"name": "\\x66ine"}, b"/in/fine", "fine.renamed"),
        ({"name": "x", "content": []}, b"/in/x", None),
        (LINK | {"name": "x"}, b"/in/x", None),
        (LINK | {"name": "x", "linktarget": "a\0"}, b"/in/x", None),
        (LINK | {"name": "x", "linktarget": "a" * 4096}, b"/in/x", None),
    ],
)
def test_a_refused_entry_is_reported_and_repaired(cli, repository, target, node, path, kept):
    craft(repository, {"name": "fine"}, node)
    assert cli("prune", "--max-unused", "0").code == 0
    assert [each.path for each in check_repository(repository).damaged_files] == [path]
    plan = plan_repair(repository, Progress())
    assert (len(plan.lost), len(plan.misnamed), len(plan.broken)) == ((0, 1, 1) if kept else (1, 0, 1))
    repaired = cli("repair", "snapshots", "--forget")
    assert (repaired.code, b"Entries lost" in repaired.output) == (0, not kept)
    assert cli("check").code == 0
    outcome = cli("restore", "latest:in", "-t", target)
    assert (outcome.code, "incomplete" in outcome.errors) == (0, not kept)
    assert read_tree(target) == dict.fromkeys(filter(None, ["fine", kept]), "text")


@pytest.mark.parametrize("size", [0, 3, 5, 1 << 62])
def test_a_wrong_size_and_an_exact_repeat_are_restored(cli, repository, target, size):
    craft(repository, *[{"name": "a", "size": size}] * 2)
    assert cli("check").code == 0
    assert cli("restore", "latest:in", "-t", target)[::2] == (0, "")
    assert read_tree(target) == {"a": "text"}


def test_a_loss_below_an_unsafe_name_is_reported(cli, repository, target):
    inner = file("kept", b"kept"), file("lost", content=["0" * 64], size=1)
    craft_snapshot(repository, folder("a\0", *inner))
    assert [each.path for each in check_repository(repository).damaged_files] == [b"/a\0", b"/a\0/lost"]
    assert cli("repair", "snapshots", "--forget").code == 0
    assert cli("restore", "latest", "-t", target).code == 0
    assert read_tree(target) == {"a_.renamed/kept": "kept"}


def test_a_file_without_its_content_is_not_exported_as_empty(cli, repository, tmp_path):
    snapshot = craft(repository, {"name": "a", "content": []})
    assert "no content" in cli("tar", "export", "latest", "-o", tmp_path / "out.tar").errors
    with pytest.raises(DamagedData, match="no content for /in/a"):
        save_zip(repository, {snapshot: [b"/in"]}, str(tmp_path / "out.zip"), Progress())
    assert list(tmp_path.glob("out.*")) == []


def random_tree(chance, writer, texts, odds, depth=0):
    """Saves a tree whose fields are unusual with these odds. Adds the files' contents to `texts`."""

    def pick(usual, *unusual):
        return chance.choice(unusual) if chance.random() < odds else usual

    nodes = []
    for number in range(chance.randint(1, 5)):
        name = pick(
            f"n{number}", "n0", "\\x6e0", "n0.renamed", "", ".", "..", "a/b", "\0", '"', "\\xff", "x" * 300
        )
        node = {"name": name, "type": chance.choice(["file", "file", "symlink", "dir"][: 4 - depth // 2])}
        if node["type"] == "dir":
            node |= {"mode": 0o755, "subtree": random_tree(chance, writer, texts, odds, depth + 1)}
        elif node["type"] == "symlink":
            node["linktarget"] = pick("nowhere", "", None, "\0", "x" * 4096, "/")
        else:
            text = chance.randbytes(8)
            content = pick([writer.save(DATA, text)], [])
            node |= {"mode": 0o644, "content": content, "size": pick(8, 0, 7, 9, -1, 1 << 62)}
            texts.update([text] * len(content))
        nodes += [node] * pick(1, 2)
    return writer.save(TREE, json.dumps({"nodes": nodes}).encode())


@pytest.mark.parametrize("seed", range(30))
def test_what_a_check_passes_restores_completely(cli, repository, restore, tmp_path, seed):
    texts = set()
    with repository.locked(), BlobWriter(repository) as writer:
        tree = random_tree(random.Random(seed), writer, texts, odds=[0.05, 0.2, 0.5][seed % 3])
    snapshot = craft_snapshot(repository, folder("in", subtree=tree))
    is_sound = check_repository(repository).is_sound
    assert restore(snapshot, to=tmp_path / "first").is_complete == is_sound
    assert cli("prune", "--max-unused", "0").code == 0
    assert cli("repair", "snapshots", "--forget").code == 0
    assert check_repository(repository).is_sound
    [last] = list_snapshots(repository).snapshots
    assert (last.id == snapshot.id) == is_sound
    assert cli("restore", last.id, "-t", tmp_path / "last").code == 0
    files = [path for path in (tmp_path / "last").rglob("*") if not path.is_symlink() and path.is_file()]
    assert {path.read_bytes() for path in files} - {b""} == texts


def test_what_restic_makes_is_not_reported(repository, restic, tmp_path):
    source = write_tree(tmp_path / "source", dict.fromkeys(["empty", 'a"b\\', "\udcff\n", "..."], ""))
    (source / "link").symlink_to("\udcff")
    (source / "long").symlink_to("x/" * 500)
    os.mkfifo(source / "pipe")
    restic.back_up(source)
    report = check_repository(repository)
    assert (report.snapshots, report.is_sound) == (1, True)
