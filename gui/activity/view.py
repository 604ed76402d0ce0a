"""The list of runs, and the story of the chosen one."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from engine.format.times import SECOND
from engine.plans.activity import ActivityLog, Kind, Outcome, Run
from engine.progress import Problem
from gui.activity.problems import copy_problems, problem_table
from gui.widgets import words
from gui.widgets.basics import Label, box, button, column, row
from gui.widgets.splitter import Splitter
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workers.tasks import Latest
from gui.workspace import Scope


def _outcome(run: Run) -> tuple[str, str, Tone]:
    return {
        Outcome.RUNNING: (tr("Running"), "sync", Tone.ACCENT),
        Outcome.SUCCEEDED: (tr("Done"), "done", Tone.GOOD),
        Outcome.WARNINGS: (tr("With warnings"), "warning", Tone.WARNING),
        Outcome.INCOMPLETE: (tr("Incomplete"), "warning", Tone.WARNING),
        Outcome.FAILED: (tr("Failed"), "failed", Tone.BAD),
        Outcome.CANCELLED: (tr("Cancelled"), "info", Tone.MUTED),
        Outcome.INTERRUPTED: (tr("Interrupted"), "warning", Tone.WARNING),
    }[run.outcome]


def _kind(run: Run) -> str:
    return {
        Kind.BACKUP: tr("Backup"),
        Kind.RESTORE: tr("Restore"),
        Kind.FORGET: tr("Forget"),
        Kind.UNFORGET: tr("Bring back"),
        Kind.CLEAN_UP: tr("Clean up"),
        Kind.CHECK: tr("Check"),
        Kind.TEST_RESTORE: tr("Test restore"),
        Kind.REPAIR: tr("Repair"),
        Kind.COPY: tr("Copy"),
        Kind.IMPORT: tr("Import"),
        Kind.EXPORT: tr("Export"),
    }[run.kind]


def tell_run(run: Run) -> str:
    facts = run.facts
    if run.outcome == Outcome.RUNNING:
        return ""
    if run.outcome == Outcome.INTERRUPTED:
        return tr("Backstay or the computer stopped before it ended.")
    if not run.outcome.finished:
        return facts.error or (tr("No snapshot was saved.") if run.kind == Kind.BACKUP else "")
    amount = f"{words.files(facts.files)}, {words.size(facts.size)}"
    story = {
        Kind.BACKUP: tr("{amount}, {added} new", amount=amount, added=words.size(facts.added)),
        Kind.RESTORE: tr("{amount}, to {place}", amount=amount, place=words.path(facts.place)),
        Kind.EXPORT: tr("{amount}, to {place}", amount=amount, place=words.path(facts.place)),
        Kind.IMPORT: tr(
            "{snapshots}, {added} new",
            snapshots=words.snapshots(facts.snapshots),
            added=words.size(facts.added),
        ),
        Kind.FORGET: tr("{snapshots} forgotten", snapshots=words.snapshots(facts.snapshots)),
        Kind.UNFORGET: tr("{snapshots} brought back", snapshots=words.snapshots(facts.snapshots)),
        Kind.CLEAN_UP: tr("{size} freed", size=words.size(max(facts.freed, 0))),
    }[run.kind]
    skipped = tr("{items} skipped", items=words.items(facts.skipped)) if facts.skipped else ""
    return words.dotted(
        story, skipped, words.plural(facts.warnings, "1 warning", "{n} warnings") if facts.warnings else ""
    )


def _took(run: Run) -> str:
    return words.duration(max(run.ended - run.started, 0) / SECOND) if run.ended else ""


class Activity(QWidget):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._loading = Latest(self, scope.workspace.workers)
        columns: list[Column[Run]] = [
            Column(
                tr("When"),
                lambda run: words.moment(run.started),
                17,
                lambda run: words.exact_moment(run.started),
            ),
            Column(tr("What"), _kind, 11),
            Column(tr("Outcome"), lambda run: _outcome(run)[0], 15, symbol=lambda run: _outcome(run)[1:]),
            Column(tr("Details"), tell_run, tone=Tone.MUTED),
            Column(tr("Took"), _took, 11, tone=Tone.MUTED, right=True),
        ]
        self.runs = Table(tr("Runs"), columns)
        self.problems = problem_table()
        self.story = Label(wrap=True, selectable=True)
        self._title = Label(look="strong")
        self._copy = button(tr("Copy the list"), lambda: copy_problems(self.problems.rows), "link")
        self._problem_states = States(self.problems)
        head = column(row(self._title, None, self._copy), self.story, spacing=4, margins=(12, 12, 12, 8))
        panes = ((self.runs, 400), (box(column(head, (self._problem_states, 1000), None, spacing=0)), 300))
        self._states = States(
            Splitter(scope.workspace.layout, "activity", *panes, orientation=Qt.Orientation.Vertical)
        )
        self.setLayout(column(self._states))
        self.runs.chosen.connect(self._show_run)
        scope.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        runs, workspace = self._scope.runs, self._scope.workspace
        if workspace.runs_error:
            self._states.show_failure(workspace.runs_error, workspace.refresh)
        elif workspace.runs is None:
            self._states.show_loading()
        elif not runs:
            self._states.show_message(
                "clock", tr("Nothing has run yet"), tr("Each backup and restore will be listed here.")
            )
        else:
            self._states.show_content()
        if runs != list(self.runs.rows):
            # Whoever looks at the newest run wants the next one too.
            chosen = self.runs.current()
            number = chosen.number if chosen and chosen != self.runs.rows[0] else None
            self.runs.show_rows(runs)
            self.runs.select(
                [n for n, run in enumerate(runs) if run.number == number] or [0][: len(runs)], reveal=False
            )

    def _show_run(self) -> None:
        if not (run := self.runs.current()):
            return
        self._title.setText(f"{_kind(run)}, {words.moment_in_sentence(run.started)}")
        snapshot = tr("snapshot {id}", id=run.facts.snapshot[:8]) if run.facts.snapshot else ""
        self.story.setText(f"{words.dotted(tell_run(run), snapshot)} {run.facts.advice}".strip())
        self._copy.hide()
        quiet = not run.facts.skipped and not run.facts.warnings
        if not quiet:
            log = ActivityLog(self._scope.workspace.profile)
            self._problem_states.show_loading()
            self._loading.ask(
                lambda _: log.problems(run.number), self._show_problems, self._problem_states.show_failure
            )
        else:
            self._loading.drop()
            self._problem_states.show_message("done", tr("Nothing was skipped"))
        self._problem_states.setVisible(
            run.outcome.finished and (run.kind in (Kind.BACKUP, Kind.RESTORE) or not quiet)
        )

    def _show_problems(self, problems: list[Problem]) -> None:
        self.problems.show_rows(problems)
        self._problem_states.show_content()
        self._copy.show()
