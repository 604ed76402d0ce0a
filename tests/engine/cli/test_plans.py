from engine.repository.opening import create_repository
from engine.repository.snapshots import list_snapshots
from engine.storage.protocol import FileType
from tests.support.snapshots import craft_snapshot


def test_a_copy_says_that_it_left_a_damaged_snapshot_behind(cli, repository, password, tmp_path, monkeypatch):
    monkeypatch.setenv("RESTIC_FROM_PASSWORD", password)
    with create_repository(tmp_path / "near", password) as near:
        sound = craft_snapshot(near)
        near.storage.save(FileType.SNAPSHOT, "0" * 64, b"")
    outcome = cli("copy", "--from-repo", near.location)
    assert (outcome.code, outcome.errors) == (3, "snapshots/00000000 is damaged in the repository\n")
    assert [each.original for each in list_snapshots(repository).snapshots] == [sound.id]
