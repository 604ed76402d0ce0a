"""The flags of the commands that list, count, dump and restore."""

import io
import os
import tarfile
import unicodedata
import zipfile

import pytest

from engine.cli.commands import restore
from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.history.search import query_matcher
from engine.restore.conflict import Conflict
from engine.version import VERSION
from tests.support.snapshots import craft_snapshot, file, folder, symlink
from tests.support.storage import damage_blob
from tests.support.trees import read_tree, write_tree


@pytest.fixture
def snapshot(repository):
    docs = folder("docs", file("A.TXT", b"upper"), file("b.txt", b"lower"), folder("tmp", file("c", b"c")))
    return craft_snapshot(repository, docs, file("top", b"top"))


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("latest -e *.txt --exclude tmp --sparse", {"docs/A.TXT", "top"}),
        ("latest --iexclude *.txt -e /top", {"docs/tmp/c"}),
        ("latest:/docs -e /tmp -e !/tmp/c", {"A.TXT", "b.txt"}),
        ("latest:/docs --iinclude a.txt -i c", {"A.TXT", "tmp/c"}),
    ],
)
def test_restore_patterns(cli, snapshot, source, line, files):
    assert cli("restore", "-t", source, *line.split()).code == 0
    assert {str(path.relative_to(source)) for path in source.rglob("*") if path.is_file()} == files


@pytest.mark.parametrize("conflict", [conflict.value for conflict in Conflict])
def test_a_dry_run_writes_nothing_and_tells_what_the_restore_then_does(cli, repository, source, conflict):
    linked = {"links": 2, "inode": 7}
    entries = [file("changed", b"new"), folder("in-the-way", file("x", b"x")), file("new", b"n")]
    entries += [file("one", b"link", **linked), file("same", b"same"), file("two", b"link", **linked)]
    craft_snapshot(repository, *entries, symlink("zlink", "same"))
    present = {"changed": "old", "in-the-way": "file", "one": "link", "same": "same", "two": "link"}
    write_tree(source, present)

    def messages(*more):
        *files, summary = cli(
            "restore", "latest", "-t", source, "--overwrite", conflict, "-vv", "--json", *more
        ).json
        return {each["item"]: each["action"] for each in files}, summary | {"seconds_elapsed": 0}

    actions, summary = messages("--dry-run")
    assert read_tree(source) == present
    assert (actions, summary) == messages()
    assert (actions["/new"], actions["/same"]) == ("restored", "unchanged")
    assert summary["bytes_skipped"] == summary["total_bytes"] - summary["bytes_restored"] > 0


def test_restore_prints_its_status_when_asked(cli, snapshot, source, monkeypatch):
    monkeypatch.setenv("RESTIC_PROGRESS_FPS", "1")
    first, *_, last = cli("restore", "latest", "-t", source, "--json").json
    assert (first["message_type"], first["bytes_restored"], last["bytes_restored"]) == ("status", 0, 14)


def test_a_dry_run_makes_no_target(cli, snapshot, source):
    assert (
        cli("restore", "latest", "-t", source / "new", "--dry-run")
        .lines[0]
        .startswith("Would restore 4 files")
    )
    assert os.listdir(source) == []


def test_verify_notices_a_file_that_the_drive_changed(cli, snapshot, source, monkeypatch):
    assert cli("restore", "latest", "-t", source / "good", "--verify").lines[-1] == "Verified 4 files"
    run_restore = restore.run_restore

    def on_a_bad_drive(*arguments, **options):
        result = run_restore(*arguments, **options)
        (source / "top").write_text("tip")
        return result

    monkeypatch.setattr(restore, "run_restore", on_a_bad_drive)
    outcome = cli("restore", "latest", "-t", source, "--verify")
    assert (outcome.code, outcome.lines[-1]) == (1, "Verified 3 files")
    assert f"{source}/top" in outcome.errors


@pytest.mark.parametrize(("stored", "typed"), [("NFD", "NFC"), ("NFC", "NFD")])
def test_names_match_in_either_unicode_form(cli, repository, source, stored, typed):
    name, pattern = unicodedata.normalize(stored, "Résumé.pdf"), unicodedata.normalize(typed, "Résum?.*")
    craft_snapshot(repository, file(name, b"cv"), file("other", b"o"))
    for arguments in ([pattern], ["-i", pattern.upper()]):
        assert cli("find", *arguments).lines[1] == f"/{name}"
    assert query_matcher(pattern)(b"/", [b"other", name.encode()]) == [1]
    for flag, restored in (("--include", name), ("--exclude", "other")):
        cli("restore", "latest", "-t", source / flag, flag, pattern)
        assert os.listdir(source / flag) == [restored]


def test_dump_names_members_from_the_given_root(cli, snapshot, source):
    with tarfile.open(fileobj=io.BytesIO(cli("dump", "latest:/docs", "/").output)) as archive:
        assert archive.getnames() == ["A.TXT", "b.txt", "tmp", "tmp/c"]
    assert cli("dump", "latest:/docs", "tmp", "-a", "zip", "-t", source / "out") == (0, b"", "")
    with zipfile.ZipFile(source / "out") as archive:
        assert (archive.namelist(), archive.read("tmp/c")) == (["tmp/c"], b"c")


def test_dump_writes_through_a_link_and_into_a_pipe(cli, snapshot, source):
    (source / "link").symlink_to("file")
    os.mkfifo(source / "pipe")
    with open(os.open(source / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        for name in ("link", "pipe"):
            assert cli("dump", "latest", "top", "--target", source / name).code == 0
        assert (pipe.read(), (source / "file").read_bytes()) == (b"top", b"top")


def test_a_failed_dump_keeps_the_old_target_and_is_no_valid_zip(cli, repository, snapshot, source):
    damage_blob(repository, DATA, id_of(b"lower"))
    write_tree(source, {"out": "old"})
    for arguments in (["/"], ["/", "-a", "zip"], ["docs/b.txt"]):
        assert cli("dump", "latest", *arguments, "-t", source / "out").code == 1
    assert read_tree(source) == {"out": "old"}
    assert not zipfile.is_zipfile(io.BytesIO(cli("dump", "latest", "/", "-a", "zip").output))


def test_tables_and_figures(cli, repository, snapshot):
    newer = craft_snapshot(repository, file("top", b"other"), time="2024-06-01T00:00:00Z")
    heading, titles, row, *_ = cli("snapshots", "-c", "-g", "host", "--latest", "1").lines
    assert (heading, titles.split()[-1], row[:8]) == (
        "Snapshots with host [crafted]:",
        "Tags",
        newer.short_id,
    )
    assert cli("forget", "-n", "-l", "1", "--compact").lines[1].split() == ["ID", "Time", "Verdict"]
    assert cli("stats", "--json").json == [{"snapshots_count": 2, "total_file_count": 7, "total_size": 19}]
    assert cli("stats", "latest").lines[-1].split() == ["Total", "size:", "5", "Bytes"]
    assert cli("stats", "--json", "--host", "none").json == [{"snapshots_count": 0, "total_size": 0}]
    assert cli("version").lines == cli("--version").lines
    assert cli("version", "--json").json == [{"message_type": "version", "version": VERSION}]


def test_diff_counts_blobs_without_the_drive(cli, repository, snapshot, tmp_path):
    newer = craft_snapshot(repository, file("top", b"other"), time="2024-06-01T00:00:00Z")
    cli("cache", snapshot.id, newer.id)
    os.rename(repository.location, tmp_path / "away")
    outcome = cli("diff", "--json", snapshot.id, newer.id)
    assert (outcome.code, outcome.json[-1]["added"]["data_blobs"]) == (0, 1)
