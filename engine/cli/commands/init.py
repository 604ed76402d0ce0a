"""`init`: creates a repository."""

import contextlib

import click

from engine.cli.credentials import CREATING
from engine.cli.terminal import Terminal, command
from engine.repository.opening import create_in


@command("init")
@click.option(
    "--repository-version",
    type=click.Choice(["1", "2", "stable", "latest"]),
    default="2",
    help="1 has no compression.",
)
def init(terminal: Terminal, repository_version: str) -> None:
    where, options = terminal.storage_location, terminal.options
    password, _ = terminal.password(CREATING)
    with contextlib.closing(where.open()) as storage:
        version = 1 if repository_version == "1" else 2
        repository = create_in(storage, password, version=version, allow_empty=options.insecure_no_password)
        terminal.print_message("initialized", id=repository.id, repository=repository.location)
        terminal.say(f"Created repository {repository.id[:10]} at {repository.location}.")
        terminal.say(
            "Keep the password safe: without it, nothing can be restored."
            if password
            else "It has no password: anyone who can read its files can read the backups."
        )
