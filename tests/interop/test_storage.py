"""Real restic reads what we wrote through each kind of storage, and we read what it wrote."""

import pytest

from engine.backup.run import back_up
from engine.repository.opening import create_in, open_in
from engine.repository.snapshots import find_snapshot
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.restic import Restic
from tests.support.servers import RestServer
from tests.support.servers_shares import ALL_SERVERS
from tests.support.trees import describe_tree, noise, write_tree

KINDS = ALL_SERVERS | {"append-only": lambda folder: RestServer(folder, append_only=True)}
MARKS = dict.fromkeys(("webdav", "webdav-rclone", "smb"), pytest.mark.long)


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=MARKS.get(kind, ())) for kind in KINDS if kind != "local"]
)
def test_both_programs_share_a_repository(kind, tmp_path, source, password, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tree(source, {"large": noise(3 << 20), "folder/small": b"small", "empty": b""})
    with KINDS[kind](tmp_path / "server") as server:
        place = server.place()
        with create_in(place.open(), password) as repository:
            ours = back_up(repository, ["source"]).snapshot

        Restic(place.folder, password).run("check", "--read-data", "--no-lock")
        restic = place.restic(password)
        restic.check()
        restic.restore(ours.id, tmp_path / "by restic")
        assert describe_tree(tmp_path / "by restic/source") == describe_tree(source)

        write_tree(source, {"new": noise(50_000, seed=1)})
        theirs = restic.back_up("source")["snapshot_id"]
        with open_in(place.open(), password) as repository:
            snapshot = find_snapshot(repository, theirs)
            run_restore(repository, plan_restore(repository, snapshot, tmp_path / "by us"))
        assert describe_tree(tmp_path / "by us/source") == describe_tree(source)
