"""A file of 3 GiB where a small one belongs, with memory capped at 2 GiB."""

import json
import os
import resource
import subprocess
import sys

import pytest

from engine.errors import InvalidInput
from engine.maintenance import packs
from engine.storage.protocol import MAX_SIZES, FileType
from tests.support.scene import FIRST, KEPT, SECOND

NAME = "ab" * 32
# Runs the commands in one capped process, and prints the code, output and errors of each.
CAPPED = f"""
import contextlib, io, json, resource, sys
resource.setrlimit({resource.RLIMIT_DATA}, (2 << 30, 2 << 30))
from engine.cli.main import run
for command in json.loads(sys.argv[1]):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        code = run(command)
    print(json.dumps([code, out.getvalue(), err.getvalue()]))
"""


def make_huge(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.touch()
    os.truncate(path, 3 << 30)


def capped(*commands):
    output = subprocess.check_output([sys.executable, "-c", CAPPED, json.dumps(commands)])
    return [json.loads(line) for line in output.splitlines()]


def test_each_counts_as_one_damaged_file_and_a_repair_removes_it(scene, cli):
    for type in ("snapshots", "index", "keys", "locks"):
        make_huge(scene.path / type / NAME)
    listed, shown, checked, unlocked, repaired, again = capped(
        ["snapshots", "--json"],
        ["cat", "snapshot", NAME],
        ["check"],
        ["unlock", "--remove-all"],
        ["repair", "snapshots", "--forget"],
        ["check"],
    )
    assert [each["id"] for each in json.loads(listed[1])] == [scene.first.id, scene.second.id]
    assert "abababab is damaged" in listed[2]
    assert "snapshots/abababab is larger than 128 MiB" in shown[2]
    assert checked[0] == 1
    assert "".join(checked[1:]).count(NAME) == 4
    assert [unlocked[0], repaired[0], again[0]] == [0, 0, 0]
    assert not list(scene.path.glob(f"*/{NAME}"))


def test_huge_files_in_the_cache_are_passed_over(scene, cli, profile):
    before = cli("ls", "latest").output.decode()
    assert cli("cache").code == 0
    cached = [path for path in profile.cache.glob("*/*/**/*") if path.is_file()]
    assert cached
    for path in cached:
        make_huge(path)
    assert capped(["ls", "latest"]) == [[0, before, ""]]


def test_other_sources_are_refused_by_name(scene, cli, tmp_path):
    make_huge(huge := tmp_path / "huge")
    outcomes = capped(
        ["snapshots", "--password-file", str(huge)],
        ["snapshots", "--password-file", "/dev/zero"],
        ["backup", "source", "--exclude-file", str(huge)],
        ["snapshots", "--password-command", "yes"],
    )
    limits = ["huge: it is larger than 16 MiB", "16 MiB", "huge: it is larger than 16 MiB", "more than 1 MiB"]
    for (code, _, errors), limit in zip(outcomes, limits, strict=True):
        assert (code, limit in errors) == (1, True), errors
    make_huge(scene.path / "config")
    assert "config is larger than 64 KiB" in cli("snapshots").errors


@pytest.mark.parametrize(
    ("file", "location"),
    [
        (".aws/credentials", "s3:http://127.0.0.1:9/bucket"),
        (".ssh/config", "sftp://me@127.0.0.1:9/repository"),
        (".ssh/known_hosts", "sftp://me@127.0.0.1:9/repository"),
    ],
)
def test_huge_login_files_are_refused_before_connecting(home, cli, file, location):
    make_huge(home / file)
    assert f"{file}: it is larger than 16 MiB" in cli("snapshots", "-r", location).errors


def test_a_pack_past_the_limit_is_judged_by_its_content(scene, monkeypatch):
    monkeypatch.setitem(MAX_SIZES, FileType.PACK, 1024)
    monkeypatch.setattr(packs, "MAX_REQUEST", 1000)
    assert scene.check().is_sound
    (pack := scene.pack(KEPT)).chmod(0o600)
    os.truncate(pack, 100_000)
    assert [fault.id for fault in scene.check().faults] == [pack.name]
    assert not scene.plan().healable
    assert scene.repair().is_sound
    assert scene.restore_all() == [FIRST, SECOND]


def test_a_snapshot_that_could_not_be_read_again_is_not_saved(scene, monkeypatch):
    monkeypatch.setitem(MAX_SIZES, FileType.SNAPSHOT, 100)
    with pytest.raises(InvalidInput, match="too large to read again"):
        scene.back_up()
    assert len(scene.files("snapshots")) == 2
