"""Each program restores what the other saved, and both make the same trees."""

import pytest

from engine.backup.run import back_up
from engine.format import keys
from engine.repository.opening import create_repository, open_repository
from engine.repository.snapshots import find_snapshot
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from engine.storage.protocol import FileType
from tests.support.restic import Restic
from tests.support.snapshots import content_of, nodes_of
from tests.support.trees import build_awkward_tree, describe_tree, write_tree

PASSWORD = "pä§§ wörd "
both_versions = pytest.mark.parametrize("version", [1, 2])


@pytest.fixture
def awkward(source, monkeypatch, set_zone):
    """Backed up by its relative name, since the folders above it change during a test."""
    set_zone("America/St_Johns")
    monkeypatch.chdir(source.parent)
    return build_awkward_tree(source, for_old_restic=True)


def swap_key_for_a_cheap_one(repository):
    key = keys.wrap(repository.codec.key, PASSWORD.encode(), keys.DEFAULT_COST, username="", hostname="")
    repository.files.save(FileType.KEY, key)
    repository.storage.delete(FileType.KEY, repository.key_id)


@both_versions
def test_restic_checks_restores_and_reproduces_our_backup(awkward, tmp_path, version):
    repository = create_repository(tmp_path / "repository", PASSWORD, version=version)
    restic = Restic(repository.location, PASSWORD)
    ours = back_up(repository, ["source"]).snapshot

    restic.check()
    restic.restore(ours.id, tmp_path / "target")
    assert describe_tree(tmp_path / "target/source") == describe_tree(awkward)

    summary = restic.back_up("--force", "source")
    theirs = find_snapshot(repository, summary["snapshot_id"])
    assert nodes_of(repository, theirs) == nodes_of(repository, ours)
    assert (theirs.tree, summary["data_added"]) == (ours.tree, 0)
    for key in ("files_new", "dirs_new", "total_files_processed"):
        assert summary[key] == getattr(ours.summary, key)


@both_versions
def test_we_restore_and_continue_restics_backup(awkward, tmp_path, version):
    restic = Restic(tmp_path / "repository", PASSWORD)
    restic.run("init", "--repository-version", str(version))
    repository = open_repository(restic.location, PASSWORD)
    swap_key_for_a_cheap_one(repository)
    theirs = find_snapshot(repository, restic.back_up("source")["snapshot_id"])

    result = run_restore(repository, plan_restore(repository, theirs, tmp_path / "target"))
    assert (repository.config.version, result.problems) == (version, ())
    assert describe_tree(tmp_path / "target/source") == describe_tree(awkward)

    ours = back_up(repository, ["source"]).snapshot
    assert (ours.tree, ours.fields()["parent"], ours.summary.data_added) == (theirs.tree, theirs.id, 0)
    assert ours.summary.files_unmodified == ours.summary.total_files_processed


def test_restic_accepts_raw_links_and_incomplete_snapshots(repository, restic, source):
    snapshot = back_up(repository, [build_awkward_tree(source), source.parent / "gone"]).snapshot
    restic.check()
    [[listed]] = restic.json("snapshots", "--no-lock")
    assert (listed["id"], listed["tags"]) == (snapshot.id, ["backstay:incomplete"])


def test_what_restic_pruned_is_stored_again(repository, restic, source):
    write_tree(source, {"file": "precious"})
    restic.run("forget", "--prune", back_up(repository, [source]).snapshot.id)
    snapshot = back_up(repository, [source]).snapshot
    restic.check()
    assert content_of(repository, nodes_of(repository, snapshot, source)["file"]) == b"precious"
