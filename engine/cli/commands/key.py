"""`key`: lists, adds, changes and removes a repository's passwords."""

import click

from engine.cli.credentials import NEW_KEY, obtain_password
from engine.cli.display import local_time, print_table
from engine.cli.terminal import Terminal, command, group
from engine.errors import NoKeyring
from engine.format.ids import short
from engine.plans.passwords import update_password
from engine.repository.keyfiles import KeyInfo, add_key, change_password, list_keys, remove_key
from engine.repository.snapshots import complete_id
from engine.storage.protocol import FileType

_new_password_option = click.option(
    "--new-password-file", metavar="FILE", help="Read the new password from this file."
)


key = group("key")


@command("list", key)
def key_list(terminal: Terminal) -> None:
    """List the passwords. A star marks the one in use."""
    with terminal.open() as repository:
        keys = list_keys(repository)
    if terminal.options.json:
        terminal.print_json(list(map(_key_json, keys)))
    else:
        rows = (["*" if k.is_current else "", short(k.id), k.username, k.hostname, _created(k)] for k in keys)
        print_table(("", "ID", "User", "Host", "Created"), rows)


@command("add", key)
@_new_password_option
def key_add(terminal: Terminal, new_password_file: str | None) -> None:
    """Add a password."""
    with terminal.open() as repository:
        terminal.say(f"Added the key {short(add_key(repository, _new_password(new_password_file)))}.")


@command("passwd", key)
@_new_password_option
def key_passwd(terminal: Terminal, new_password_file: str | None) -> None:
    """Change the password in use."""
    with terminal.open() as repository:
        id = change_password(repository, password := _new_password(new_password_file))
    terminal.say(f"Changed the password. Its key is {short(id)}.")
    try:
        # Scheduled backups would go on trying the old one.
        update_password(repository.id, password.decode("utf-8", "surrogateescape"))
    except NoKeyring as error:
        terminal.warn(str(error))


@command("remove", key)
@click.argument("id")
def key_remove(terminal: Terminal, id: str) -> None:
    """Remove a password other than the one in use."""
    with terminal.open() as repository:
        remove_key(repository, id := complete_id(repository.storage.list(FileType.KEY), id, "key"))
    terminal.say(f"Removed the key {short(id)}.")


def _key_json(key: KeyInfo) -> dict[str, object]:
    return {
        "current": key.is_current,
        "id": key.id,
        "userName": key.username,
        "hostName": key.hostname,
        "created": _created(key),
    }


def _created(key: KeyInfo) -> str:
    if key.is_damaged:
        return "damaged"
    return local_time(key.created) if key.created else ""


def _new_password(file: str | None) -> bytes:
    return obtain_password(file, purpose=NEW_KEY)[0]
