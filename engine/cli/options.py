"""The options that commands share. The global ones work before or after any command."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import click

from engine.progress import Progress

F = TypeVar("F", bound=Callable[..., object])


@dataclass
class Globals:
    """The values of the global options."""

    repo: str | None = None
    repository_file: str | None = None
    password_file: str | None = None
    password_command: str | None = None
    json: bool = False
    quiet: bool = False
    no_cache: bool = False
    no_lock: bool = False
    cacert: str | None = None
    limit_upload: int = 0
    limit_download: int = 0
    progress: Progress = field(default_factory=Progress)  # which Ctrl+C cancels


_OPTIONS = (
    (["-r", "--repo"], "LOCATION", "The repository (or set RESTIC_REPOSITORY)."),
    (["--repository-file"], "FILE", "Read the location from this file (RESTIC_REPOSITORY_FILE)."),
    (["-p", "--password-file"], "FILE", "Read the password from this file (RESTIC_PASSWORD_FILE)."),
    (["--password-command"], "COMMAND", "Take the password from this command (RESTIC_PASSWORD_COMMAND)."),
    (["--cacert"], "FILE", "Trust this certificate authority (RESTIC_CACERT)."),
    (["--limit-upload"], "KIB", "Send at most this many KiB a second to a server."),
    (["--limit-download"], "KIB", "Receive at most this many KiB a second from a server."),
    (["--json"], None, "Print JSON."),
    (["-q", "--quiet"], None, "Print no progress and no summary."),
    (["--no-cache"], None, "Neither read nor write the local cache."),
    (["--no-lock"], None, "Take no lock in commands that only read."),
)
host_option = click.option(
    "-H", "--host", metavar="HOST", envvar="RESTIC_HOST", help="Record this in place of the computer's name."
)
long_option = click.option("-l", "--long", is_flag=True, help="Show mode, owner, size and time.")
dry_run_option = click.option("-n", "--dry-run", is_flag=True, help="Change nothing; say what would happen.")


def global_options(command: F) -> F:
    """Adds the global options to a command. Their values go into the context's `Globals`."""
    for flags, metavar, help in reversed(_OPTIONS):
        option = click.option(
            *flags,
            type=click.IntRange(0) if metavar == "KIB" else None,
            metavar=metavar,
            is_flag=not metavar,
            help=help,
            expose_value=False,
            callback=_store_value,
        )
        command = option(command)
    return command


def _store_value(context: click.Context, option: click.Parameter, value: object) -> None:
    if value not in (None, False):
        assert option.name
        setattr(context.ensure_object(Globals), option.name, value)
