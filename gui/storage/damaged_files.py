"""The table of backed-up files and folders that are damaged, for the check and the repair."""

from collections.abc import Sequence

from engine.format.tree import DIR, FILE
from engine.history.trees import ROOT
from engine.maintenance.damaged_files import DamagedFile
from engine.translation import tr
from gui.widgets import words
from gui.widgets.file_types import symbol_of
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone


def _name(damaged_file: DamagedFile) -> str:
    folder, _, name = damaged_file.path.rpartition(b"/")
    return (
        tr("The whole snapshot") if damaged_file.path == ROOT else f"{words.name(name)}\t{words.path(folder)}"
    )


def _snapshots(damaged_file: DamagedFile) -> str:
    if len(damaged_file.snapshots) == 1:
        return words.moment(damaged_file.snapshots[0].time.ns)
    first, last = (
        words.calendar_day(words.local(damaged_file.snapshots[at].time.ns).date()) for at in (0, -1)
    )
    return words.plural(
        "{n} snapshot, {first} to {last}",
        "{n} snapshots, {first} to {last}",
        len(damaged_file.snapshots),
        first=first,
        last=last,
    )


def _all_snapshots(damaged_file: DamagedFile) -> str:
    return "\n".join(
        words.dotted(words.moment(each.time.ns), each.short_id) for each in damaged_file.snapshots[::-1][:30]
    )


def damaged_files_table(
    damaged_files: Sequence[DamagedFile], *more: Column[DamagedFile]
) -> Table[DamagedFile]:
    columns: list[Column[DamagedFile]] = [
        Column(
            tr("File or folder"),
            _name,
            0,
            lambda each: words.path(each.path),
            symbol=lambda each: symbol_of(each.path, DIR if each.is_folder else FILE),
        ),
        Column(tr("Damaged in"), _snapshots, 32, _all_snapshots, Tone.MUTED),
    ]
    table = Table(tr("Affected files"), [*columns, *more])
    table.show_rows(damaged_files)
    return table
