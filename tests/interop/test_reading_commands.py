"""Lines from restic scripts that list, count and dump give what the real restic gives."""

import io
import json
import os
import tarfile
import zipfile

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.maintenance.statistics import Mode
from tests.support.snapshots import craft_snapshot, file
from tests.support.trees import MIB, write_tree

pytestmark = pytest.mark.long


@pytest.fixture
def ids(repository, source):
    files = {
        "docs/a": "alpha" * 99,
        "docs/deep/é": "beta",
        "docs/empty": "",
        "docs/none": None,
        "top": "beta",
    }
    write_tree(source, files)
    (source / "docs/zeros").write_bytes(bytes(2 * MIB) + b"end")
    (source / "docs/link").symlink_to("a")
    os.link(source / "docs/a", source / "docs/deep/hard")
    first = back_up(repository, [source], BackupOptions()).snapshot.id
    write_tree(source, {"top": "changed", "new/b": "alpha" * 99})
    return first, back_up(repository, [source], BackupOptions()).snapshot.id


@pytest.mark.parametrize("mode", [mode.value for mode in Mode])
def test_stats(cli, restic, ids, mode):
    for names in ([], ["latest"]):
        [ours], [theirs] = (
            cli("stats", "--json", "--mode", mode, *names).json,
            restic.json("stats", "--mode", mode, *names),
        )
        # restic 0.14 has no figures for compression, counts no snapshots that are named, and prints zeros.
        expected = {key: value for key, value in theirs.items() if value}
        assert {key: ours.get(key) for key in expected} == pytest.approx(expected)
        assert "total_size" in expected


def test_snapshots_by_name_and_in_groups(cli, restic, repository):
    kinds = [("a", "/x", []), ("a", "/x", ["t"]), ("b", "/x", ["t"]), ("a", "/y", []), ("a", "/x", [])]
    ids = [
        craft_snapshot(
            repository,
            file("f"),
            hostname=host,
            paths=[path],
            tags=tags or None,
            time=f"2024-01-0{day}T00:00:00Z",
        ).id
        for day, (host, path, tags) in enumerate(kinds, 1)
    ]

    def outline(listed):
        return sorted(
            (
                json.dumps(each.get("group_key"), sort_keys=True),
                [s["id"] for s in each.get("snapshots", [each])],
            )
            for each in listed
        )

    for line in (
        "--latest 1",
        "-g host",
        "-g tags,paths",
        "-g host,paths --latest 2",
        f"{ids[1][:8]} latest {ids[1]}",
    ):
        [ours], [theirs] = (
            cli("snapshots", "--json", *line.split()).json,
            restic.json("snapshots", *line.split()),
        )
        assert outline(ours) == outline(theirs), line


def test_dumped_folders(cli, restic, ids, source):
    def tar(data):
        with tarfile.open(fileobj=io.BytesIO(data)) as archive:
            return {
                m.name: (m.type, m.mode, m.uid, m.linkname, m.isfile() and archive.extractfile(m).read())
                for m in archive
            }

    def zip(data):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {
                m.filename: (m.external_attr >> 16 & ~0o7000, archive.read(m)) for m in archive.infolist()
            }

    for read in (tar, zip):
        for path in ("/", source / "docs"):
            line = ("dump", "-a", read.__name__, "latest", path)
            assert read(cli(*line).output) == read(restic.run(*line))
