"""Failures as the person sees them, and the command as a process."""

import os
import pty
import signal
import subprocess
import sys
import termios

import pytest

from engine.cli.main import COMMANDS
from engine.repository.opening import create_repository
from engine.storage.protocol import FileType
from engine.version import VERSION
from tests.support.cli import COMMAND
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import MIB, stored_files, write_tree
from tests.support.users import as_user, give_to_user
from tests.support.waiting import wait_until


def assert_refused(outcome, code, message):
    assert (outcome.code, outcome.output) == (code, b"")
    assert message in outcome.errors
    assert len(outcome.errors.splitlines()) <= 2
    assert "Unexpected" not in outcome.errors


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("backup source -p wrong", 12, "Wrong password"),
        ("backup source -r source", 10, "There are no backups at"),
        ("backup source -r absent", 10, "the folder does not exist"),
        ("backup source -r wrong", 10, "There are no backups at"),
        ("backup absent", 1, "absent does not exist"),
        ("backup source --exclude [", 1, "unfinished"),
        ("backup source --exclude-file absent", 1, "Cannot read absent"),
        ("backup source --exclude-larger-than huge", 1, "not a size"),
        ("backup source --exclude-if-present :x", 1, "does not name a file"),
        ("backup source --time yesterday", 1, "not a time"),
        ("init", 1, "already are backups"),
        ("init -r wrong/below", 1, "Cannot set up storage in"),
        ("init -r new -p empty", 1, "empty is empty"),
        ("snapshots -p absent", 1, "Cannot read absent"),
        ("snapshots -p wrong --password-command true", 1, "not both"),
        ("snapshots --password-command false", 1, "ended with code 1"),
        ("snapshots --password-command true", 1, "printed nothing"),
        ("snapshots --password-command ./absent", 1, "cannot be run"),
        ("ls zzz", 1, "no snapshot “zzz”"),
        ("ls latest /absent", 1, "has no /absent"),
        ("dump latest /docs -t source", 1, "Is a directory"),
        ("dump latest /docs -t absent/out.tar", 1, "Cannot write absent/out.tar"),
        ("dump latest /docs/a -t repository/config", 1, "inside the repository"),
        ("restore latest -t new -i a -e b", 1, "not both"),
        ("restore latest -t new --dry-run --verify", 1, "not both"),
        ("snapshots --group-by colour", 1, "Cannot group by"),
        ("restore latest -t new --include absent", 1, "nothing to restore"),
        ("restore latest:/docs/a -t new", 1, "not a folder"),
        ("restore latest -t wrong", 1, "not a folder"),
        ("key add", 1, "Use --new-password-file."),
        ("copy --from-repo source", 1, "Use --from-password-file, or set RESTIC_FROM_PASSWORD."),
        ("cat blob zzz", 1, "no blob"),
    ],
)
def test_bad_input_gets_its_own_message_and_changes_nothing(
    cli, repository, tmp_path, monkeypatch, arguments, code, message
):
    craft_snapshot(repository, folder("docs", file("a")))
    monkeypatch.chdir(write_tree(tmp_path, {"source/a": "a", "wrong": "wrong", "empty": "\n"}))
    before = stored_files(tmp_path), sorted(os.listdir())
    assert_refused(cli(*arguments.split()), code, message)
    assert (stored_files(tmp_path), sorted(os.listdir())) == before


def test_a_newer_repository_is_left_alone(cli, repository, source):
    repository.storage.save(FileType.CONFIG, "", repository.codec.key.seal(b'{"version":3,"id":{}}'))
    before = stored_files(repository.location)
    assert_refused(cli("backup", source), 1, "format version 3")
    assert stored_files(repository.location) == before


def test_an_unwritable_destination_is_named(cli, user_folder, password):
    location = create_repository(user_folder / "repository", password).location
    write_tree(user_folder, {"source/a": "a", "closed": None})
    give_to_user(user_folder)
    for name in ("closed", "repository/locks"):
        os.chmod(user_folder / name, 0o500)
    before = stored_files(user_folder)
    for command in ("init", "backup"):
        cli(command, "--help")  # imports it, which the user may be unable to do
    outcome = as_user(cli, "init", "-r", user_folder / "closed/new")
    assert_refused(outcome, 1, f"Cannot set up storage in {user_folder}/closed/new: Permission denied")
    outcome = as_user(cli, "backup", user_folder / "source", "-r", location)
    assert_refused(outcome, 1, f"Cannot write to {location}: Permission denied")
    assert stored_files(user_folder) == before


@pytest.mark.parametrize("arguments", ["", "unknown", "backup", "restore latest", "cat blob", "list things"])
def test_wrong_usage_exits_with_1_and_shows_the_right_one(cli, arguments):
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.errors[:19]) == (1, "Usage: backstay-cli")


def test_help_describes_every_command(cli):
    assert cli("--version").lines == [f"Backstay {VERSION}"]
    for name, summary in COMMANDS.items():
        assert summary in cli("--help").output.decode()
        assert b"--password-file" in cli(name, "-h").output


def test_a_bug_is_reported_without_a_traceback_unless_asked_for(cli, monkeypatch):
    monkeypatch.delenv("BACKSTAY_DEBUG", raising=False)
    monkeypatch.setattr("engine.cli.arguments.list_snapshots", lambda repository: 1 / 0)
    assert cli("snapshots").errors.startswith("Unexpected ZeroDivisionError")
    monkeypatch.setenv("BACKSTAY_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("snapshots")


def test_no_command_imports_qt():
    script = (
        "import sys; from engine.cli.main import COMMANDS, run\n"
        "codes = [run([name, '--help']) for name in COMMANDS]\n"
        "sys.exit(any(codes) or any(name.startswith(('PySide6', 'gui')) for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0


def test_a_terminal_shows_progress_and_a_signal_ends_the_backup_cleanly(cli, repository, source):
    with open(source / "endless", "wb") as endless:
        endless.truncate(1_000_000 * MIB)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    shown = bytearray()
    with subprocess.Popen([*COMMAND, "backup", source], stderr=terminal) as process:
        os.close(terminal)
        try:
            wait_until(lambda: shown.extend(os.read(screen, 4096)) or b"Backing up" in shown)
        finally:
            process.send_signal(signal.SIGTERM)
    os.close(screen)
    assert process.returncode == 130
    assert repository.storage.list(FileType.SNAPSHOT) == repository.storage.list(FileType.LOCK) == {}


def test_a_reader_that_leaves_early_causes_no_complaint(cli, repository):
    craft_snapshot(repository, file("large", bytes(MIB)))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "dump", "latest", "large"], **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert not repository.storage.list(FileType.LOCK)
