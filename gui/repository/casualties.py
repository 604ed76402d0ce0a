"""The table of files and folders that damage has hit."""

from collections.abc import Sequence

from engine.format.tree import DIR, FILE
from engine.history.trees import ROOT
from engine.maintenance.casualties import Casualty
from gui.browser.kinds import symbol_of
from gui.widgets import words
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.widgets.words import tr


def _name(casualty: Casualty) -> str:
    folder, _, name = casualty.path.rpartition(b"/")
    return tr("The whole snapshot") if casualty.path == ROOT else f"{words.name(name)}\t{words.path(folder)}"


def _snapshots(casualty: Casualty) -> str:
    if len(casualty.snapshots) == 1:
        return words.moment(casualty.snapshots[0].time.ns)
    first, last = (words.calendar_day(words.local(casualty.snapshots[at].time.ns).date()) for at in (0, -1))
    return tr("{n}, from {first} to {last}", n=f"{len(casualty.snapshots):,}", first=first, last=last)


def _all_snapshots(casualty: Casualty) -> str:
    return "\n".join(
        words.dotted(words.moment(each.time.ns), each.short_id) for each in casualty.snapshots[::-1][:30]
    )


def casualty_table(casualties: Sequence[Casualty], *more: Column[Casualty]) -> Table[Casualty]:
    columns: list[Column[Casualty]] = [
        Column(
            tr("File or folder"),
            _name,
            0,
            lambda each: words.path(each.path),
            symbol=lambda each: symbol_of(each.path, DIR if each.is_folder else FILE),
        ),
        Column(tr("In the snapshots"), _snapshots, 28, _all_snapshots, Tone.MUTED),
    ]
    table = Table(tr("Affected files"), [*columns, *more])
    table.show_rows(casualties)
    return table
