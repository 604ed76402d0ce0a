"""The options that commands share. The global ones work before or after any command."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import click

from engine.cli.home import expand_parameter
from engine.format.compression import Compression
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
    verbose: int = 0
    retry_lock: float = 0  # seconds
    cache_dir: str | None = None
    cleanup_cache: bool = False
    compression: Compression | None = None
    insecure_no_password: bool = False
    tls_client_cert: str | None = None
    progress: Progress = field(default_factory=Progress)  # which Ctrl+C cancels


_SECONDS = {"h": 3600, "ms": 1e-3, "m": 60, "s": 1, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_DURATION_PART = re.compile(rf"([0-9]{{1,12}}(?:\.[0-9]*)?|\.[0-9]+)({'|'.join(_SECONDS)})")


def parse_duration(text: str) -> float:
    """The seconds in a duration such as 90s or 1h30m."""
    if text != "0" and (not text or _DURATION_PART.sub("", text)):
        raise ValueError(f"“{text}” is not a duration. Write it like 90s, 5m or 1h30m.")
    return sum(float(number) * _SECONDS[unit] for number, unit in _DURATION_PART.findall(text))


def parse_compression(text: str) -> Compression:
    if text not in list(Compression):
        raise ValueError(f"“{text}” is not a kind of compression. Choose from {', '.join(Compression)}.")
    return Compression(text)


_TYPES: dict[str | None, Any] = {
    "KIB": click.IntRange(0),
    "DURATION": parse_duration,
    "MODE": parse_compression,
}
_OPTIONS = (
    (["-r", "--repo"], "LOCATION", "The repository (or set RESTIC_REPOSITORY)."),
    (["--repository-file"], "FILE", "Read the location from this file (RESTIC_REPOSITORY_FILE)."),
    (["-p", "--password-file"], "FILE", "Read the password from this file (RESTIC_PASSWORD_FILE)."),
    (["--password-command"], "COMMAND", "Take the password from this command (RESTIC_PASSWORD_COMMAND)."),
    (["--insecure-no-password"], None, "Use an empty password."),
    (["--tls-client-cert"], "FILE", "Log in with this certificate and key (RESTIC_TLS_CLIENT_CERT)."),
    (["--cacert"], "FILE", "Trust this certificate authority (RESTIC_CACERT)."),
    (["--limit-upload"], "KIB", "Send at most this many KiB a second to a server."),
    (["--limit-download"], "KIB", "Receive at most this many KiB a second from a server."),
    (["--compression"], "MODE", "off, fastest, auto, better or max (RESTIC_COMPRESSION)."),
    (["--retry-lock"], "DURATION", "Wait this long, such as 5m, for a locked repository."),
    (["--json"], None, "Print JSON."),
    (["-q", "--quiet"], None, "Print no progress and no summary."),
    (["-v", "--verbose"], None, "Say more. Twice, a backup lists every entry."),
    (["--cache-dir"], "DIR", "Keep the cache in this folder (RESTIC_CACHE_DIR)."),
    (["--cleanup-cache"], None, "Delete the caches of repositories not opened for 30 days."),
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
        kind: dict[str, Any] = {"count": True} if "-v" in flags else {"is_flag": not metavar}
        option = click.option(
            *flags,
            **kind,
            type=_TYPES.get(metavar),
            metavar=metavar,
            is_eager="--json" in flags,  # so that an error in another option is printed as JSON
            help=help,
            expose_value=False,
            callback=_store_value,
        )
        command = option(command)
    return command


def _store_value(context: click.Context, option: click.Parameter, value: object) -> None:
    if value not in (None, False):
        assert option.name
        options = context.ensure_object(Globals)
        if option.name == "verbose":
            assert isinstance(value, int)
            value += options.verbose
        setattr(options, option.name, expand_parameter(option, value))


def spell_out_verbosity(arguments: Sequence[str]) -> Iterator[str]:
    """Turns restic's `--verbose=2` into `-v -v`, since a counted option of click's takes no value."""
    for at, argument in enumerate(arguments):
        if argument == "--":
            yield from arguments[at:]
            return
        level = re.fullmatch("(?:-v|--verbose)=([0-9])", argument)
        yield from ["-v"] * int(level[1]) if level else [argument]
