"""The entries that a run skipped or had trouble with, and why."""

import os
from collections.abc import Sequence

from PySide6.QtWidgets import QApplication, QWidget

from engine.progress import Problem, Trouble
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import hand_to_desktop
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.notice import Notice
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workspace import Offer, Workspace


def tell_problem(problem: Problem) -> str:
    detail = words.name(problem.detail)
    return {
        Trouble.MISSING: tr("Skipped: it does not exist"),
        Trouble.UNREADABLE: tr("Skipped: {detail}", detail=detail),
        Trouble.CHANGED_WHILE_READ: tr("Saved, but it kept changing while it was read"),
        Trouble.METADATA: tr("Content is whole, but: {detail}", detail=detail),
        Trouble.DAMAGED: tr("Damaged in the repository. {detail}", detail=detail),
        Trouble.UNWRITABLE: tr("Not restored: {detail}", detail=detail),
        Trouble.UNSAFE_NAME: tr("Left out: its name is not safe to use"),
        Trouble.NAME_CLASH: tr("Its name was taken, so it is now {detail}", detail=detail),
    }[problem.trouble]


def advise(problems: Sequence[Problem]) -> str:
    remedies = {
        Trouble.MISSING: tr(
            "If a folder is on a drive, connect that. If it has moved, choose it again under What."
        ),
        Trouble.UNREADABLE: tr(
            "Backstay can read only what you can: change the permissions, or untick it under What."
        ),
        Trouble.UNWRITABLE: tr("Restoring to another folder may work."),
        Trouble.DAMAGED: tr("Check the repository, and then repair it."),
    }
    troubles = {problem.trouble for problem in problems}
    return words.joined(*(remedy for trouble, remedy in remedies.items() if trouble in troubles))


def problem_table() -> Table[Problem]:
    def symbol(problem: Problem) -> tuple[str, Tone]:
        return ("warning", Tone.WARNING) if problem.trouble.is_loss else ("info", Tone.MUTED)

    columns: list[Column[Problem]] = [
        Column(tr("File"), lambda problem: words.path(problem.path), symbol=symbol),
        Column(tr("What happened"), tell_problem, tone=Tone.MUTED),
    ]
    return Table(tr("Files with problems"), columns)


def copy_problems(problems: Sequence[Problem]) -> None:
    QApplication.clipboard().setText("".join(f"{words.name(p.path)}\t{tell_problem(p)}\n" for p in problems))


class ProblemsDialog(Dialog):
    def __init__(self, parent: QWidget, title: str, problems: Sequence[Problem]) -> None:
        super().__init__(parent, title, way_out=tr("Close"))
        self.table = problem_table()
        self.table.show_rows(problems)
        table = card(self.table, margins=4)
        body = column(Label(title, "subtitle", wrap=True), (table, 1), Notice(advise(problems)), margins=20)
        copy = button(tr("Copy the list"), lambda: copy_problems(problems))
        self.arrange(body, copy, None, self.cancel_button, default=self.cancel_button)
        self.resize(820, 460)


def report_problems(
    workspace: Workspace, text: str, problems: Sequence[Problem], *offers: Offer, tone: Tone = Tone.WARNING
) -> None:
    """With no problems, it is good news."""
    if problems:
        workspace.report(text, tone, offer_details(workspace, text, problems), *offers)
    else:
        workspace.report(text, Tone.GOOD, *offers)


def offer_details(workspace: Workspace, title: str, problems: Sequence[Problem]) -> Offer:
    return tr("Show details"), lambda: ProblemsDialog(workspace.window, title, problems).open()


def report_written(workspace: Workspace, text: str, archive: str, problems: Sequence[Problem]) -> None:
    if problems:
        text += " " + tr("Left out: {items}.", items=words.items(len(problems)))
    report_problems(workspace, text, problems, offer_folder(os.path.dirname(archive)))


def offer_folder(folder: str | bytes) -> Offer:
    return tr("Open folder"), lambda: hand_to_desktop(folder)
