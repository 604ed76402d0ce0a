"""Global options, the environment, and where passwords come from."""

import io
import shlex

import pytest

from engine.repository.opening import create_repository, open_repository
from tests.support.snapshots import craft_snapshot, file


@pytest.fixture
def secret(tmp_path, password):
    (tmp_path / "secret file").write_text(password + "\n")
    return tmp_path / "secret file"


@pytest.fixture
def type_in(cli, monkeypatch):
    """Stands in for a person at a terminal, who gives these answers."""

    def type_in(*answers):
        left = list(answers)
        monkeypatch.delenv("RESTIC_PASSWORD")
        monkeypatch.setattr("sys.stdin.isatty", lambda: True)
        monkeypatch.setattr("getpass.getpass", lambda prompt: left.pop(0))

    return type_in


@pytest.mark.parametrize("split", [0, 4, 7])
def test_global_options_stand_anywhere_and_beat_the_environment(cli, repository, secret, monkeypatch, split):
    monkeypatch.setenv("RESTIC_REPOSITORY", "/nonexistent")
    monkeypatch.setenv("RESTIC_PASSWORD", "wrong")
    options = ["-r", repository.location, "-p", secret, "--json", "--no-cache", "--no-lock"]
    assert cli(*options[:split], "snapshots", *options[split:]) == (0, b"[]\n", "")


def test_an_empty_repository_option_does_not_fall_back_on_the_environment(cli):
    assert cli("snapshots", "-r", "").code == 1


def test_the_location_may_be_in_a_file(cli, repository, tmp_path, monkeypatch):
    (tmp_path / "where").write_text(f"\ufeff{repository.location}\r\n")
    monkeypatch.setenv("RESTIC_REPOSITORY_FILE", str(tmp_path / "where"))
    assert "not both" in cli("snapshots").errors
    monkeypatch.delenv("RESTIC_REPOSITORY")
    assert cli("snapshots").code == 0
    monkeypatch.delenv("RESTIC_REPOSITORY_FILE")
    assert "Name the repository" in cli("snapshots").errors


@pytest.mark.parametrize("variable", ["RESTIC_PASSWORD_FILE", "RESTIC_PASSWORD_COMMAND"])
def test_a_password_file_or_command_beats_the_plain_variable(cli, secret, monkeypatch, variable):
    monkeypatch.setenv("RESTIC_PASSWORD", "wrong")
    monkeypatch.setenv(variable, str(secret) if "FILE" in variable else shlex.join(["cat", str(secret)]))
    assert cli("snapshots").code == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_gives_the_same_bytes_however_it_was_saved(cli, tmp_path, encoding):
    create_repository(tmp_path / "other", "pä§§\nwörd\x1c")
    (tmp_path / "secret").write_text("\r\n\xa0pä§§\nwörd\x1c \r\n\r\n", encoding)
    assert cli("snapshots", "-r", tmp_path / "other", "-p", tmp_path / "secret").code == 0


def test_a_password_from_the_environment_or_a_pipe_keeps_its_spaces(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("RESTIC_PASSWORD", "pä§§ wörd ")
    cli("init", "-r", tmp_path / "other")
    monkeypatch.setenv("RESTIC_PASSWORD", "")
    for line, code in (("pä§§ wörd \r\nmore", 0), ("pä§§ wörd\n", 12), ("", 1)):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(line.encode())))
        assert cli("snapshots", "-r", tmp_path / "other").code == code


@pytest.mark.parametrize(("mistakes", "code"), [(2, 0), (3, 12)])
def test_a_person_has_three_tries(cli, type_in, password, mistakes, code):
    type_in(*["wrong"] * mistakes, password)
    assert cli("snapshots").code == code


def test_a_new_password_is_typed_twice(cli, type_in, tmp_path):
    type_in("one", "two", "wörd ", "wörd ")
    assert "differ" in cli("init", "-r", tmp_path / "new").errors
    assert not (tmp_path / "new").exists()
    [printed] = cli("init", "-r", tmp_path / "new", "--json").json
    assert open_repository(tmp_path / "new", "wörd ").id == printed["id"]


def test_a_locked_repository_exits_with_11_unless_a_reader_takes_no_lock(cli, repository, source):
    craft_snapshot(repository, file("a", b"a"))
    with repository.locked(exclusive=True):
        assert cli("backup", source, "--no-lock").code == 11
        for command in (["dump", "latest", "a"], ["restore", "latest", "-t", source]):
            assert (cli(*command).code, cli(*command, "--no-lock").code) == (11, 0)
