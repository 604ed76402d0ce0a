"""Lines from restic scripts: the global options, `backup`'s, and what is typed into them."""

import contextlib
import io
import json
import os
import random
import re
import subprocess
from datetime import UTC, datetime

import pytest

from engine.cli.arguments import parse_time
from engine.cli.main import COMMANDS
from engine.cli.options import parse_duration
from engine.errors import InvalidInput
from engine.format.ids import id_of
from engine.format.pack import DATA, TREE
from engine.repository.lock_wait import LockWait
from engine.repository.snapshots import find_snapshot, list_snapshots
from engine.storage.protocol import FileType
from tests.support.cli import COMMAND
from tests.support.servers import RestServer
from tests.support.trees import MIB, write_tree


@pytest.fixture
def pipe_in(cli, monkeypatch):
    return lambda data: monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))


def messages(outcome):
    return [json.loads(line) for line in outcome.errors.splitlines()]


def latest_names(repository):
    return sorted(map(os.path.basename, find_snapshot(repository, "latest").paths))


def test_lists_of_paths_add_up(cli, repository, source, pipe_in, monkeypatch):
    names = ["a.txt", ".b.txt", "c[1]", " d ", "e\nf", "g", "other"]
    monkeypatch.chdir(write_tree(source, dict.fromkeys(names, "x")))
    (source / "patterns").write_text("# comment\r\n\r\n  *.txt \r\nc\\[[^2]]\r\nabsent*\r\n", "utf-16")
    (source / "verbatim").write_text(" d \n\ng\n")
    pipe_in(b"e\nf\0")
    lists = "--files-from patterns --files-from-verbatim verbatim --files-from-raw -"
    outcome = cli("backup", "g", "--no-scan", *lists.split())
    assert (outcome.code, latest_names(repository)) == (0, sorted(names[:-1]))
    assert "absent*" in outcome.errors
    for data, message in ((b"g", "cut short"), (b"g\0\0", "empty path"), (b"", "Nothing was chosen")):
        pipe_in(data)
        assert message in cli("backup", "--files-from-raw", "-").errors


@pytest.mark.long
def test_restic_reads_a_stream(cli, restic, pipe_in, tmp_path):
    pipe_in(data := random.Random(1).randbytes(10 * MIB))
    [summary] = cli("backup", "--stdin", "--stdin-filename", "db/all.sql", "--json").json
    assert (summary["files_new"], summary["total_bytes_processed"]) == (1, len(data))
    restic.check()
    restic.restore(summary["snapshot_id"], tmp_path / "out")
    assert (tmp_path / "out/db/all.sql").read_bytes() == data


def test_only_a_command_that_succeeds_makes_a_snapshot(cli, repository):
    for script, message in (
        ("echo a; exit 4", "code 4"),
        ("echo a; kill -9 $$", "signal 9"),
        (":", "No data"),
    ):
        outcome = cli("backup", "--stdin-from-command", "--", "sh", "-c", script)
        assert (outcome.code, message in outcome.errors) == (1, True)
    assert "cannot be run" in cli("backup", "--stdin-from-command", "./absent").errors
    assert repository.storage.list(FileType.SNAPSHOT) == repository.storage.list(FileType.LOCK) == {}
    assert cli("backup", "--stdin-from-command", "--", "echo", "~/a", "--verbose=2").code == 0
    assert cli("dump", "latest", "stdin").output == b"~/a --verbose=2\n"


def test_the_standard_input_serves_one_purpose(cli, source, pipe_in, monkeypatch, password):
    assert "not both" in cli("backup", "--stdin", source).errors
    monkeypatch.delenv("RESTIC_PASSWORD")
    pipe_in(f"{password}\ndata".encode())
    for flags in (["--stdin"], ["--files-from", "-"]):
        assert "cannot also give the password" in cli("backup", *flags).errors


def test_parent_skipping_and_verbosity(cli, repository, source, monkeypatch):
    monkeypatch.chdir(write_tree(source, {"a": "a", "B.ISO": "b", "../ignored": "*.iso"}))
    line = ("backup", ".", "--iexclude-file", "../ignored", "--skip-if-unchanged")
    [first] = cli(*line, "--json", "-H", "one").json
    assert first["files_new"] == 1
    [skipped] = cli(*line, "--json", "-H", "two", "--parent", first["snapshot_id"][:8]).json
    assert (skipped["files_unmodified"], {"snapshot_id", "dry_run"} & skipped.keys()) == (1, set())
    assert cli(*line, "--parent", "ffffffff").code == 1
    (source / "c").write_text("c")
    lines = cli("-v", *line, "-v", "-n", "-H", "one").lines
    assert lines[:2] == [f"unchanged {source}/a", f"new       {source}/c"]
    monkeypatch.setenv("RESTIC_PROGRESS_FPS", "0.0001")
    kinds = [each["message_type"] for each in cli(*line, "--verbose=2", "--json", "-n").json]
    assert kinds == ["status", "verbose_status", "verbose_status", "summary"]
    assert cli(*line, "absent", "-H", "one", "-n", "--json").json[-1]["files_unmodified"] == 1
    assert [len(cli("snapshots", "-H", host, "--json").json[0]) for host in ("one", "two")] == [1, 0]


def test_compression_is_chosen_and_a_clean_up_never_undoes_it(cli, repository, source, monkeypatch):
    text = " ".join(map(str, random.Random(1).choices(range(300), k=40_000)))
    write_tree(source, {"a": text, "b": "b" * 50_000})
    sizes = [
        cli("backup", source, "-n", "--json", "--compression", mode).json[0]["data_added_packed"]
        for mode in ("off", "auto", "max")
    ]
    assert sizes[0] > len(text) > sizes[1] > sizes[2]
    monkeypatch.setenv("RESTIC_COMPRESSION", "off")
    [first] = cli("backup", source, "--json").json
    tree = find_snapshot(repository, "latest").tree
    assert first["data_added_packed"] > len(text)
    assert repository.refresh_index().places(TREE, tree)[0].uncompressed_length
    cli("backup", source, "--exclude", "b")
    assert (
        cli("forget", first["snapshot_id"], "--prune", "--max-unused", "0", "--compression", "max").code == 0
    )
    [place] = repository.refresh_index().places(DATA, id_of(text.encode()))
    assert place.length < sizes[2]
    assert cli("dump", "latest", source / "a").output == text.encode()
    monkeypatch.setenv("RESTIC_COMPRESSION", "much")
    assert "not a kind of compression" in cli("backup", source).errors


def test_a_lock_is_waited_for(cli, repository, source, monkeypatch):
    (source / "a").write_text("a")
    with contextlib.ExitStack() as other:
        other.enter_context(repository.locked(exclusive=True))
        assert cli("backup", source, "--retry-lock", "1ms").code == 11
        monkeypatch.setattr(LockWait, "_sleep_until", lambda *_: other.close())
        outcome = cli("backup", source, "--retry-lock", "1h30m")
    assert (outcome.code, "Waiting up to 5400 seconds" in outcome.errors) == (0, True)
    assert parse_duration("1.5m500ms") == 90.5
    assert "not a duration" in cli("backup", source, "--retry-lock", "5").errors


def test_the_cache_moves_stays_out_of_backups_and_is_cleaned_up(
    cli, repository, source, tmp_path, monkeypatch
):
    write_tree(source, {"a": "a", f"../shared/{repository.id}/version": "1"})
    assert cli("backup", source, "--cache-dir", source / "cache", "--json").json[0]["files_new"] == 1
    monkeypatch.setenv("RESTIC_CACHE_DIR", str(tmp_path / "shared"))
    old = write_tree(tmp_path / "shared/backstay" / ("a" * 64), {"version": "1", "locations/x": ""})
    os.utime(old / "locations", (0, 0))
    assert cli("snapshots", "--cleanup-cache").code == 0
    assert set(os.listdir(old.parent)) == {repository.id, "CACHEDIR.TAG"}
    assert os.listdir(tmp_path / "shared" / repository.id) == ["version"]


def test_a_tilde_is_the_home_folder_wherever_a_path_is_typed(cli, home, source, monkeypatch, password):
    files = {"docs/a": "a", "docs/b": "b", "docs/c": "c", "docs/~$d": "d", "e": "e", "secret": password}
    write_tree(home, files | {"rules": "~/docs/b\n~$$*\n", "list": "~/e"})
    monkeypatch.chdir(source)
    monkeypatch.setenv("RESTIC_REPOSITORY", "~/store")
    monkeypatch.setenv("RESTIC_PASSWORD_FILE", "~/secret")
    assert cli("init", "--cache-dir=~/cache").code == 0
    assert (
        cli("backup", "~/docs", "--exclude-file=~/rules", "-e", "~/docs/c", "--files-from=~/list").code == 0
    )
    reading = ("--repo=local:~/store", "--password-command=cat ~/secret", "--path=~/e")
    assert cli("restore", "latest:~/docs", "--target=~/out", *reading).code == 0
    assert (os.listdir(home / "out"), os.listdir()) == (["a"], [])
    assert cli("dump", "latest", "~/e").output == b"e"
    write_tree(source, {"~": "really called so"})
    assert cli("backup", "~", "--json").json[0]["total_bytes_processed"] == 16


def test_a_time_is_read_as_meant_or_refused():
    for text in ("2026-03-01 8:00:00", "2026-3-1 8:00", " 2026-03-01T08:00:00.0", "20260301T0800"):
        assert parse_time(text) == datetime(2026, 3, 1, 8).astimezone()
    for text in ("2026-03-01 9:00:00 +01:00", "2026-03-01T08:00:00Z", "2026-03-01 03:00-0500"):
        assert parse_time(text) == datetime(2026, 3, 1, 8, tzinfo=UTC)
    for end in (" 18.30", " 18,30", " 18:30.15", " 18-15", "+02:00", " 6:30 pm", " 25:00", " 18:3"):
        with pytest.raises(InvalidInput):
            parse_time(f"2026-03-01{end}")


def test_an_empty_password_has_to_be_asked_for(cli, repository, source, tmp_path, monkeypatch, password):
    (source / "a").write_text("a")
    where = ("-r", tmp_path / "open", "--insecure-no-password")
    assert "not both" in cli("init", *where).errors
    monkeypatch.delenv("RESTIC_PASSWORD")
    assert cli("init", *where).code == cli("backup", source, *where).code == 0
    assert "--insecure-no-password" in cli("snapshots", *where[:2]).errors
    monkeypatch.setenv("RESTIC_PASSWORD", password)
    assert cli("copy", "--from-repo", where[1], "--from-insecure-no-password").code == 0
    assert len(list_snapshots(repository).snapshots) == 1


def test_errors_are_json_when_asked(cli, repository, source, monkeypatch):
    (source / "a").write_text("a")
    error, end = messages(cli("backup", source, source / "absent", "--json"))
    assert (error["message_type"], error["during"], error["item"]) == (
        "error",
        "archival",
        f"{source}/absent",
    )
    assert "does not exist" in error["error"]["message"]
    assert (end["message_type"], end["code"]) == ("exit_error", 3)
    repository.storage.delete(FileType.PACK, repository.refresh_index().places(DATA, id_of(b"a"))[0].pack)
    *errors, end = messages(cli("check", "--json"))
    assert ({(each["message_type"], bool(each["message"])) for each in errors}, end["code"]) == (
        {("error", True)},
        1,
    )
    monkeypatch.setenv("RESTIC_PASSWORD", "wrong")
    [end] = messages(cli("snapshots", "--json"))
    assert (end["message_type"], end["code"], end["message"][:14]) == ("exit_error", 12, "Wrong password")
    assert messages(cli("backup", "--compression", "x", "--json"))[0]["code"] == 1


@pytest.mark.long
def test_a_client_certificate_logs_in(cli, tmp_path):
    with RestServer(tmp_path, tls=True, client_certificates=True) as server:
        location, certificates = server.place().variables["RESTIC_REPOSITORY"], server.certificates
        flags = ("--cacert", certificates.authority, "--tls-client-cert", certificates.client)
        assert cli("init", "-r", location, *flags).code == 0


def test_a_refusal_names_the_way(cli):
    assert "--cacert" in cli("--insecure-tls", "snapshots").errors
    assert "--parent" in cli("backup", "--group-by=host", "x").errors
    assert "repair index" in cli("rebuild-index").errors
    assert "No such option" in cli("backup", "--delete", "x").errors


@pytest.mark.long
def test_every_flag_of_the_installed_restic_is_known_or_refused_as_such(cli):
    inner = {"key": ["add", "passwd", "list", "remove"], "repair": ["index", "packs", "snapshots"]}
    unknown = []
    for words in ([name, *each.split()] for name in COMMANDS for each in inner.get(name, [""])):
        theirs = subprocess.run(
            ["restic", *words, "--help"], capture_output=True, text=True, check=False
        ).stdout
        if f"restic {words[0]} " not in theirs:
            continue
        ours = re.findall(r"--?[\w-]+", cli(*words, "--help").output.decode())
        for flags in re.findall(r"^ +(?:(-\w), )?(--[\w-]+)", theirs.partition("Flags:")[2], re.MULTILINE):
            for flag in set(filter(None, flags)).difference(ours):
                if "option of restic's" not in cli(*words, flag).errors:
                    unknown.append(" ".join([*words, flag]))
    assert not unknown, ", ".join(unknown)


def test_a_password_command_reads_piped_input_unless_that_is_backed_up(cli, password, monkeypatch):
    monkeypatch.delenv("RESTIC_PASSWORD")

    def run(piped, *arguments):
        return subprocess.run([*COMMAND, *arguments], input=piped, capture_output=True, check=True).stdout

    run(b"the data", "backup", "--stdin", f"--password-command=sh -c 'cat; echo {password}'")
    assert run(password.encode(), "dump", "latest", "stdin", "--password-command=cat") == b"the data"
