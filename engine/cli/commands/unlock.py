"""`unlock`: removes a repository's locks."""

import click

from engine.cli.display import count, local_time, plain
from engine.cli.terminal import Terminal, command
from engine.repository.lock_list import list_locks, unlock
from engine.storage.protocol import FileType


@command("unlock")
@click.option("--remove-all", is_flag=True, help="Also remove locks whose holders may be at work.")
def unlock_command(terminal: Terminal, remove_all: bool) -> None:
    with terminal.open() as repository:
        removed = unlock(repository, repository.storage.list(FileType.LOCK) if remove_all else ())
        left = list_locks(repository)
    terminal.say(f"Removed {count(removed, 'lock')}.")
    for lock in left:
        if holder := lock.holder:
            who = plain(f"{holder.file.username} on {holder.file.hostname} (process {holder.file.pid})")
            terminal.say(f"The lock of {who} from {local_time(holder.since)} stays.")
        else:
            terminal.warn("A damaged lock stays. If no program is using the repository, add --remove-all.")
