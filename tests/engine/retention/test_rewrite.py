"""Removing files from existing snapshots, undoing that, and erasing their data."""

import json
import os
import shutil
from pathlib import Path

import pytest
import zstandard

from engine.errors import InvalidInput, PreviewOutdated
from engine.format.crypto import Key
from engine.format.ids import id_of
from engine.format.pack import DATA, TREE
from engine.format.plan_record import Hold
from engine.history.sources import with_moves
from engine.maintenance.inventory import Inventory
from engine.maintenance.rewrite_plan import path_rules, plan_rewrite
from engine.plans import jobs, removal_jobs
from engine.plans.access import add_repository
from engine.plans.activity import RunKind
from engine.plans.settings import Selection
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots, save_snapshot
from engine.repository.writer import BlobWriter
from engine.retention.forget import ForgetPlan, list_forgotten
from engine.retention.policy import Policy
from engine.retention.rewrite import run_rewrite
from engine.retention.tags import TagChange
from engine.storage.protocol import FileType
from tests.support.routine import Routine
from tests.support.scene import FIRST, SECOND, contents, without
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of
from tests.support.trees import write_tree

SECRET, NAME = "the combination is 12345 " * 400, "diary [1].txt"


@pytest.fixture(autouse=True)
def no_flushing(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def files(tmp_path):
    """The secret is most of the data."""
    return write_tree(tmp_path / "Home", {f"Documents/{NAME}": SECRET, "Documents/a": "a", "Photos/b": "b"})


@pytest.fixture
def it(profile, repository, password, files):
    return Routine(profile, repository, password, files, last=10)


def preview(it, path, access=None):
    return removal_jobs.preview_removal(access or it.access, [os.fsencode(path)], it.plan.key, Progress())


def remove(it, path, access=None):
    removal_jobs.remove(access or it.access, removal := preview(it, path, access), Progress())
    return removal


def rewrite(repository, profile, snapshots, *paths):
    rules = path_rules(repository, snapshots, paths)
    plan = plan_rewrite(Inventory(repository, Progress()), rules, Progress())
    return plan, list(run_rewrite(repository, plan, profile, Progress()).values())


def listed(access):
    with access.open() as repository:
        return list_snapshots(repository).snapshots


def test_all_else_in_trees_and_snapshots_stays_byte_for_byte(repository, profile):
    kept = b'{"name":"a\\u003cb","type":"file","future":[1.50,1e3],"size":1,"content":[]}'
    gone = b'{"name":"x","type":"file","size":7,"content":[]}'
    top = b'{"nodes":[{"name":"d","type":"dir","subtree":"%s","zz":1.0}],"more":true}\n'
    summary = {"total_files_processed": 2, "total_bytes_processed": 8, "odd": 1}
    fields = {"time": "2024-05-06T07:08:09.5+02:00", "tags": ["pinned"], "label": "x", "summary": summary}
    with repository.locked():
        with BlobWriter(repository) as writer:
            root = writer.save(TREE, top % writer.save(TREE, b'{"nodes":[%s,%s]}\n' % (kept, gone)).encode())
        old = save_snapshot(repository, fields | {"tree": root})
    _, (new,) = rewrite(repository, profile, [old], b"/d/x")
    assert repository.load_blob(TREE, new.tree) == top % id_of(b'{"nodes":[%s]}\n' % kept).encode()
    assert new.fields() == fields | {
        "summary": {"total_files_processed": 1, "total_bytes_processed": 1, "odd": 1},
        "tree": new.tree,
        "original": old.id,
        "backstay_former_trees": [root],
    }


@pytest.mark.parametrize(
    ("path", "left"),
    [
        (b"/data/me/x", {"home", "home/me", "home/me/y", "home/you"}),
        (b"/data", {"home", "home/you"}),
        (b"/home", {"home", "home/me", "home/me/x", "home/me/y"}),
        (b"/home/me/x", None),
    ],
)
def test_paths_are_those_that_a_moved_snapshot_shows(repository, profile, path, left):
    home = folder("home", folder("me", file("x", b"x"), file("y", b"y")), file("you"))
    shown = with_moves(craft_snapshot(repository, home, paths=["/home"]), ((b"/home/me", b"/data/me"),))
    _, new = rewrite(repository, profile, [shown], path)
    assert [set(nodes_of(repository, each)) for each in new] == ([left] if left else [])


def test_the_preview_says_where_the_content_and_the_path_stay(repository, profile):
    chosen = craft_snapshot(repository, folder("d", file("copy", b"same"), file("x", b"same")))
    other = craft_snapshot(repository, folder("d", file("x", b"different")))
    plan, _ = rewrite(repository, profile, [chosen], b"/d/x")
    assert (plan.files, plan.kept_size, plan.kept_paths) == (1, 4, (b"/d/copy",))
    assert (plan.kept_in, plan.same_path_in) == ((chosen,), (other,))


def test_the_root_and_a_snapshot_that_rustic_protects_are_refused(repository, profile):
    snapshot = craft_snapshot(repository, file("x"), delete="Never")
    for path, cause in ((b"/", "forget it"), (b"/x", "rustic")):
        with pytest.raises(InvalidInput, match=cause):
            rewrite(repository, profile, [snapshot], path)
    assert list_snapshots(repository).snapshots == (snapshot,)


def test_the_plan_stays_safe_and_undo_leaves_no_twins(it, files):
    it.run(2)
    before, path = it.snapshots, files / "Documents" / NAME
    removal = remove(it, path)
    (run,) = it.logged(RunKind.REMOVE)
    assert (run.facts.snapshots, run.facts.files, it.contents(), it.topics) == (2, 1, {"a", "b"}, [])
    assert removal_jobs.remove(it.access, removal, Progress()) == 0
    jobs.unforget(it.access, removal.originals, it.plan.key, Progress())
    assert (it.snapshots, it.topics, list_forgotten(it.repository, it.profile)) == (before, [], [])
    with pytest.raises(PreviewOutdated):
        removal_jobs.erase(it.access, removal, Progress())
    remove(it, path)
    it.change(selection=Selection(sources=(str(files),), unticked=(str(path),)))
    assert not it.run().record.alarms
    assert (len(it.snapshots), it.topics) == (3, [])


@pytest.mark.long
def test_undo_of_the_first_of_two_removals_keeps_a_later_pin(it, files):
    it.run()
    first = remove(it, files / "Documents" / NAME)
    remove(it, files / "Photos")
    jobs.change_tags(it.access, [each.id for each in it.snapshots], TagChange(add=("pinned",)), Progress())
    jobs.unforget(it.access, first.originals, it.plan.key, Progress())
    assert [each.is_pinned for each in it.snapshots] == [True]
    assert (it.contents(), list_forgotten(it.repository, it.profile)) == ({SECRET, "a", "b"}, [])


@pytest.mark.long
def test_a_backup_after_the_preview_outdates_it(it, files):
    it.run()
    removal = preview(it, files / "Photos")
    it.run()
    before = it.snapshots
    with pytest.raises(PreviewOutdated):
        removal_jobs.remove(it.access, removal, Progress())
    assert it.snapshots == before


@pytest.mark.long
def test_an_unseen_path_and_a_hold_keep_their_snapshots(it, files):
    it.choose(files / "Documents", files / "Photos")
    it.change(policy=Policy(last=1))
    it.run()
    shutil.rmtree(files / "Photos")
    it.run()
    remove(it, files / "Documents/a")
    it.run(2)
    assert ("b" in it.contents(), list(it.unseen), len(it.snapshots)) == (True, ["Photos"], 2)
    (files / "Documents" / NAME).unlink()
    it.run()
    remove(it, files / "Documents/a")
    it.run()
    assert (it.status.hold, SECRET in it.contents()) == (Hold.SHRANK, True)


@pytest.mark.long
@pytest.mark.parametrize("places", [("first",), ("second",), ("first", "second")])
def test_copying_brings_neither_twins_nor_the_data_back(it, files, profile, password, tmp_path, places):
    second = add_repository(profile, str(tmp_path / "far"), password, create=True)
    it.change(copy_to=second.saved.key)
    it.run(2, second=second)
    accesses, path = {"first": it.access, "second": second}, files / "Documents" / NAME
    for place in places:
        remove(it, path, accesses[place])
    assert it.topics == []
    assert jobs.copy(it.access, second, Progress()).copies == ()
    assert jobs.copy(second, it.access, Progress()).copies == ()
    it.change(selection=Selection(sources=(str(files),), unticked=(str(path),)))
    it.run(second=second)
    for place, access in accesses.items():
        with access.open() as repository:
            assert (len(listed(access)), SECRET in it.contents(repository)) == (3, place not in places)


def plaintexts(key: Key, data: bytes):
    """All that a file of the repository or the cache holds, whatever the index says of it."""

    def opened(sealed):
        plain = key.unseal(sealed)
        at = plain.find(b"\x28\xb5\x2f\xfd", 0, 5)
        return plain if at < 0 else zstandard.ZstdDecompressor().decompressobj().decompress(plain[at:])

    def whole():
        return [opened(data)]

    def pack():
        length = int.from_bytes(data[-4:], "little")
        header, at, found = key.unseal(data[-4 - length : -4]), 0, []
        while header:
            size = int.from_bytes(header[1:5], "little")
            found += [opened(data[at : at + size]), header[:41].hex().encode()]
            header, at = header[41 if header[0] > 1 else 37 :], at + size
        return found

    def blocks():
        rest, found = data, []
        while rest:
            size = int.from_bytes(rest[:4], "little")
            found.append(opened(rest[4 : 4 + size]))
            rest = rest[4 + size :]
        return found

    for form in (whole, pack, blocks):
        try:
            return form()
        except Exception:
            continue
    assert len(data) < 200 or json.loads(data), "a file could not be decrypted"
    return [data]


def traces(it, *needles):
    """The kinds of file in which any of the needles can be found."""
    paths = [*Path(it.repository.location).glob("*/**/*"), *it.profile.cache.rglob("*")]
    key = it.repository.codec.key
    return {
        path.parent.name if len(path.parent.name) > 2 else "data"
        for path in filter(Path.is_file, paths)
        if any(needle in text for text in plaintexts(key, path.read_bytes()) for needle in needles)
    }


@pytest.mark.long
def test_erasing_leaves_no_trace(it, files, restic, tmp_path):
    path, repository = files / "Documents" / NAME, it.repository
    forgotten = it.run()
    path.write_text(SECRET + "and more")
    it.run(2)
    jobs.forget(it.access, ForgetPlan((forgotten.id,)), it.plan.key, Progress())
    blob = repository.codec.seal_blob(id_of(SECRET.encode()), SECRET.encode())
    for is_indexed in (True, False):
        indexes = repository.storage.list(FileType.INDEX)
        with repository.locked(exclusive=True):
            with BlobWriter(repository) as writer:
                writer.add_copy(DATA, blob)
                writer.add_copy(DATA, repository.codec.seal_blob(id_of(b"a"), b"a"))
            for id in () if is_indexed else repository.storage.list(FileType.INDEX).keys() - indexes:
                repository.delete(FileType.INDEX, id)
    needles = (b"combination", NAME.encode(), blob.id.encode(), id_of(path.read_bytes()).encode())
    removal = remove(it, path)
    assert traces(it, *needles) >= {"data", "index", "snapshots", "digests"}
    result = removal_jobs.erase(it.access, removal, Progress())
    assert (result.is_erased, removal.other_forgotten, traces(it, *needles)) == (True, 1, set())
    assert result.freed >= removal.rewrite.freed > 0
    assert (list(it.profile.data.glob("forgotten/*/*")), it.topics) == ([], [])
    restic.check()
    restic.restore("latest", tmp_path / "restored")
    assert sorted(contents(tmp_path / "restored").values()) == [b"a", b"b"]


@pytest.mark.long
def test_erasing_says_when_the_content_is_not_gone(it, files, monkeypatch):
    write_tree(files, {"copy": SECRET})
    it.run()
    result = removal_jobs.erase(it.access, remove(it, files / "Documents" / NAME), Progress())
    assert (result.is_erased, result.kept_size) == (False, len(SECRET))
    monkeypatch.setattr("engine.storage.local.LocalStorage.deletion_notice", lambda self: "It has a bin.")
    result = removal_jobs.erase(it.access, remove(it, files / "copy"), Progress())
    assert (result.kept_size, result.notice) == (0, "It has a bin.")


@pytest.mark.long
def test_erasing_says_when_a_later_backup_has_the_path_again(it, files):
    it.run()
    removal = remove(it, files / "Photos/b")
    write_tree(files, {"Photos/b": "edited"})
    it.run()
    result = removal_jobs.erase(it.access, removal, Progress())
    assert (result.kept_size, "still have" in result.notice) == (0, True)


def test_the_command_previews_adds_or_replaces(scene, cli):
    before = scene.snapshots()
    assert cli("rewrite").code == 1
    assert cli("rewrite", "-n", "--forget", "-e", "gone").lines[::2] == [
        "Would remove /source/folder/gone",
        "Would change 1 snapshot.",
    ]
    assert scene.snapshots() == before
    assert cli("rewrite", "--forget", "--iexclude", "BELOW", scene.second.short_id).code == 0
    assert scene.restore_all() == [FIRST, without(SECOND, "folder/below/deep")]
    for _ in range(2):
        assert cli("rewrite", "--json", "-e", "gone").json[-1]["changed_snapshots"] == 1
    assert sorted(each.tags for each in scene.snapshots()) == [(), (), ("rewrite",)]


@pytest.mark.long
def test_trees_equal_those_of_restic(cli, restic, repository, source, tmp_path):
    """Debian's restic has no `rewrite`, but a backup with the exclusion must give the same trees."""
    names = ["a<b>/é\u2028.txt", "a<b>/x.iso", 'q"uote/deep/y.ISO', "only/z.iso", "cache/in/side", "keep.iso"]
    write_tree(source, {name: name for name in names} | {os.fsdecode(b"bad\xff"): "bytes"})
    options = ["-e", "*.iso", "-e", "!keep.iso", "-e", "cache", "--iexclude", "Y.iso"]
    restic.back_up(source.name, cwd=tmp_path)
    ours = cli("rewrite", "--json", *options).json[0]["tree"]
    first = next(each for each in list_snapshots(repository).snapshots if not each.tags)
    has_rewrite = restic.attempt("rewrite", "--help").stdout.count(b"--forget")
    if has_rewrite:
        restic.run("rewrite", first.id, *options)
    else:
        restic.back_up(source.name, *options, cwd=tmp_path)
    new = [each for each in list_snapshots(repository).snapshots if each != first]
    assert [each.tree for each in new] == [ours, ours]
    totals = {(s.summary.total_files_processed, s.summary.total_bytes_processed) for s in new if s.summary}
    assert len(totals) <= 1
    restic.check()
