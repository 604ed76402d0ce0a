"""`dump`: prints a file of a snapshot."""

import sys

import click

from engine.cli.arguments import filter_options, find_folder
from engine.cli.terminal import Terminal, command
from engine.history.trees import Entry, Finder, clean, join, read_file
from engine.repository.snapshots import SnapshotFilter


@command("dump")
@click.argument("name", metavar="SNAPSHOT")
@click.argument("file")
@filter_options
def dump(terminal: Terminal, name: str, file: str, among: SnapshotFilter) -> None:
    with terminal.reading() as repository:
        snapshot, base = find_folder(repository, name, among)
        path = clean(join(base, clean(file)))
        for piece in read_file(repository, Entry(path, Finder(repository, snapshot.tree).find(path))):
            sys.stdout.buffer.write(piece)
