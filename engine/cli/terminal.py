"""What every command needs: the repository, output that heeds --quiet and --json, and progress."""

import contextlib
import functools
import json
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from engine import system
from engine.cli.credentials import OPENING, Purpose, is_password_given, obtain_password, read_secret
from engine.cli.display import count, plain
from engine.cli.home import expand_location, expand_parameter
from engine.cli.options import Globals, global_options, parse_compression
from engine.errors import InvalidInput, WrongPassword
from engine.format import names
from engine.format.compression import Compression
from engine.plans.locations import StorageLocation
from engine.plans.settings import cache_of
from engine.profile import Profile
from engine.progress import Problem, Progress, Trouble
from engine.repository.lock_wait import LockWait
from engine.repository.opening import open_in, open_with_offline_fallback
from engine.repository.repository import Repository
from engine.restore.drive_names import is_substitution
from engine.restore.problem_groups import group_by_cause
from engine.storage.protocol import StorageOptions

INCOMPLETE = 3  # the exit code
PASSWORD_TRIES = 3
_TROUBLES = {
    Trouble.MISSING: "does not exist",
    Trouble.UNREADABLE: "cannot be read",
    Trouble.CHANGED_WHILE_READ: "changed while it was read, and was saved as it came",
    Trouble.IGNORE_FILE: "cannot be used as an ignore file, and left nothing out",
    Trouble.METADATA: "lacks some of its metadata",
    Trouble.DAMAGED: "is damaged in the repository",
    Trouble.UNWRITABLE: "cannot be written",
    Trouble.UNSAFE_NAME: "has an unsafe name, and was left out",
    Trouble.NAME_CLASH: "clashes with another name, and was restored as",
}


class Terminal:
    """A command's access to its global options, the user's profile, its repository and its output."""

    def __init__(self, options: Globals, purpose: Purpose = OPENING) -> None:
        self.options = options
        self.is_stdin_taken = False  # by a command that reads its data from there
        self._purpose = purpose
        self._progress = options.progress

    @property
    def profile(self) -> Profile:
        profile, folder = Profile.of_user(), self.options.cache_dir or os.environ.get("RESTIC_CACHE_DIR")
        # In a folder of its own, since restic keeps other files under the same names.
        return (
            replace(profile, cache=Path(os.path.expanduser(folder), "backstay").absolute())
            if folder
            else profile
        )

    @property
    def compression(self) -> Compression:
        try:
            return self.options.compression or parse_compression(
                os.environ.get("RESTIC_COMPRESSION") or "auto"
            )
        except ValueError as error:
            raise InvalidInput(f"RESTIC_COMPRESSION: {error}") from None

    @property
    def lock_wait(self) -> LockWait:
        seconds = self.options.retry_lock
        return LockWait(
            seconds,
            self._progress,
            lambda refusal: self.remark(f"{refusal} Waiting up to {seconds:g} seconds."),
        )

    @property
    def has_password(self) -> bool:
        """Whether an option or a variable says what the password is."""
        options = self.options
        return options.insecure_no_password or is_password_given(
            options.password_file, options.password_command
        )

    def password(self, purpose: Purpose | None = None, *, repository_name: str = "") -> tuple[bytes, bool]:
        """Returns the password, and whether it was typed."""
        options = self.options
        return obtain_password(
            options.password_file,
            options.password_command,
            purpose or self._purpose,
            repository_name=repository_name,
            is_empty=options.insecure_no_password,
            is_stdin_taken=self.is_stdin_taken,
        )

    @property
    def location(self) -> str:
        options, environment = self.options, os.environ
        location, file = options.repo, options.repository_file
        # An empty -r is an unset variable in a script, and must not lead to some other repository.
        if location is None and file is None:
            location, file = environment.get("RESTIC_REPOSITORY"), environment.get("RESTIC_REPOSITORY_FILE")
        if location and file:
            raise InvalidInput("Give either a repository or a repository file, not both.")
        if location := os.fsdecode(read_secret(file)) if file else location:
            return expand_location(location)
        raise InvalidInput("Name the repository with -r, or in RESTIC_REPOSITORY.")

    @property
    def storage_location(self) -> StorageLocation:
        options = StorageOptions(
            ca_file=self.options.cacert or "",
            client_certificate_file=self.options.tls_client_cert or "",
            upload_limit=self.options.limit_upload * 1024,
            download_limit=self.options.limit_download * 1024,
            use_environment=True,
        )
        return StorageLocation(self.location, options)

    def open(self, *, or_recall: bool = False) -> Repository:
        """Opens the repository. With `or_recall`, opens it from the cache if it is out of reach."""
        cache = None if self.options.no_cache else cache_of(self.profile)
        tries, where, compression = PASSWORD_TRIES, self.storage_location, self.compression
        while True:
            password, typed = self.password()
            try:
                with where.opening(self._progress) as storage:
                    repository = (open_with_offline_fallback if or_recall else open_in)(
                        storage, password, cache=cache
                    )
                repository.warn, repository.lock_wait = self.warn, self.lock_wait
                repository.compress_with(compression)
                self.detail(f"Opened repository {repository.id[:10]} at {repository.location}.")
                if repository.is_offline:
                    self.warn(f"{repository.location} is not connected. This is what the cache holds.")
                return repository
            except WrongPassword as error:
                if not typed or not (tries := tries - 1):
                    raise
                self.warn(str(error))

    @contextlib.contextmanager
    def reading(self, *, early: bool = False) -> Iterator[Repository]:
        """Opens the repository and locks it for reading, unless --no-lock is given."""
        with (
            self.open() as repository,
            contextlib.nullcontext() if self.options.no_lock else repository.locked_for_reading(early=early),
        ):
            yield repository

    def say(self, text: str) -> None:
        """Prints a remark, unless --quiet or --json is given."""
        if not self.options.quiet and not self.options.json:
            print(text)

    def detail(self, text: str) -> None:
        """Prints a remark if --verbose is given. It goes to standard error, as the output may be a file."""
        if self.options.verbose:
            self.remark(text)

    def remark(self, text: str) -> None:
        """Prints a remark to standard error, unless --quiet or --json is given."""
        if not self.options.quiet and not self.options.json:
            self.warn(text)

    def warn(self, text: str) -> None:
        print(text, file=sys.stderr)

    def error(self, text: str, **fields: object) -> None:
        """Prints an error that does not end the command. With --json, that is restic's `error` message."""
        message = {"message_type": "error", **(fields or {"message": text})}
        self.warn(json.dumps(message, separators=(",", ":")) if self.options.json else text)

    def print_json(self, value: object) -> None:
        """Prints a line of JSON, if --json is given."""
        if self.options.json:
            # In one write, since another thread may be printing the status.
            print(json.dumps(value, separators=(",", ":")) + "\n", end="")

    def print_message(self, message_type: str, **fields: object) -> None:
        """Prints one of restic's typed JSON messages, if --json is given."""
        self.print_json({"message_type": message_type, **fields})

    def report(self, problems: Iterable[Problem], *, each: bool = False, during: str = "") -> bool:
        """Prints a line for each cause, or with `each` for each path. Returns whether paths were left out."""
        if self.options.json:
            context = click.get_current_context(silent=True)
            during = during or (context and context.info_name) or ""
            for problem in problems:
                text, item = _describe_problem(problem), names.readable(problem.path)
                if problem.trouble.is_loss or problem.trouble == Trouble.METADATA:
                    self.error(text, error={"message": text}, during=during, item=item)
                else:
                    self.warn(text)
            return False
        groups = [[problem] for problem in problems] if each else group_by_cause(problems)
        for first, *others in groups:
            self.warn(_describe_group(first, 1 + len(others)) if others else _describe_problem(first))
        return any(len(group) > 1 for group in groups)

    @property
    def shows_progress(self) -> bool:
        return sys.stderr.isatty() and not self.options.quiet and not self.options.json

    @contextlib.contextmanager
    def progress(self) -> Iterator[Progress]:
        progress, ended = self._progress, threading.Event()
        drawer = threading.Thread(target=_draw_progress, args=(progress, ended), daemon=True)
        if self.shows_progress:
            drawer.start()
        try:
            with system.staying_awake("A command is running", lambda: progress.paused):
                yield progress
        finally:
            ended.set()
            if self.shows_progress:
                drawer.join()


def _describe_problem(problem: Problem) -> str:
    path, detail = names.readable(problem.path), plain(problem.detail)
    if is_substitution(problem):
        return f"{path} has a name that this drive cannot hold, and was restored as: {detail}"
    ending = f": {detail}" if detail and problem.trouble != Trouble.MISSING else ""
    return f"{path} {_TROUBLES[problem.trouble]}{ending}"


def _describe_group(first: Problem, number: int) -> str:
    items, path, detail = count(number, "item"), names.readable(first.path), plain(first.detail)
    if is_substitution(first):
        return f"This drive cannot hold the names of {items}, so they got others: {path} is now {detail}"
    fate = "cannot be written" if first.trouble.is_loss else "lack some of their metadata"
    return f"{items}, such as {path}, {fate}: {detail}"


def _draw_progress(progress: Progress, ended: threading.Event) -> None:
    from tqdm import tqdm

    with tqdm(unit="B", unit_scale=True, leave=False, dynamic_ncols=True) as bar:
        while not ended.wait(0.2):
            status = progress.status()
            bar.total = status.bytes_total and max(status.bytes_total, status.bytes_done)
            bar.set_description(status.phase.replace("-", " ").capitalize(), refresh=False)
            bar.set_postfix_str(count(status.files_done, "file"), refresh=False)
            bar.update(status.bytes_done - bar.n)


def command(
    name: str, parent: click.Group | None = None
) -> Callable[[Callable[..., int | None]], click.Command]:
    """Declares a command. The function gets a `Terminal` first, and may return an exit code."""

    def make(function: Callable[..., int | None]) -> click.Command:
        @functools.wraps(function)
        def run(**arguments: Any) -> int | None:
            context = click.get_current_context()
            for parameter in context.command.params:
                if (name := parameter.name) and name in arguments:
                    arguments[name] = expand_parameter(parameter, arguments[name])
            terminal = Terminal(options := context.ensure_object(Globals))
            if options.quiet and options.verbose:
                raise InvalidInput("Give either --quiet or --verbose, not both.")
            code = function(terminal, **arguments)
            if options.cleanup_cache:
                cache_of(terminal.profile).remove_unused()
            return code

        return (parent.command if parent else click.command)(name)(global_options(run))

    return make


def group(name: str) -> click.Group:
    return click.group(name)(global_options(lambda: None))
