"""check, repair, key and unlock, as they are typed."""

import shutil

import pytest

from engine.format import documents
from engine.format.lock import LockFile
from engine.format.times import Timestamp
from engine.maintenance.repair import run_repair
from engine.plans.passwords import recall_password, remember_password
from engine.storage.protocol import FileType
from tests.support.scene import FIRST, GONE, INNER, SECOND, without
from tests.support.trees import stored_files


def test_check_names_files_and_snapshots_and_fails(scene, cli):
    assert cli("check").lines == ["Checked 2 snapshots.", "no errors were found"]
    scene.damage(GONE)
    code, _, errors = cli("check", "--read-data")
    assert code == 1
    assert f"/source/folder/gone cannot be restored from 1 snapshot: {scene.first.short_id}\n" in errors
    (summary,) = cli("check", "--read-data-subset", "1/1", "--json").json
    assert summary["broken_packs"] == [scene.pack(GONE).name]
    assert summary["affected"] == [{"path": "/source/folder/gone", "snapshots": [scene.first.id]}]


@pytest.mark.parametrize(
    "arguments",
    [
        ("check", "--read-data", "--read-data-subset", "1/2"),
        ("check", "--read-data-subset", "3/2"),
        ("repair", "packs", "ffff"),
        ("key", "remove", "zz"),
    ],
)
def test_a_bad_argument_is_explained(cli, arguments):
    code, _, errors = cli(*arguments)
    assert code == 1
    assert "Unexpected" not in errors


def test_each_repair_goes_one_step_further(scene, cli):
    assert cli("repair", "index").lines == ["There is nothing to repair."]
    pack = scene.pack(GONE).name
    scene.damage(INNER, GONE)
    shutil.rmtree(scene.path / "index")
    assert cli("repair", "index").lines == ["Packs indexed: 4"]
    outcome = cli("repair", "packs", pack[:8])
    assert outcome.lines == ["Packs salvaged: 1", "Entries stored again: 1", "Entries lost: 1"]
    assert "repair snapshots --forget" in outcome.errors
    for _ in range(2):
        cli("repair", "snapshots")
        assert len(scene.snapshots()) == 3
    assert cli("check").code == 1
    assert "remain" not in cli("repair", "snapshots", "--forget").errors
    assert scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]
    assert cli("check", "--read-data").code == 0


def test_a_dry_run_changes_nothing_and_tells_the_figures_of_the_deed(scene, cli):
    scene.damage(INNER, GONE)
    before, command = stored_files(scene.path), ("repair", "snapshots", "--forget", "--json")
    (preview,) = cli(*command, "--dry-run").json
    assert stored_files(scene.path) == before
    assert (preview["snapshots_rewritten"], preview["snapshots_removed"]) == (1, 1)
    assert cli(*command).json == [preview | {"dry_run": False}]


def test_passwords(cli, repository, password, tmp_path, monkeypatch, memory_keyring):
    for name in ("spare", "new"):
        (tmp_path / name).write_text(f"{name}\n")
    remember_password(repository.id, password)
    assert "The only password" in cli("key", "remove", repository.key_id[:8]).errors
    assert cli("key", "add", "--new-password-file", tmp_path / "spare").code == 0
    assert cli("key", "passwd", "--new-password-file", tmp_path / "new").code == 0
    assert cli("key", "list").code == 12
    assert recall_password(repository.id) == "new"
    monkeypatch.setenv("RESTIC_PASSWORD", "new")
    spare, new = cli("key", "list", "--json").json[0]
    assert (spare["current"], new["current"]) == (False, True)
    assert cli("key", "remove", spare["id"][:8]).code == 0
    assert cli("key", "list", "-p", tmp_path / "spare").code == 12


def test_unlock_removes_the_stale_and_names_the_rest(cli, repository):
    for time in ("2020-01-01T00:00:00Z", Timestamp.now().format()):
        lock = documents.encode(LockFile(time, True, "laptop", "ada", 7))
        repository.files.save(FileType.LOCK, repository.codec.seal_document(lock))
    removed, stays = cli("unlock").lines
    assert removed == "Removed 1 lock."
    assert "ada on laptop (process 7)" in stays
    assert [cli("check").code, cli("check", "--no-lock").code] == [11, 0]
    repository.files.save(FileType.LOCK, b"damaged")
    assert "damaged lock" in cli("unlock").errors
    assert cli("unlock", "--remove-all").lines == ["Removed 2 locks."]


def test_a_repair_that_was_to_remove_the_damage_and_did_not_fails(scene, cli, monkeypatch):
    def lose_the_source_first(*arguments, **options):
        (scene.source / "folder/inner").unlink()
        return run_repair(*arguments, **options)

    scene.damage(INNER)
    monkeypatch.setattr("engine.cli.commands.repair.run_repair", lose_the_source_first)
    assert cli("repair", "snapshots", "--forget").code == 1
    assert scene.snapshots() == (scene.first, scene.second)
