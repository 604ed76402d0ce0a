"""`tar`: imports, exports and inspects GNU tar's incremental backups."""

import os
from collections.abc import Iterable

import click

from engine.cli.arguments import filter_options, find_folder, flat_tags, parse_time
from engine.cli.display import count, local_time, plain, size
from engine.cli.options import host_option
from engine.cli.terminal import Terminal, command, group
from engine.errors import InvalidInput
from engine.format import names
from engine.format.times import Timestamp
from engine.maintenance.reserve import reserving
from engine.progress import Problem
from engine.repository.snapshots import SnapshotFilter
from engine.tar.changes import ChangeKind, FileChange, changes_since
from engine.tar.errors import BrokenChain
from engine.tar.exporting import ExportPlan, run_export
from engine.tar.importing import Imported, ImportPlan, run_import
from engine.tar.snar import Snar, read_snar, write_snar

tar = group("tar")


@command("import", tar)
@click.argument("archives", nargs=-1, required=True, metavar="ARCHIVE...")
@click.option("--snar", "snars", multiple=True, metavar="FILE", help="Date a level by its snapshot file.")
@click.option(
    "--time", "times", multiple=True, metavar="TIME", help="Once for each archive: '2026-03-01 18:00:00'."
)
@host_option
@click.option("--tag", "tags", multiple=True, metavar="TAG[,TAG]", help="Tag the snapshots.")
@click.option("--path", "origin", metavar="DIR", help="The folder in which tar ran: the original place.")
@click.option("--allow-gaps", is_flag=True, help="Go on where names are in no level, as after --exclude.")
def import_archives(
    terminal: Terminal,
    archives: tuple[str, ...],
    snars: tuple[str, ...],
    times: tuple[str, ...],
    host: str | None,
    tags: tuple[str, ...],
    origin: str | None,
    allow_gaps: bool,
) -> None:
    """Save each archive of a chain, oldest first, as a full snapshot."""
    plan = ImportPlan(
        archives=archives,
        times=tuple(Timestamp.from_datetime(parse_time(text)).ns for text in times),
        snars=snars,
        host=host,
        tags=flat_tags(tags),
        origin=origin,
        allow_gaps=allow_gaps,
    )
    with terminal.open() as repository, reserving(repository), terminal.progress() as progress:
        try:
            run_import(repository, plan, progress, lambda imported: _report_level(terminal, imported))
        except BrokenChain as error:
            error.advice = error.advice.replace("allow gaps", "add --allow-gaps")
            raise


@command("export", tar)
@click.argument("name", metavar="SNAPSHOT[:DIR]")
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="The archive: .tar, or with .gz, .bz2, .xz or .zst."
)
@click.option("--since", metavar="SNAPSHOT", help="Only the difference from this snapshot.")
@click.option("--snar", metavar="FILE", help="Also write a snapshot file, with which tar can go on.")
@filter_options
def export_archive(
    terminal: Terminal, name: str, output: str, since: str | None, snar: str | None, among: SnapshotFilter
) -> None:
    """Write a snapshot, or one folder of it, as an archive."""
    if output == "-":
        raise InvalidInput("An export needs a file, so that a failure leaves no partial archive.")
    with terminal.reading() as repository, terminal.progress() as progress:
        snapshot, folder = find_folder(repository, name, among)
        earlier, earlier_folder = (None, folder) if since is None else find_folder(repository, since, among)
        if since and ":" in since and earlier_folder != folder:
            raise InvalidInput("A difference is between the same folder of two snapshots.")
        plan = ExportPlan(snapshot=snapshot, folder=folder, since=earlier, output=output, snar=snar)
        contents = run_export(repository, plan, progress)
    _warn(terminal, output, contents.problems)
    terminal.print_message(
        "summary",
        snapshot_id=snapshot.id,
        total_files=contents.files,
        total_bytes=contents.size,
        removed=contents.removed,
    )
    removed = f"; {contents.removed:,} removed since {earlier.short_id}" if earlier else ""
    terminal.say(
        f"Exported {count(contents.files, 'file')}, {size(contents.size)}, to {plain(output)}{removed}"
    )


@command("inspect", tar)
@click.argument("path", metavar="FILE.snar")
@click.option("--against", metavar="DIR", help="List what has changed in this folder since the dump.")
@click.option("--convert", metavar="OUT", help="Write the file anew in format 2.")
def inspect_snar(terminal: Terminal, path: str, against: str | None, convert: str | None) -> None:
    """Show a snapshot file: its format, dump time and directories."""
    snar = read_snar(path)
    with terminal.progress() as progress:
        changes = None if against is None else changes_since(snar, against, progress)
    if convert is not None:
        write_snar(convert, snar)
    if terminal.options.json:
        terminal.print_json(_as_json(snar, changes))
    else:
        _print_snar(snar, changes)
    if convert is not None:
        terminal.say(f"Wrote {plain(convert)} in format 2")
        if snar.directories and not snar.lists_entries:
            terminal.warn(f"{plain(path)} lists no files, so tar's next dump will hold all of them.")


def _report_level(terminal: Terminal, imported: Imported) -> None:
    level, snapshot = imported.level, imported.snapshot
    if level.gap:
        terminal.warn(level.gap)
    _warn(terminal, level.archive, level.problems)
    terminal.print_message(
        "summary",
        archive=level.archive,
        snapshot_id=snapshot.id,
        is_new=imported.is_new,
        time=snapshot.time.format(),
        time_basis=level.dump_time.basis,
        total_files_processed=level.files,
        total_bytes_processed=level.size,
        data_added_packed=imported.added,
    )
    terminal.say(
        f"{plain(level.archive)}: {count(level.files, 'file')}, {size(level.size)}, "
        f"dated {local_time(snapshot.time)} ({level.dump_time.basis.replace('-', ' ')}); "
        f"snapshot {snapshot.short_id} {'saved' if imported.is_new else 'was there already'}"
    )


def _warn(terminal: Terminal, archive: str, problems: Iterable[Problem]) -> None:
    for problem in problems:
        terminal.warn(f"{plain(archive)}: {names.readable(problem.path)}: {problem.detail}")


def _as_json(snar: Snar, changes: list[FileChange] | None) -> dict[str, object]:
    directories = [
        {"name": os.fsdecode(each.name), "device": each.device, "inode": each.inode, "nfs": each.nfs}
        for each in snar.directories
    ]
    time = None if snar.time is None else Timestamp.local(snar.time).format()
    document: dict[str, object] = {"format": snar.format, "time": time, "directories": directories}
    if changes is not None:
        document["changes"] = [
            {"path": os.fsdecode(path), "change": kind, "detail": os.fsdecode(detail)}
            for path, kind, detail in changes
        ]
    return document


def _print_snar(snar: Snar, changes: list[FileChange] | None) -> None:
    if snar.time is None:
        print("The file is empty, so tar's next dump will be level 0.")
    else:
        dumped = local_time(Timestamp(snar.time))
        print(f"Format {snar.format}, dumped {dumped}, {count(len(snar.directories), 'folder')}")
    if changes is not None:
        for path, kind, detail in changes:
            remark = (
                f" ({'was ' if kind == ChangeKind.RENAMED else ''}{names.readable(detail)})" if detail else ""
            )
            print(f"{kind:10} {names.readable(path)}{remark}")
        print(f"{count(len(changes), 'change')} since the dump")
    elif snar.directories:
        print(f"{'Device':>10} {'Inode':>12} NFS Name")
        for each in sorted(snar.directories, key=lambda each: each.name):
            nfs = "yes" if each.nfs else "no"
            print(f"{each.device:10} {each.inode:12} {nfs:3} {names.readable(each.name)}")
