"""Lists the files that a run skipped or had problems with, and says why."""

import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from PySide6.QtCore import QModelIndex
from PySide6.QtWidgets import QApplication, QWidget

from engine.progress import Problem, Trouble
from engine.restore.drive_names import is_substitution
from engine.restore.problem_groups import group_by_cause
from engine.translation import tr
from gui.state.workspace import Offer, Workspace
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import open_in_desktop
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.notice import Notice
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone


def tell_problem(problem: Problem) -> str:
    detail = words.name(problem.detail)
    if is_substitution(problem):
        return tr("This drive does not allow its name, so it is now {detail}", detail=detail)
    return {
        Trouble.MISSING: tr("Skipped: it does not exist"),
        Trouble.UNREADABLE: tr("Skipped: {detail}", detail=detail),
        Trouble.CHANGED_WHILE_READ: tr("Backed up, but it changed meanwhile, so it may be inconsistent"),
        Trouble.IGNORE_FILE: tr("This ignore file could not be used, so it left nothing out"),
        Trouble.METADATA: tr(
            "The content is complete, but not all of its properties: {detail}", detail=detail
        ),
        Trouble.DAMAGED: tr("Its backup is damaged. {detail}", detail=detail),
        Trouble.UNWRITABLE: tr("Not restored: {detail}", detail=detail),
        Trouble.UNSAFE_NAME: tr("Left out: its name is not safe to use"),
        Trouble.NAME_CLASH: tr("Its name was taken, so it is now {detail}", detail=detail),
    }[problem.trouble]


def tell_warnings(problems: Sequence[Problem]) -> str:
    """Counts the causes of warnings, not the files: one cause often affects hundreds."""
    causes = {
        (problem.trouble, problem.detail if problem.trouble == Trouble.METADATA else "")
        for problem in problems
        if not problem.trouble.is_loss
    }
    return words.plural("{n} kind of warning", "{n} kinds of warning", len(causes))


def advise(problems: Sequence[Problem]) -> str:
    """What to do about the problems, in one sentence or two for each kind."""
    remedies = {
        Trouble.MISSING: tr(
            "If a missing folder is on a drive, connect the drive. If it has moved, change what is backed up."
        ),
        Trouble.UNREADABLE: tr(
            "Backstay can read only the files that you can. Change their permissions, or leave them out."
        ),
        Trouble.UNWRITABLE: tr("Restoring to another folder may work."),
        Trouble.DAMAGED: tr("Choose the storage in the sidebar, check it, and then repair it."),
    }
    troubles = {problem.trouble for problem in problems}
    return words.joined(*(remedy for trouble, remedy in remedies.items() if trouble in troubles))


@dataclass(frozen=True, slots=True)
class _Cause(Problem):
    """The row that stands for several problems with one cause."""

    members: Sequence[Problem] = field(default=(), compare=False)


class ProblemTable(Table[Problem]):
    """Shows problems with one cause as one row. A click or Enter lists their files below it."""

    def __init__(self) -> None:
        columns: list[Column[Problem]] = [
            Column(tr("File"), _tell_subject, symbol=self._symbol),
            Column(tr("What happened"), _tell_row, tone=Tone.MUTED),
        ]
        super().__init__(tr("Files with problems"), columns)
        self._folded: list[Problem] = []
        self._unfolded: set[Problem] = set()
        self.doubleClicked.disconnect()  # its first click has unfolded the row already
        self.clicked.connect(self._click)
        self.opened.connect(self._toggle)

    def show_rows(
        self, rows: Sequence[Problem], *, same: Callable[[Problem], Hashable] | None = None
    ) -> None:
        self._folded = [
            _Cause(first.path, first.trouble, first.detail, (first, *others)) if others else first
            for first, *others in group_by_cause(rows)
        ]
        self._unfolded = set()
        super().show_rows(self._folded, same=same)

    def _click(self, index: QModelIndex) -> None:
        self._toggle(self.rows[index.row()])

    def _toggle(self, row: Problem) -> None:
        if not isinstance(row, _Cause):
            return
        self._unfolded ^= {row}
        rows: list[Problem] = []
        for each in self._folded:
            rows += [each, *_members(each)] if each in self._unfolded else [each]
        super().show_rows(rows, same=id)

    def _symbol(self, row: Problem) -> tuple[str, Tone]:
        symbol, tone = ("warning", Tone.WARNING) if row.trouble.is_loss else ("info", Tone.MUTED)
        if isinstance(row, _Cause):
            symbol = "down" if row in self._unfolded else "right"
        return symbol, tone


def copy_problems(rows: Sequence[Problem]) -> None:
    """Puts a line for each file on the clipboard, also for those whose row is folded."""
    problems = dict.fromkeys(problem for row in rows for problem in _members(row))
    QApplication.clipboard().setText("".join(f"{words.name(p.path)}\t{tell_problem(p)}\n" for p in problems))


def _members(row: Problem) -> Sequence[Problem]:
    return row.members if isinstance(row, _Cause) else (row,)


def _tell_subject(row: Problem) -> str:
    if isinstance(row, _Cause):
        name = words.name(os.path.basename(row.path))
        return words.plural(
            "{n} item, such as {name}", "{n} items, such as {name}", len(row.members), name=name
        )
    return words.path(row.path)


def _tell_row(row: Problem) -> str:
    if isinstance(row, _Cause) and is_substitution(row):
        return tr("Renamed: this drive does not allow their names")
    return tell_problem(row)


class ProblemsDialog(Dialog):
    """Lists the files that a job had problems with, under its result."""

    def __init__(self, parent: QWidget, title: str, problems: Sequence[Problem], details: str = "") -> None:
        super().__init__(parent, title, cancel_text=tr("Close"))
        self.table = ProblemTable()
        self.table.show_rows(problems)
        heading = [
            Label(text, look, wrap=True) for text, look in ((title, "subtitle"), (details, "")) if text
        ]
        body = column(*heading, (card(self.table, margins=4), 1), Notice(advise(problems)), margins=20)
        copy = button(tr("Copy the list"), lambda: copy_problems(problems))
        self.arrange(body, copy, None, self.cancel_button, default=self.cancel_button)
        self.resize(820, 460)


def report_problems(
    workspace: Workspace,
    text: str,
    problems: Sequence[Problem],
    *offers: Offer,
    tone: Tone = Tone.WARNING,
    details: str = "",
) -> None:
    """Shows a result in the job bar, with its problems behind Details. With none, it is a success."""
    if problems:
        workspace.report(text, tone, offer_details(workspace, text, problems, details), *offers)
    else:
        workspace.report(text, Tone.GOOD, *offers, details=details)


def offer_details(workspace: Workspace, title: str, problems: Sequence[Problem], details: str = "") -> Offer:
    return tr("Details"), lambda: ProblemsDialog(workspace.window, title, problems, details).open()


def report_written(workspace: Workspace, text: str, archive: str, problems: Sequence[Problem]) -> None:
    """Reports an exported archive. If anything was left out, it says so, and `text` moves to Details."""
    details = ""
    if problems:
        details, text = (
            text,
            words.plural(
                "Saved {path}, but {n} item was left out.",
                "Saved {path}, but {n} items were left out.",
                len(problems),
                path=words.path(archive),
            ),
        )
    report_problems(workspace, text, problems, offer_folder(os.path.dirname(archive)), details=details)


def offer_folder(folder: str | bytes) -> Offer:
    return tr("Open folder"), lambda: open_in_desktop(folder)
