"""How a mount begins and ends, and how it gets along with backups and clean-ups."""

import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from engine import disks
from engine.backup.run import back_up
from engine.errors import RepositoryLocked, SourceMissing
from engine.mount import layout
from engine.mount.records import open_mounts
from engine.plans.activity import Outcome, RunKind
from engine.plans.selection import inner_mounts
from engine.profile import Profile
from engine.repository.lock import Lock
from engine.repository.lock_list import list_locks
from engine.retention.forget import list_forgotten
from engine.system import fuse
from tests.support.fuse import mounted_below
from tests.support.routine import Routine, pass_days
from tests.support.snapshots import craft_snapshot, file, nodes_of
from tests.support.trees import noise, read_tree, write_tree
from tests.support.waiting import wait_until


def test_the_command_filters_reports_damage_and_ends_on_ctrl_c(repository, command, point, tmp_path):
    craft_snapshot(repository, file("hollow", size=5), tags=["wanted"])
    craft_snapshot(repository, time="2025-01-01T00:00:00Z")
    process = command("--tag", "wanted")
    assert len(list_locks(repository)) == 1
    with pytest.raises(OSError, match="Input/output error"):
        (point / "snapshots/latest/hollow").read_bytes()
    assert "/hollow cannot be read" in process.stderr.readline()
    with open(point / "snapshots/latest/hollow"):
        process.send_signal(signal.SIGINT)
        assert (process.wait(), mounted_below(tmp_path), list_locks(repository)) == (0, [], [])


def test_no_mount_is_left_after_kill_9(repository, profile, command, point, tmp_path):
    craft_snapshot(repository, file("letter", b"dear"))
    process = command()
    assert (point / "snapshots/latest/letter").read_text() == "dear"
    with open(point / "snapshots/latest/letter"):
        process.kill()
        process.wait()
        wait_until(lambda: not mounted_below(tmp_path))
    assert (os.listdir(point), open_mounts(profile, repository.id)) == ([], [])


@pytest.mark.long
def test_a_mount_whose_watchdog_was_killed_too_is_replaced_and_can_be_unmounted(command, point, tmp_path):
    process = command("--no-lock")
    for each in (*psutil.Process(process.pid).children(), process):
        each.kill()
    process.wait()
    assert mounted_below(tmp_path)
    process = command()
    subprocess.run(["fusermount3", "-u", "--", point], check=True)
    assert (process.wait(), mounted_below(tmp_path)) == (0, [])


def test_the_command_says_what_is_missing_or_wrong(repository, cli, point, tmp_path, monkeypatch):
    for folder, message in (
        (tmp_path, "is not empty"),
        (tmp_path / "absent", "No such file"),
        (Path(repository.location, "config"), "Not a directory"),
        (Path(repository.location, "locks"), "is part of the storage"),
    ):
        refused = cli("mount", folder)
        assert (refused.code, message in refused.errors) == (1, True), refused.errors
    monkeypatch.setattr(fuse, "_OPTIONS", "no-such-option")
    assert "unknown option" in cli("mount", point).errors
    assert list_locks(repository) == []
    monkeypatch.setattr(fuse, "DEVICE", str(tmp_path / "absent"))
    assert "modprobe fuse" in cli("mount", point).errors
    monkeypatch.setenv("PATH", str(point))
    assert "apt install fuse3" in cli("mount", point).errors


def test_a_mount_inside_a_source_is_not_backed_up_and_is_not_missed(
    profile, repository, password, source, mount, monkeypatch
):
    write_tree(source, {"letter": "dear", "inner/shown": None})
    it = Routine(profile, repository, password, source, last=9)
    it.run()
    topics = it.topics
    with mount(source / "inner/shown"):
        assert inner_mounts(it.plan.selection) == []
        assert list(nodes_of(repository, it.run(), source)) == ["inner", "letter"]
        with pytest.raises(SourceMissing, match="not backed up again"):
            back_up(repository, [source / "inner/shown/ids"])
        assert it.topics == topics
    last = it.run()
    assert (last.is_complete, last.record.unseen, it.topics) == (True, (), topics)

    # A mount that is newer than the backup's table of mounts.
    monkeypatch.setattr(disks, "TABLE_SECONDS", 1e9)
    list_folder = disks.system.list_folder

    def mount_meanwhile(path):
        if path.endswith(b"/inner") and not mounted_below(source):
            mount(source / "inner/shown")
        return list_folder(path)

    monkeypatch.setattr(disks.system, "list_folder", mount_meanwhile)
    assert list(nodes_of(repository, it.run(), source)) == ["inner", "letter"]


def test_a_plan_forgets_and_cleans_up_around_what_is_open(
    profile, repository, password, source, mount, point, monkeypatch
):
    def run(**files):
        write_tree(source, {name: noise(40_000, seed).hex() for name, seed in files.items()})
        return it.run(), read_tree(source)

    monkeypatch.setattr(layout, "LIST_SECONDS", 0)
    it = Routine(profile, repository, password, source)
    run(changing=1, staying=2)
    opened, expected = run(changing=3)
    folder = mount(locks=True).folder_of(opened)
    latest, _ = run(changing=4)
    packs = repository.refresh_index().packs
    pass_days(monkeypatch, 8)
    it.run()
    assert {each.outcome for kind in (RunKind.FORGET, RunKind.CLEAN_UP) for each in it.logged(kind)} == {
        Outcome.SUCCEEDED
    }
    assert packs - repository.refresh_index().packs, "the pack that holds “staying” was not rewritten"
    assert {each.snapshot for each in list_forgotten(repository, profile)} == {opened, latest}
    assert os.path.basename(folder) not in os.listdir(point / "snapshots")
    assert read_tree(f"{folder}{source}") == expected


def test_a_clean_up_by_hand_or_from_another_computer_waits_for_the_mount(
    repository, profile, cli, mount, point, tmp_path, monkeypatch
):
    mounted = mount(locks=True)
    elsewhere = Lock(repository.files, exclusive=True, profile=Profile.inside(tmp_path / "elsewhere"))
    with pytest.raises(RepositoryLocked), elsewhere.held():
        pass
    refused = cli("prune")
    assert (refused.code, str(point) in refused.errors, cli("prune", "--dry-run").code) == (11, True, 0)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("click.confirm", lambda *_, **__: True)
    assert (cli("prune").code, mounted.wait(0), mounted_below(tmp_path)) == (0, True, [])
