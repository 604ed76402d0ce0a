"""`init`: creates a repository."""

import contextlib

import click

from engine.cli.credentials import CREATING, obtain_password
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
    password, _ = obtain_password(options.password_file, options.password_command, CREATING)
    with contextlib.closing(where.open()) as storage:
        repository = create_in(storage, password, version=1 if repository_version == "1" else 2)
        terminal.print_message("initialized", id=repository.id, repository=repository.location)
        terminal.say(f"Created repository {repository.id[:10]} at {repository.location}.")
        terminal.say("Keep the password safe: without it, nothing can be restored.")
