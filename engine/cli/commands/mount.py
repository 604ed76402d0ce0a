"""`mount`: shows the snapshots as a read-only folder."""

import contextlib
import sys

import click

from engine import system
from engine.cli.arguments import filter_options
from engine.cli.display import plain
from engine.cli.terminal import Terminal, command
from engine.format import names
from engine.mount.mount import SnapshotMount, require_mount_point
from engine.progress import ShutDown
from engine.repository.snapshots import SnapshotFilter

POLL_SECONDS = 1.0


@command("mount")
@click.argument("folder", metavar="DIR")
@filter_options
def mount(terminal: Terminal, folder: str, among: SnapshotFilter) -> None:
    """Show the snapshots in the empty folder DIR, read-only, until Ctrl+C.

    They appear in snapshots/TIME, ids/ID, hosts/HOST/TIME and tags/TAG/TIME. The link snapshots/latest leads
    to the newest.
    """
    # Before the password is asked for.
    system.require_fuse()
    require_mount_point(folder)
    with (
        terminal.open() as repository,
        SnapshotMount(repository, folder, among, locks=not terminal.options.no_lock) as mounted,
        contextlib.suppress(KeyboardInterrupt, ShutDown),
    ):
        terminal.say(f"The snapshots are in {plain(mounted.folder)}. Press Ctrl+C to unmount them.")
        sys.stdout.flush()
        has_ended = False
        while not has_ended:
            has_ended = mounted.wait(POLL_SECONDS)
            for path, error in mounted.take_failures():
                terminal.warn(f"{names.readable(path)} cannot be read: {plain(str(error))}")
