"""`backup`: saves files and folders as a snapshot."""

import time
from contextlib import nullcontext
from typing import Any

import click

from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.cli.arguments import flat_tags, parse_time
from engine.cli.backup_report import report_backup
from engine.cli.options import dry_run_option, host_option
from engine.cli.terminal import Terminal, command
from engine.format.chunker import IS_COMPILED
from engine.maintenance.reserve import reserving
from engine.sizes import parse_size


@command("backup")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--tag", "tags", multiple=True, metavar="TAG[,TAG]", help="Tag the snapshot.")
@host_option
@click.option("--time", "moment", metavar="TIME", help="Record this time, such as '2026-03-01 18:00:00'.")
@click.option("-e", "--exclude", "patterns", multiple=True, metavar="PATTERN", help="Leave out what matches.")
@click.option(
    "--iexclude", "patterns_ignoring_case", multiple=True, metavar="PATTERN", help="The same, ignoring case."
)
@click.option(
    "--exclude-file", "pattern_files", multiple=True, metavar="FILE", help="Read patterns from a file."
)
@click.option(
    "--exclude-caches", "caches", is_flag=True, help="Leave out the contents of folders with a CACHEDIR.TAG."
)
@click.option(
    "--exclude-if-present",
    "if_present",
    multiple=True,
    metavar="NAME[:START]",
    help="The same for another marker.",
)
@click.option("--exclude-larger-than", metavar="SIZE", help="Leave out files above a size, such as 500M.")
@click.option("-x", "--one-file-system", is_flag=True, help="Do not enter other file systems.")
@click.option("-f", "--force", is_flag=True, help="Read every file, changed or not.")
@click.option("--ignore-inode", is_flag=True, help="Do not read a file for a new inode or change time alone.")
@click.option("--ignore-ctime", is_flag=True, help="Do not read a file for a new change time alone.")
@dry_run_option
def backup(
    terminal: Terminal,
    paths: tuple[str, ...],
    tags: tuple[str, ...],
    host: str | None,
    moment: str | None,
    exclude_larger_than: str | None,
    force: bool,
    ignore_inode: bool,
    ignore_ctime: bool,
    dry_run: bool,
    **exclusions: Any,  # the options that are named after fields of `Exclusions`
) -> int:
    larger_than = None if exclude_larger_than is None else parse_size(exclude_larger_than)
    options = BackupOptions(
        exclusions=Exclusions(**exclusions, larger_than=larger_than),
        tags=flat_tags(tags),
        host=host,
        time=None if moment is None else parse_time(moment),
        force=force,
        ignore_inode=ignore_inode,
        ignore_ctime=ignore_ctime,
        dry_run=dry_run,
        count_totals=terminal.shows_progress,
    )
    if not IS_COMPILED:
        terminal.warn("Large files will be slow, because Backstay was installed without a C compiler.")
    started = time.monotonic()
    with (
        terminal.open() as repository,
        nullcontext() if dry_run else reserving(repository),
        terminal.progress() as progress,
    ):
        result = back_up(repository, paths, options, progress)
    return report_backup(terminal, result, time.monotonic() - started)
