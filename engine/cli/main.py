"""The entry point: finds the command, and turns failures into a line and restic's exit code."""

import contextlib
import gc
import importlib
import io
import json
import os
import signal
import sys
from collections.abc import Sequence

import click

from engine import errors, system
from engine.cli.options import Globals, global_options, spell_out_verbosity
from engine.cli.restic_flags import ABSENT_COMMANDS, refusal
from engine.progress import ShutDown
from engine.storage.errors import UnknownHostKey
from engine.version import VERSION

# Each command's summary. Its module in `commands` is imported only when it runs, to keep `--help` quick.
COMMANDS = {
    "init": "Create a repository.",
    "backup": "Save files and folders as a snapshot.",
    "snapshots": "List the snapshots.",
    "ls": "List the entries of a snapshot.",
    "dump": "Print a file of a snapshot, or a folder as an archive.",
    "stats": "Add up the size of snapshots.",
    "mount": "Show the snapshots as a read-only folder.",
    "find": "Find entries by name in all snapshots.",
    "versions": "List the versions of a file.",
    "diff": "Show what differs between two snapshots.",
    "cache": "Keep snapshots' listings for use without the repository.",
    "restore": "Restore a snapshot, or one folder of it.",
    "undo-restore": "List the restores that can be undone, or undo one.",
    "tag": "Change the tags of snapshots.",
    "forget": "Forget snapshots, by ID or by rules.",
    "unforget": "List forgotten snapshots, or bring them back.",
    "rewrite": "Remove files from existing snapshots.",
    "prune": "Delete the data that no snapshot needs.",
    "check": "Look for damage.",
    "repair": "Get back all that can be saved from a damaged repository.",
    "key": "List, add, change and remove passwords.",
    "unlock": "Remove stale locks.",
    "copy": "Copy snapshots from another repository.",
    "plan": "List and run the window's plans, and settle their findings.",
    "tar": "Import, export and inspect GNU tar's incremental backups.",
    "cat": "Print one of the repository's internal objects.",
    "list": "List the repository's internal objects.",
    "version": "Print the version.",
}
EXIT_CODES = (
    (errors.NotARepository, 10),
    (errors.RepositoryLocked, 11),
    (errors.SnapshotsMounted, 11),
    (errors.WrongPassword, 12),
    (errors.Cancelled, 130),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if (advice := ABSENT_COMMANDS.get(cmd_name)) is not None:
            raise errors.InvalidInput(
                f"{cmd_name} is a command of restic's that Backstay does not have. {advice}"
            )
        if cmd_name not in COMMANDS:
            return None
        found = vars(importlib.import_module(f"engine.cli.commands.{cmd_name.replace('-', '_')}")).values()
        command = next(each for each in found if isinstance(each, click.Command) and each.name == cmd_name)
        command.help = command.help or COMMANDS[cmd_name]
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(VERSION, prog_name="Backstay", message="%(prog)s %(version)s")
@global_options
def cli() -> None:
    """Back up to restic repositories, and restore from them."""


def run(arguments: Sequence[str], options: Globals | None = None) -> int:
    """Runs a command in this process, and returns its exit code."""
    options = options or Globals()
    code, message = _attempt(list(spell_out_verbosity(arguments)), options)
    if code and options.json:
        message = message or ("Some data was left out." if code == 3 else "The command failed.")
        fields = {"message_type": "exit_error", "code": code, "message": message}
        message = json.dumps(fields, separators=(",", ":"))
    if message:
        with contextlib.suppress(OSError):
            click.echo(message, err=True)
    return code


def _attempt(arguments: Sequence[str], options: Globals) -> tuple[int, str]:
    """Runs a command. Returns its exit code, and the message of the error that ended it, if one did."""
    try:
        code = cli.main(arguments, "backstay-cli", standalone_mode=False, obj=options)
        sys.stdout.flush()
        return code if isinstance(code, int) else 0, ""
    except click.ClickException as error:
        if isinstance(error, click.NoSuchOption):
            words = error.ctx.command_path.split() if error.ctx else []
            if message := refusal(words[1] if words[1:] else "", error.option_name):
                return 1, message
        if options.json:
            return 1, error.format_message()
        error.show()
        return 1, ""
    except (click.Abort, KeyboardInterrupt):
        return 130, "Cancelled."
    except errors.BackstayError as error:
        code = next((code for kind, code in EXIT_CODES if isinstance(error, kind)), 1)
        return code, f"{error}\n{advice_for(error)}".strip()
    except BrokenPipeError:
        # The pipe's reader has exited. Without this, Python would complain once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1, ""
    except OSError as error:
        return 1, f"{os.fsdecode(error.filename) + ': ' if error.filename else ''}{errors.reason(error)}."
    except Exception as error:
        if os.environ.get("BACKSTAY_DEBUG"):
            raise
        return 1, f"Unexpected {type(error).__name__}: {error}\nSet BACKSTAY_DEBUG=1 to see where."


def main() -> None:
    system.collect_garbage_rarely()
    options = Globals()

    def interrupt(number: int, _: object) -> None:
        # Cancel the other threads too, or this one would wait for their stalled transfers.
        options.progress.cancel()
        raise ShutDown if number == signal.SIGTERM else KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    code = run(sys.argv[1:], options)
    gc.freeze()  # or Python would look through every object once more as it exits
    sys.exit(code)


def advice_for(error: errors.BackstayError) -> str:
    """The error's advice, followed by the commands that apply to it."""
    if isinstance(error, UnknownHostKey):
        line = f"{error.host} {error.key_type} {error.key}"
        return f"{error.advice}\nTo approve it, add this line to {error.known_hosts}:\n{line}"
    if isinstance(error, errors.SnapshotsMounted):
        return f"{error.advice}\n“fusermount3 -u FOLDER” unmounts it."
    if isinstance(error, errors.DamagedLock):
        return f"{error.advice}\n“backstay-cli unlock --remove-all” removes every lock."
    if isinstance(error, errors.RepositoryLocked):
        return (
            f"{error.advice}\n“backstay-cli unlock” removes the locks that look abandoned, "
            "and “backstay-cli unlock --remove-all” removes every lock."
        )
    return error.advice
