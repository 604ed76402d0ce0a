"""`backup`: saves files and folders as a snapshot."""

import functools
import time
from contextlib import nullcontext

import click

from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.backup.stream import back_up_stream
from engine.cli import backup_input
from engine.cli.arguments import flat_tags, parse_time
from engine.cli.backup_report import report_backup, report_entry, reporting_status, status_interval
from engine.cli.home import expand_argument
from engine.cli.options import dry_run_option, host_option
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.format.chunker import IS_COMPILED
from engine.maintenance.reserve import reserving
from engine.patterns import read_patterns
from engine.sizes import parse_size


@command("backup")
@click.argument("paths", nargs=-1, type=click.UNPROCESSED, metavar="[PATH]...")
@click.option(
    "--files-from", multiple=True, metavar="FILE", help="Also save what its lines match; - is stdin."
)
@click.option(
    "--files-from-verbatim", multiple=True, metavar="FILE", help="The same, with a path on each line."
)
@click.option(
    "--files-from-raw", multiple=True, metavar="FILE", help="The same, with a zero byte after each."
)
@click.option("--stdin", is_flag=True, help="Save the standard input as a file.")
@click.option("--stdin-from-command", is_flag=True, help="Save the output of the command that follows --.")
@click.option("--stdin-filename", default="stdin", metavar="NAME", help="The name of that file.")
@click.option("--tag", "tags", multiple=True, metavar="TAG[,TAG]", help="Tag the snapshot.")
@host_option
@click.option("--time", "moment", metavar="TIME", help="Record this time, such as '2026-03-01 18:00:00'.")
@click.option("-e", "--exclude", multiple=True, metavar="PATTERN", help="Leave out what matches.")
@click.option("--iexclude", multiple=True, metavar="PATTERN", help="The same, ignoring case.")
@click.option("--exclude-file", multiple=True, metavar="FILE", help="Read patterns from a file.")
@click.option("--iexclude-file", multiple=True, metavar="FILE", help="The same, ignoring case.")
@click.option("--exclude-caches", is_flag=True, help="Leave out the contents of folders with a CACHEDIR.TAG.")
@click.option(
    "--exclude-if-present", multiple=True, metavar="NAME[:START]", help="The same for another marker."
)
@click.option(
    "--ignore-file-name",
    multiple=True,
    metavar="NAME",
    help="Obey files of this name, by .gitignore's rules.",
)
@click.option("--exclude-larger-than", metavar="SIZE", help="Leave out files above a size, such as 500M.")
@click.option("-x", "--one-file-system", is_flag=True, help="Do not enter other file systems.")
@click.option("-f", "--force", is_flag=True, help="Read every file, changed or not.")
@click.option("--ignore-inode", is_flag=True, help="Do not read a file for a new inode or change time alone.")
@click.option("--ignore-ctime", is_flag=True, help="Do not read a file for a new change time alone.")
@click.option("--parent", metavar="SNAPSHOT", help="Compare files with this snapshot.")
@click.option("--skip-if-unchanged", is_flag=True, help="Save no snapshot that would equal its parent.")
@click.option("--no-scan", is_flag=True, help="Do not count the total for the progress.")
@dry_run_option
def backup(
    terminal: Terminal,
    paths: tuple[str, ...],
    files_from: tuple[str, ...],
    files_from_verbatim: tuple[str, ...],
    files_from_raw: tuple[str, ...],
    stdin: bool,
    stdin_from_command: bool,
    stdin_filename: str,
    tags: tuple[str, ...],
    host: str | None,
    moment: str | None,
    exclude: tuple[str, ...],
    iexclude: tuple[str, ...],
    exclude_file: tuple[str, ...],
    iexclude_file: tuple[str, ...],
    exclude_caches: bool,
    exclude_if_present: tuple[str, ...],
    ignore_file_name: tuple[str, ...],
    exclude_larger_than: str | None,
    one_file_system: bool,
    force: bool,
    ignore_inode: bool,
    ignore_ctime: bool,
    parent: str | None,
    skip_if_unchanged: bool,
    no_scan: bool,
    dry_run: bool,
) -> int:
    lists, is_stream = (*files_from, *files_from_verbatim, *files_from_raw), stdin or stdin_from_command
    if is_stream and (lists or (paths and not stdin_from_command)):
        raise InvalidInput("Back up either a stream or files, not both.")
    if not (paths or lists or (stdin and not stdin_from_command)):
        raise click.UsageError("Name the command after --." if is_stream else "Name what to back up.")
    terminal.is_stdin_taken = (stdin and not stdin_from_command) or backup_input.STANDARD_INPUT in lists
    if terminal.is_stdin_taken and not terminal.has_password:
        raise InvalidInput(
            "The standard input cannot also give the password. Use --password-file, or set RESTIC_PASSWORD."
        )
    sources = [
        *(path for file in files_from for path in backup_input.matching_paths(file, terminal.warn)),
        *(path for file in files_from_verbatim for path in backup_input.verbatim_paths(file)),
        *(path for file in files_from_raw for path in backup_input.raw_paths(file)),
        *map(expand_argument, paths),
    ]
    exclusions = Exclusions(
        patterns=exclude,
        patterns_ignoring_case=(*iexclude, *(each for file in iexclude_file for each in read_patterns(file))),
        pattern_files=exclude_file,
        if_present=exclude_if_present,
        caches=exclude_caches,
        ignore_file_names=ignore_file_name,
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
        count_totals=not no_scan and bool(terminal.shows_progress or status_interval(terminal)),
        parent=parent,
        skip_if_unchanged=skip_if_unchanged,
    )
    if not IS_COMPILED:
        terminal.warn("Large files will be slow, because Backstay was installed without a C compiler.")
    started = time.monotonic()
    with (
        terminal.open() as repository,
        nullcontext() if dry_run else reserving(repository),
        terminal.progress() as progress,
        reporting_status(terminal, progress),
    ):
        if stdin_from_command:
            with backup_input.command_output(paths) as output:
                result = back_up_stream(repository, output, stdin_filename, options, progress)
        elif stdin:
            result = back_up_stream(
                repository, backup_input.read_standard_input, stdin_filename, options, progress
            )
        else:
            watcher = functools.partial(report_entry, terminal) if terminal.options.verbose > 1 else None
            result = back_up(repository, dict.fromkeys(sources), options, progress, watcher=watcher)
    return report_backup(terminal, result, time.monotonic() - started, dry_run)
