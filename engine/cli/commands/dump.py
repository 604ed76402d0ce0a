"""`dump`: prints a file of a snapshot, or a folder as an archive."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import BinaryIO

import click

from engine import system
from engine.cli.arguments import filter_options, find_folder
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput, not_writable, reason
from engine.history.trees import Entry, Finder, clean, join, read_file
from engine.progress import Trouble
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter
from engine.restore.conflict import WriteMode
from engine.restore.writing import new_output_file
from engine.restore.zip_export import write_zip
from engine.tar.dumping import write_tar


@command("dump")
@click.argument("name", metavar="SNAPSHOT[:DIR]")
@click.argument("file", metavar="PATH")
@click.option(
    "-a",
    "--archive",
    type=click.Choice(["tar", "zip"]),
    default="tar",
    show_default=True,
    help="The format for a folder.",
)
@click.option("-t", "--target", default="", metavar="FILE", help="Write to this file, not standard output.")
@filter_options
def dump(terminal: Terminal, name: str, file: str, archive: str, target: str, among: SnapshotFilter) -> int:
    with terminal.reading() as repository:
        snapshot, base = find_folder(repository, name, among)
        path = clean(join(base, clean(file)))
        entry = Entry(path, Finder(repository, snapshot.tree).find(path))
        if not entry.node.is_dir:
            pieces = read_file(repository, entry)
            with _output(repository, target) as output:
                output.writelines(pieces)
            return 0
        if not target and sys.stdout.isatty():
            raise InvalidInput("A folder is written as an archive. Redirect the output, or give --target.")
        write = write_zip if archive == "zip" else write_tar
        with _output(repository, target) as output, terminal.progress() as progress:
            problems = write(repository, snapshot, path, clean(file)[1:], output, progress)
    terminal.report(problems)
    # Like restic, it does not fail for a kind of file that the format cannot hold.
    return int(any(each.trouble in (Trouble.DAMAGED, Trouble.UNSAFE_NAME) for each in problems))


@contextlib.contextmanager
def _output(repository: Repository, target: str) -> Iterator[BinaryIO]:
    """Standard output, or the target. A regular file appears or is replaced only once it is whole."""
    if not target:
        yield sys.stdout.buffer
        return
    if repository.storage.folder and system.is_within(target, repository.storage.folder):
        raise InvalidInput(f"{target} is inside the repository. Choose another place.")
    # A device or pipe must be written into, and a folder refused, but neither replaced.
    is_special = target.endswith("/") or (os.path.exists(target) and not os.path.isfile(target))
    try:
        with (
            open(target, "wb") if is_special else new_output_file(os.path.realpath(target), WriteMode.OVER)
        ) as output:
            yield output
    except OSError as error:
        raise not_writable(f"Cannot write {target}: {reason(error)}.", error) from error
