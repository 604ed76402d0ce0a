"""`backup`: saves files and folders as a snapshot."""

import time
from contextlib import nullcontext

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
@click.option("-e", "--exclude", multiple=True, metavar="PATTERN", help="Leave out what matches.")
@click.option("--iexclude", multiple=True, metavar="PATTERN", help="The same, ignoring case.")
@click.option("--exclude-file", multiple=True, metavar="FILE", help="Read patterns from a file.")
@click.option("--exclude-caches", is_flag=True, help="Leave out the contents of folders with a CACHEDIR.TAG.")
@click.option(
    "--exclude-if-present", multiple=True, metavar="NAME[:START]", help="The same for another marker."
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
    exclude: tuple[str, ...],
    iexclude: tuple[str, ...],
    exclude_file: tuple[str, ...],
    exclude_caches: bool,
    exclude_if_present: tuple[str, ...],
    exclude_larger_than: str | None,
    one_file_system: bool,
    force: bool,
    ignore_inode: bool,
    ignore_ctime: bool,
    dry_run: bool,
) -> int:
    exclusions = Exclusions(
        patterns=exclude,
        patterns_ignoring_case=iexclude,
        pattern_files=exclude_file,
        if_present=exclude_if_present,
        caches=exclude_caches,
        larger_than=None if exclude_larger_than is None else parse_size(exclude_larger_than),
        one_file_system=one_file_system,
    )
    options = BackupOptions(
        exclusions=exclusions,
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
