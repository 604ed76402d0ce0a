"""`stats`: adds up the size of snapshots."""

import click

from engine.cli.arguments import filter_options, named_or_matching
from engine.cli.display import size
from engine.cli.terminal import Terminal, command
from engine.maintenance.statistics import Mode, gather_statistics
from engine.repository.snapshots import SnapshotFilter

# The label and format of each figure, by its name in restic's JSON.
_LINES = {
    "snapshots_count": ("Snapshots", "{:,}".format),
    "total_file_count": ("Files", "{:,}".format),
    "total_blob_count": ("Blobs", "{:,}".format),
    "total_uncompressed_size": ("Uncompressed size", size),
    "total_size": ("Total size", size),
    "compression_progress": ("Share compressed", "{:.2f}%".format),
    "compression_ratio": ("Compression ratio", "{:.2f}x".format),
    "compression_space_saving": ("Space saved", "{:.2f}%".format),
}


@command("stats")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@click.option(
    "--mode",
    type=click.Choice([mode.value for mode in Mode]),
    default=Mode.RESTORE_SIZE.value,
    show_default=True,
    help="What to count.",
)
@filter_options
def stats(terminal: Terminal, names: tuple[str, ...], mode: str, among: SnapshotFilter) -> None:
    with terminal.reading() as repository, terminal.progress() as progress:
        snapshots = named_or_matching(terminal, repository, names, among)
        found = gather_statistics(repository, snapshots, Mode(mode), progress)
    figures = {
        key: value
        for key in _LINES
        if (value := getattr(found, key)) or key in ("snapshots_count", "total_size")
    }
    if terminal.options.json:
        terminal.print_json(figures)
        return
    print(f"{'Mode:':19}{mode}")
    for key, value in figures.items():
        label, show = _LINES[key]
        print(f"{label + ':':19}{show(value)}")
