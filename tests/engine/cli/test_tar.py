import os

import pytest

from engine.format.times import Timestamp
from engine.maintenance import reserve
from engine.tar.snar import read_snar
from tests.support.tars import Dumps, dumped_files, extract
from tests.support.trees import read_tree, write_tree


@pytest.fixture
def dumps(source):
    dumps = Dumps(write_tree(source, {"top/same": "1", "top/gone": "2"}))
    dumps.dump()
    (source / "top/gone").unlink()
    write_tree(source, {"top/new": "3"})
    dumps.dump()
    return dumps


def test_import_prints_a_line_for_each_level(cli, dumps, repository):
    lines = cli(
        "tar", "import", *dumps.archives, "--snar", dumps.snar, "-H", "attic", "--tag", "a,b", "--json"
    ).json
    (listed,) = cli("snapshots", "--json").json
    assert [(each["id"], each["hostname"], each["tags"]) for each in listed] == [
        (line["snapshot_id"], "attic", ["a", "b"]) for line in lines
    ]
    assert Timestamp.parse(listed[1]["time"]).ns == read_snar(str(dumps.snar)).time
    assert reserve.FILE_NAME in os.listdir(repository.location)


def test_times_can_be_given(cli, dumps):
    outcome = cli("tar", "import", *dumps.archives, "--time", "2011-01-01", "--time", "2012-02-03 04:05")
    assert "level1.tar: 2 files, 2 Bytes, dated 2012-02-03 04:05:00 (given)" in outcome.lines[1]
    assert "is not a time" in cli("tar", "import", dumps.archives[0], "--time", "soon").errors


def test_a_gap_names_its_override(cli, dumps):
    refused = cli("tar", "import", dumps.archives[1])
    assert refused.code == 1
    assert "level1.tar does not look like level 0" in refused.errors
    assert "--allow-gaps" in refused.errors
    allowed = cli("tar", "import", dumps.archives[1], "--allow-gaps")
    assert allowed.code == 0
    assert "top/same: tar excluded it" in allowed.errors


def test_export_of_a_folder_in_full_and_as_a_difference(cli, dumps, source, tmp_path):
    first, _ = (line["snapshot_id"] for line in cli("--json", "tar", "import", *dumps.archives).json)
    full, difference, snar = tmp_path / "0.tar", tmp_path / "1.tar", tmp_path / "out.snar"
    assert cli("tar", "export", f"{first}:top", "--output", full).code == 0
    outcome = cli("tar", "export", "latest:top", "--since", first, "--output", difference, "--snar", snar)
    assert outcome.lines == [f"Exported 1 file, 1 Byte, to {difference}; 1 removed since {first[:8]}"]
    assert dumped_files(difference) == ["./new"]
    for archive in (full, difference):
        extract(archive, tmp_path / "by tar")
    assert read_tree(tmp_path / "by tar") == read_tree(source / "top")
    assert [each.entries for each in read_snar(str(snar)).directories] == [{b"new": b"Y", b"same": b"N"}]
    assert "same folder" in cli("tar", "export", "latest:top", "--since", f"{first}:/", "-o", full).errors


def test_inspect_and_convert_need_no_repository(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("RESTIC_REPOSITORY")
    (old := tmp_path / "old.snar").write_bytes(b"1000000000\n+7 8 ./new\\nline\n")
    (shown,) = cli("tar", "inspect", old, "--convert", tmp_path / "new.snar", "--json").json
    assert shown["format"] == 0
    assert Timestamp.parse(shown["time"]).ns == 10**18
    assert shown["directories"] == [{"name": "./new\nline", "device": 7, "inode": 8, "nfs": True}]
    assert cli("tar", "inspect", tmp_path / "new.snar", "--json").json == [shown | {"format": 2}]
    assert cli("tar", "inspect", old).lines[-1].split() == ["7", "8", "yes", "./new\\nline"]


def test_inspect_against_a_folder(cli, dumps, source):
    write_tree(source, {"top/same": "edited"})
    arguments = ("tar", "inspect", dumps.snar, "--against", source)
    assert cli(*arguments).lines[1:] == ["modified   ./top/same", "1 change since the dump"]
    assert cli(*arguments, "--json").json[0]["changes"] == [
        {"path": "./top/same", "change": "modified", "detail": ""}
    ]


def test_an_unknown_snar_format_is_a_message(cli, tmp_path):
    (tmp_path / "next.snar").write_text("GNU tar-2.0-3\n")
    outcome = cli("tar", "inspect", tmp_path / "next.snar")
    assert outcome.code == 1
    assert "next.snar cannot be read as a .snar file: its format 3 is unknown" in outcome.errors
