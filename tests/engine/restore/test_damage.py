"""Restoring from repositories that are damaged, and into folders that hold links."""

import builtins
import errno
import os

import pytest

from engine.format.ids import id_of
from engine.format.pack import DATA, TREE
from engine.progress import Trouble
from engine.repository.writer import BlobWriter
from engine.restore.conflict import Conflict
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of, symlink
from tests.support.storage import damage_blob, pack_path
from tests.support.trees import describe_tree, read_tree, write_tree

# A file of many chunks is streamed, and one of few is restored in a batch.
any_length = pytest.mark.parametrize("chunks", [2, 20], ids=["batched", "streamed"])
BAD = id_of(b"bad")


def troubles(result):
    return {os.path.basename(problem.path): problem.trouble for problem in result.problems}


def craft_victim(repository, chunks):
    """The file's last chunk is `BAD`, which is alone in its pack."""
    with repository.locked(), BlobWriter(repository) as writer:
        writer.save(DATA, b"bad")
    victim = file("victim", size=chunks + 2, content=[id_of(b"g")] * (chunks - 1) + [BAD])
    return craft_snapshot(repository, file("good", b"g"), victim)


@any_length
@pytest.mark.parametrize("harm", ["flipped", "deleted", "cut short", "bad sector"])
def test_a_damaged_file_is_listed_and_the_rest_is_restored(
    repository, target, restore, monkeypatch, chunks, harm
):
    snapshot = craft_victim(repository, chunks)
    pack, really_open = pack_path(repository, repository.index.places(DATA, BAD)[0].pack), open

    def failing_open(path, *arguments, **options):
        if path == str(pack):
            raise OSError(errno.EIO, "Input/output error")
        return really_open(path, *arguments, **options)

    {
        "flipped": lambda: damage_blob(repository, DATA, BAD),
        "deleted": pack.unlink,
        "cut short": lambda: pack.chmod(0o600) or os.truncate(pack, 20),
        "bad sector": lambda: monkeypatch.setattr(builtins, "open", failing_open),
    }[harm]()
    result = restore(snapshot)
    assert read_tree(target) == {"good": "g"}
    assert (troubles(result), result.is_complete) == ({b"victim": Trouble.DAMAGED}, False)


@any_length
def test_damage_never_replaces_the_copy_that_is_in_place(repository, target, restore, chunks):
    snapshot = craft_victim(repository, chunks)
    damage_blob(repository, DATA, BAD)
    write_tree(target, {"victim": "still here"})
    restore(snapshot, conflict=Conflict.REPLACE)
    assert read_tree(target) == {"good": "g", "victim": "still here"}


@any_length
def test_a_second_copy_of_a_damaged_blob_is_used(repository, target, restore, chunks):
    snapshot = craft_victim(repository, chunks)
    with repository.locked(), BlobWriter(repository) as writer:
        writer.add_copy(DATA, repository.codec.seal_blob(BAD, b"bad"))
    damage_blob(repository, DATA, BAD)
    assert restore(snapshot).problems == ()
    assert read_tree(target)["victim"] == "g" * (chunks - 1) + "bad"


def test_a_damaged_folder_costs_only_itself(repository, target, restore):
    snapshot = craft_snapshot(repository, folder("bad", file("a", b"a")), folder("good", file("b", b"b")))
    damage_blob(repository, TREE, nodes_of(repository, snapshot)["bad"].subtree)
    assert troubles(restore(snapshot)) == {b"bad": Trouble.DAMAGED}
    assert read_tree(target) == {"good/b": "b"}


def test_nodes_that_make_no_sense_are_listed_and_the_rest_is_restored(repository, target, restore):
    entries = [
        file("no content", size=5, content=None),
        folder("no listing", subtree=None),
        file("socket", type="socket"),
        symlink("null", "a\0b"),
        file("", quoted_name="\\q"),
        file("good", b"g"),
    ]
    result = restore(craft_snapshot(repository, *entries))
    assert os.listdir(target) == ["good"]
    assert set(troubles(result)) == {b"no content", b"no listing", b"null", b"\\q"}


@pytest.mark.parametrize("conflict", list(Conflict))
def test_an_invalid_time_costs_no_content(repository, target, restore, conflict):
    write_tree(target, {"a": "mine", "b": "mine"})
    entries = [
        file("a", b"ours", mtime_text="noon"),
        folder("b", mtime_text="noon"),
        file("c", b"c", mtime_text=""),
    ]
    result = restore(craft_snapshot(repository, *entries), conflict=conflict)
    assert read_tree(target)["c"] == "c"
    assert (troubles(result)[b"c"], result.is_complete) == (Trouble.METADATA, True)


@pytest.mark.parametrize("conflict", list(Conflict))
def test_unsafe_and_repeated_names_write_nothing_outside_the_target(
    repository, source, target, restore, conflict
):
    entries = [
        *(file(name, b"x") for name in ("../source/a", source / "b", "", "a\0")),
        *(folder(name, folder("source", file("c", b"x"))) for name in ("..", ".")),
        symlink("twice", source),
        folder("twice", file("d", b"x")),
    ]
    result = restore(craft_snapshot(repository, *entries, folder("sub", *entries)), conflict=conflict)
    assert os.listdir(source) == []
    assert set(describe_tree(target)) == {b"twice", b"sub", b"sub/twice"}
    assert [problem.trouble for problem in result.problems] == [Trouble.UNSAFE_NAME] * 14


@pytest.mark.parametrize("conflict", list(Conflict))
def test_links_in_the_target_lead_no_write_outside_it(repository, source, target, restore, conflict):
    write_tree(source, {"file": "mine", "equal": "ours", "folder/x": "mine"})
    target.mkdir()
    for name in ("file", "folder", "dangling"):
        os.symlink(source / name, target / name)
    os.link(source / "file", target / "hard")
    os.link(source / "equal", target / "equal")
    before, future = describe_tree(source), {"mtime_text": "2100-01-01T00:00:00Z"}
    entries = [file(name, b"ours", **future) for name in ("file", "dangling", "hard", "equal")]
    snapshot = craft_snapshot(repository, *entries, folder("folder", file("x", b"ours"), **future))
    result = restore(snapshot, conflict=conflict)
    assert describe_tree(source) == before
    assert result.restored == {Conflict.SKIP: 0, Conflict.KEEP_BOTH: 4}.get(conflict, 5)
