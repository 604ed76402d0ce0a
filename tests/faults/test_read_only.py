"""A drive that is mounted read-only. Backstay's own mount is a real one that needs no root."""

import os
from types import SimpleNamespace

import pytest

from engine.backup.run import back_up
from engine.errors import ReadOnlyDrive
from engine.mount.mount import SnapshotMount
from engine.plans.locations import StorageLocation, choose_location, find_drives, spot_repositories
from engine.progress import Progress
from engine.repository.opening import create_repository, open_repository
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_picks
from engine.restore.run import run_restore
from engine.restore.zip_export import save_zip


def test_writing_names_the_cause_and_restoring_from_it_works(
    repository, source, tmp_path, password, monkeypatch
):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    (source / "letter").write_text("Dear all")
    with create_repository(tmp_path / "stick" / "Backstay", password) as on_stick:
        snapshot = back_up(on_stick, [source]).snapshot
    back_up(repository, [tmp_path / "stick"])
    (tmp_path / "point").mkdir()
    with SnapshotMount(repository, str(tmp_path / "point")):
        drive = next((tmp_path / "point").glob("*/latest")).resolve() / (tmp_path / "stick").relative_to("/")
        with monkeypatch.context() as patch:  # that mount has no size, which a drive has
            patch.setattr("psutil.disk_usage", lambda path: SimpleNamespace(free=1, total=2))
            patch.setattr("engine.system.drive_folders", lambda: [str(drive)])
            patch.setattr("engine.disks.list_mounts", list)
            assert [each.is_read_only for each in find_drives()] == [True]
            assert spot_repositories(find_drives()) == [str(drive / "Backstay")]
        for folder in (drive, drive / "new"):
            assert "mounted read-only" in choose_location(StorageLocation(str(folder))).obstacle

        picks = {snapshot: [bytes(source / "letter")]}
        with open_repository(drive / "Backstay", password) as opened:

            def restore(target):
                run_restore(
                    opened, plan_picks(opened, picks, target, Conflict.KEEP_BOTH, Progress()), Progress()
                )

            restore(str(tmp_path / "restored"))
            assert (tmp_path / "restored" / "letter").read_text() == "Dear all"
            (source / "letter").unlink()
            source.rmdir()
            for write in (
                lambda: back_up(opened, [tmp_path / "restored"]),
                lambda: create_repository(drive / "new", password),
                lambda: restore(str(drive / "restored")),
                lambda: save_zip(opened, picks, str(drive / "letter.zip"), Progress()),
                lambda: (source.symlink_to(drive), restore(None)),
            ):
                with pytest.raises(ReadOnlyDrive, match="mounted read-only") as refusal:
                    write()
                assert "permissions" not in refusal.value.advice
