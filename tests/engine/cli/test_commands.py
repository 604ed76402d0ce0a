"""Each command's flags, output and JSON."""

import json
import os

import pytest

from engine.backup.exclusions import CACHE_MARKER
from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.repository.opening import open_repository
from engine.repository.snapshots import find_snapshot
from engine.storage.protocol import FileType
from tests.support.snapshots import TIME, craft_snapshot, file, folder, nodes_of, symlink
from tests.support.storage import damage_blob
from tests.support.trees import read_tree, stored_files, write_tree


@pytest.fixture
def snapshot(repository):
    documents = folder("docs", file("a.txt", b"alpha"), folder("sub", file(b"odd\n\xff", b"\xff\0")))
    return craft_snapshot(repository, documents, symlink("link", "docs"), tags=["x", "y"], paths=["/docs"])


@pytest.mark.parametrize(("flags", "version"), [([], 2), (["--repository-version", "1"], 1)])
def test_init_creates_the_version_asked_for(cli, tmp_path, password, flags, version):
    [printed] = cli("init", "-r", tmp_path / "new", "--json", *flags).json
    config = open_repository(tmp_path / "new", password).config
    assert config.version == version
    assert printed == {"message_type": "initialized", "id": config.id, "repository": str(tmp_path / "new")}


def test_backup_ends_with_restics_summary(cli, repository, source):
    outcome = cli("backup", "--json", write_tree(source, {"a": "123"}))
    summary = outcome.json[-1]
    kinds = [f"{noun}_{state}" for noun in ("files", "dirs") for state in ("new", "changed", "unmodified")]
    assert (outcome.code, outcome.errors, summary["message_type"]) == (0, "", "summary")
    assert summary["snapshot_id"] == find_snapshot(repository, "latest").id
    assert (summary["total_files_processed"], summary["total_bytes_processed"]) == (1, 3)
    assert {*kinds, "data_blobs", "tree_blobs", "data_added", "data_added_packed", "total_duration"} < set(
        summary
    )


def test_backup_records_tags_host_and_local_time(cli, repository, source, set_zone):
    set_zone("AAA-2")
    outcome = cli(
        "backup", source, "--tag", "a, b,", "--tag", "c", "--host", "h", "--time", "2020-01-02 03:04:05"
    )
    snapshot = find_snapshot(repository, "latest")
    assert (snapshot.tags, snapshot.hostname) == (("a", "b", "c"), "h")
    assert snapshot.time.format() == "2020-01-02T03:04:05+02:00"
    assert outcome.lines[-1] == f"snapshot {snapshot.short_id} saved"


def test_backup_takes_the_host_from_the_environment(cli, repository, source, monkeypatch):
    monkeypatch.setenv("RESTIC_HOST", "named")
    cli("backup", source)
    assert find_snapshot(repository, "latest").hostname == "named"


@pytest.mark.parametrize(
    ("flags", "left_out"),
    [
        (["--exclude", "*.log"], {"a.log"}),
        (["--iexclude", "*.log"], {"a.log", "B.LOG"}),
        (["--exclude-file", "../rules"], {"B.LOG"}),
        (["--exclude-caches"], {"cache/x"}),
        (["--exclude-if-present", "x"], {"cache/CACHEDIR.TAG"}),
        (["--exclude-larger-than", "1k"], {"large"}),
        (["--one-file-system"], set()),
    ],
)
def test_backup_leaves_out_what_each_flag_names(cli, repository, source, monkeypatch, flags, left_out):
    files = {"a.log": "", "B.LOG": "", "large": "x" * 1025, "cache": None, "cache/x": ""}
    files["cache/CACHEDIR.TAG"] = CACHE_MARKER.partition(":")[2]
    monkeypatch.chdir(write_tree(source, files | {"../rules": "\ufeff# note\r\n\r\nB.*\r\n"}))
    assert cli("backup", ".", *flags).code == 0
    assert set(files) - set(nodes_of(repository, find_snapshot(repository, "latest"))) == left_out


def test_backup_rereads_only_when_forced(cli, source):
    write_tree(source, {"a": "a"})
    runs = [cli("backup", "--json", source, *flags).json[-1] for flags in ([], [], ["--force"])]
    assert [run["files_unmodified"] for run in runs] == [0, 1, 0]


def test_a_dry_run_writes_nothing(cli, repository, source):
    before = stored_files(repository.location)
    [summary] = cli("backup", "--dry-run", "--json", write_tree(source, {"a": "a"})).json
    assert (summary["dry_run"], summary["files_new"], "snapshot_id" in summary) == (True, 1, False)
    assert stored_files(repository.location) == before


def test_an_incomplete_backup_exits_with_3_and_names_the_path(cli, repository, source):
    outcome = cli("backup", "--quiet", source, source.parent / "gone")
    assert (outcome.code, outcome.output) == (3, b"")
    assert f"{source.parent}/gone does not exist" in outcome.errors
    assert not find_snapshot(repository, "latest").is_complete


def test_snapshots_are_listed_and_filtered(cli, repository, snapshot):
    other = craft_snapshot(repository, hostname="e\x1b[2Jvil", time="2025-01-01T00:00:00Z", tags=["x"])

    def listed(*flags):
        return [each["id"] for each in cli("snapshots", "--json", *flags).json[0]]

    assert listed() == listed("--tag", "x") == [snapshot.id, other.id]
    assert listed("--tag", "x,y") == listed("--host", "crafted") == listed("--path", "/docs") == [snapshot.id]
    assert listed("--host", "nobody") == []
    assert cli("snapshots", "--json").json[0][0] == snapshot.fields() | {
        "id": snapshot.id,
        "short_id": snapshot.id[:8],
    }
    lines = cli("snapshots").lines
    assert [line.split()[0] for line in lines] == ["ID", snapshot.short_id, other.short_id, "2"]
    assert "e\\x1b[2Jvil" in lines[2]


def test_a_damaged_snapshot_is_named_and_the_others_are_listed(cli, repository, snapshot):
    repository.storage.save(FileType.SNAPSHOT, "0" * 64, b"")
    outcome = cli("snapshots", "--json")
    assert (outcome.code, len(outcome.json[0])) == (0, 1)
    assert "00000000 is damaged" in outcome.errors


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["latest"], ["/docs", "/docs/a.txt", "/docs/sub", "/docs/sub/odd\\n\\xff", "/link"]),
        (["latest", "/"], ["/docs", "/link"]),
        (["latest", "docs/"], ["/docs", "/docs/a.txt", "/docs/sub"]),
        (["latest", "/docs", "--recursive"], ["/docs", "/docs/a.txt", "/docs/sub", "/docs/sub/odd\\n\\xff"]),
        (["latest:/docs/sub"], ["/odd\\n\\xff"]),
    ],
)
def test_ls_prints_one_line_for_each_entry(cli, snapshot, arguments, expected):
    assert cli("ls", *arguments).lines == expected


def test_ls_has_a_long_form_and_restics_json(cli, snapshot, set_zone):
    set_zone("UTC")
    [line] = cli("ls", "-l", snapshot.short_id, "/link").lines
    head, node = cli("ls", "--json", snapshot.id, "/docs/a.txt").json
    assert line.startswith("lrwxrwxrwx")
    assert line.endswith("2024-05-06 07:08:09 /link -> docs")
    assert (head["struct_type"], head["id"]) == ("snapshot", snapshot.id)
    expected = {
        "name": "a.txt",
        "type": "file",
        "path": "/docs/a.txt",
        "size": 5,
        "mode": 0o644,
        "mtime": TIME,
    }
    assert node.items() > (expected | {"struct_type": "node", "permissions": "-rw-r--r--"}).items()


def test_ls_shows_an_entry_whose_time_is_invalid(cli, repository):
    craft_snapshot(repository, file("a", mtime_text="noon"), file("b"))
    assert [line.split()[-1] for line in cli("ls", "-l", "latest").lines] == ["/a", "/b"]


def test_dump_prints_the_very_bytes(cli, snapshot):
    assert cli("dump", "latest", os.fsdecode(b"/docs/sub/odd\n\xff")) == (0, b"\xff\0", "")
    assert cli("dump", "latest:docs", "a.txt").output == b"alpha"


def test_restore_takes_a_folder_and_patterns_and_sums_up(cli, snapshot, source):
    [summary] = cli("restore", "latest:/docs", "--target", source, "--include", "*.txt", "--json").json
    assert read_tree(source) == {"a.txt": "alpha"}
    counts = {
        "total_files": 1,
        "files_restored": 1,
        "files_skipped": 0,
        "total_bytes": 5,
        "bytes_restored": 5,
        "bytes_skipped": 0,
    }
    summary.pop("seconds_elapsed", None)
    assert summary == {"message_type": "summary", **counts}


@pytest.mark.parametrize(
    ("mode", "text"),
    [(None, "alpha"), ("always", "alpha"), ("if-changed", "alpha"), ("if-newer", "mine"), ("never", "mine")],
)
def test_restore_overwrites_as_told(cli, snapshot, source, mode, text):
    write_tree(source, {"docs/a.txt": "mine"})
    assert cli("restore", "latest", "-t", source, *(["--overwrite", mode] if mode else [])).code == 0
    assert (source / "docs/a.txt").read_text() == text


def test_an_incomplete_restore_exits_with_1_and_names_the_file(cli, repository, snapshot, source):
    damage_blob(repository, DATA, id_of(b"alpha"))
    outcome = cli("restore", "latest", "--target", source)
    assert outcome.code == 1
    assert f"{source}/docs/a.txt is damaged" in outcome.errors
    assert (source / "link").is_symlink()


def test_cat_prints_each_kind_of_object(cli, repository, snapshot):
    def cat(*arguments):
        return json.loads(cli("cat", *arguments).output)

    [index] = repository.storage.list(FileType.INDEX)
    assert cat("config")["id"] == repository.id
    assert set(cat("masterkey")) == {"mac", "encrypt"}
    assert cat("snapshot", snapshot.short_id) == snapshot.fields()
    assert len(cat("index", index[:10])["packs"]) == 2
    assert cat("key", repository.key_id)["kdf"] == "scrypt"
    assert id_of(cli("cat", "blob", snapshot.tree).output) == snapshot.tree
    assert cli("cat", "blob", id_of(b"alpha")[:10]).output == b"alpha"
    with repository.locked():
        assert cat("lock", *cli("list", "locks").lines)["pid"] == os.getpid()


def test_list_prints_each_kind_of_id(cli, repository, snapshot):
    assert cli("list", "snapshots").lines == [snapshot.id]
    assert cli("list", "keys").lines == [repository.key_id]
    assert [len(cli("list", kind).lines) for kind in ("packs", "index", "locks", "blobs")] == [2, 1, 0, 5]
    assert {f"data {id_of(b'alpha')}", f"tree {snapshot.tree}"} < set(cli("list", "blobs").lines)
