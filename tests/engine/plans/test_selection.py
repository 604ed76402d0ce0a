import os
from pathlib import Path
from types import SimpleNamespace

import keyring
import pytest
from keyring.backend import KeyringBackend

from engine.errors import InvalidInput, NoKeyring
from engine.maintenance import reserve
from engine.plans import passwords
from engine.plans.locations import (
    LocationContent,
    StorageLocation,
    choose_location,
    find_drives,
    find_repository,
    measure_usage,
)
from engine.plans.selection import inner_mounts, list_choices, measure_selection, presets, without_path
from engine.plans.settings import Selection
from engine.progress import Progress
from engine.repository.opening import create_repository
from tests.support.mount_table import pretend_mounted
from tests.support.trees import write_tree


def count(*sources, **rules):
    return measure_selection(
        Selection(sources=tuple(map(str, sources)), **rules), None, Progress()
    ).total.files


def make(folder, *paths):
    for path in paths:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text("x")


def test_presets_leave_out_only_what_they_name(tmp_path, monkeypatch):
    home = tmp_path / "h[o]me"
    monkeypatch.setenv("HOME", str(home))
    make(home, ".cache/a", ".local/share/Trash/b", "$RECYCLE.BIN/c", "p/node_modules/d", "vm.qcow2")
    make(home, "cache/keep", "p/build/keep", "p/.cache/keep")
    assert (count(home), count(home, presets=tuple(presets()))) == (8, 3)


def test_a_folder_chosen_on_purpose_is_backed_up_although_a_rule_matches_it(tmp_path):
    make(tmp_path, "node_modules/mine/a", "node_modules/mine/node_modules/b", "other")
    mine = tmp_path / "node_modules" / "mine"
    assert count(mine, presets=("development",)) == 1
    assert count(tmp_path, mine, presets=("development",)) == 1 + 1


def test_a_folder_with_other_files_gets_a_folder_of_its_own(tmp_path):
    make(tmp_path, "holiday.jpg", "Backstay/letter.txt")
    place = choose_location(StorageLocation(str(tmp_path)))
    assert (place.location, place.content) == (f"{tmp_path}/Backstay 2", LocationContent.NOTHING)
    create_repository(place.location, "x")
    assert find_repository(StorageLocation(str(tmp_path))).location == place.location


def test_drives_are_the_writable_mounts_outside_the_system(tmp_path, monkeypatch):
    mounts = [
        ("/", "ext4"),
        ("/boot/efi", "vfat"),
        ("/proc", "proc"),
        (str(tmp_path), "cifs"),
        ("/media/gone", "exfat"),
    ]
    partitions = [SimpleNamespace(mountpoint=folder, fstype=kind) for folder, kind in mounts]
    monkeypatch.setattr("psutil.disk_partitions", lambda all=False: partitions if all else partitions[:2])
    assert [(drive.folder, drive.free > 0) for drive in find_drives()] == [(str(tmp_path), True)]


def test_a_plain_text_keyring_is_not_used():
    class PlaintextKeyring(KeyringBackend):
        __module__ = "keyrings.alt.file"
        priority = 0
        get_password = set_password = None

    keyring.set_keyring(PlaintextKeyring())
    with pytest.raises(NoKeyring):
        passwords.remember_password("id", "secret")


def test_a_locked_keyring_means_asking(memory_keyring):
    passwords.remember_password("id", "pä§§ wörd ")
    assert passwords.recall_password("id") == "pä§§ wörd "
    memory_keyring.locked = True
    assert passwords.recall_password("id") is None


def test_a_drive_whose_name_only_starts_like_a_system_folder_is_found(monkeypatch):
    mounted = [SimpleNamespace(mountpoint=path, fstype="ext4") for path in ("/", "/home", "/home2", "/var/x")]
    monkeypatch.setattr("psutil.disk_partitions", lambda all=False: mounted)
    monkeypatch.setattr("psutil.disk_usage", lambda path: SimpleNamespace(free=1, total=2))
    with monkeypatch.context() as patch:
        patch.setattr("os.path.isdir", lambda path: True)
        patch.setattr("os.access", lambda path, mode: True)
        found = find_drives()
    assert [drive.folder for drive in found] == ["/home2"]


def test_leaving_out_unticks_inside_a_source_and_drops_the_sources_below():
    selection = Selection(sources=("/a", "/b/c", "/bb"), unticked=("/a/x",))
    assert without_path(selection, "/a/y").unticked == ("/a/x", "/a/y")
    assert without_path(selection, "/a/x") == selection
    assert without_path(selection, "/b") == Selection(sources=("/a", "/bb"), unticked=("/a/x",))
    with pytest.raises(InvalidInput, match="nothing left"):
        without_path(selection, "/")


def test_free_space_leaves_out_the_reserve_that_the_next_backup_makes(repository, monkeypatch):
    monkeypatch.setattr("engine.system.free_space", lambda _: 3 * reserve.SIZE)
    assert measure_usage(StorageLocation(repository.location)).free == 2 * reserve.SIZE
    with reserve.reserving(repository):
        assert measure_usage(StorageLocation(repository.location)).free == 3 * reserve.SIZE


def test_only_the_mounts_that_a_backup_comes_to_are_asked_about(source, monkeypatch):
    names = ("nas", "nas/inner", "stick", "out/stick", "a.tmp/stick", "chosen", "../elsewhere")
    paths = [Path(os.path.normpath(source / name)) for name in names]
    pretend_mounted(monkeypatch, {path: "nfs" if "nas" in path.parts else "vfat" for path in paths})
    selection = Selection(
        sources=(str(source), f"{source}/chosen"),
        unticked=(f"{source}/out",),
        patterns=("*.tmp",),
        skips_network=True,
    )
    assert inner_mounts(selection) == [(f"{source}/nas", True, False), (f"{source}/stick", False, True)]


def test_a_share_that_is_left_out_cannot_be_unfolded(source, monkeypatch):
    pretend_mounted(monkeypatch, {write_tree(source, {"nas/file": "", "own/file": ""}) / "nas": "nfs"})
    choices = list_choices(str(source), Selection(sources=(str(source),), skips_network=True))
    assert [choice.ruled_out for choice in choices] == [True, False]
