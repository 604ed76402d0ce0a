"""The Activity tab: the list of runs, and a summary and the problems of the chosen one."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from engine.format.times import SECOND
from engine.plans.activity import ActivityLog, Moment, Outcome, Run, RunKind
from engine.progress import Problem, Trouble
from engine.translation import tr
from gui.activity.hooks import HookResults
from gui.restore.undo import SetAsideNotice
from gui.results.problems import ProblemTable, advise, copy_problems, tell_warnings
from gui.results.runs import tell_kind, tell_outcome, tell_run
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, row
from gui.widgets.notice import Notice
from gui.widgets.splitter import Splitter
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

_WIDTH_FOR_ALL_COLUMNS = 760


def _took(run: Run) -> str:
    return words.duration(max(run.ended - run.started, 0) / SECOND) if run.ended else ""


def _summarize(run: Run, problems: Sequence[Problem] = ()) -> str:
    snapshot = tr("snapshot {id}", id=run.facts.snapshot[:8]) if run.facts.snapshot else ""
    warnings = tell_warnings(problems) if run.facts.warnings and problems else ""
    summary = words.joined(words.dotted(tell_run(run), warnings, snapshot), tr(run.facts.advice))
    return f"{summary}\n{run.facts.notice}".rstrip()


class Activity(QWidget):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._loading = BackgroundQuery(self, scope.workspace.workers)
        columns: list[Column[Run]] = [
            Column(
                tr("When"),
                lambda run: words.moment(run.started),
                19,
                lambda run: words.exact_moment(run.started),
            ),
            Column(tr("What"), tell_kind, 11),
            Column(
                tr("Outcome"), lambda run: tell_outcome(run)[0], 15, symbol=lambda run: tell_outcome(run)[1:]
            ),
            Column(tr("Details"), tell_run, tone=Tone.MUTED),
            Column(tr("Took"), _took, 13, tone=Tone.MUTED, right=True),
        ]
        self.runs = Table(tr("Runs"), columns)
        self.problems = ProblemTable()
        self.summary = Label(wrap=True, selectable=True)
        self._title = Label(look="strong")
        self._copy = button(tr("Copy the list"), lambda: copy_problems(self.problems.rows), "link")
        self._problem_states = States(self.problems)
        self._advice = Notice()
        self._set_aside = SetAsideNotice(scope)
        self.hooks = HookResults(scope.workspace)
        self._change = button(
            tr("Change what is backed up…"),
            lambda: scope.workspace.requests.edit_plan.emit(self, scope, PlanSetting.WHAT),
        )
        self._advice.add_button(self._change)
        head = column(
            row(self._title, None, self._copy),
            self.summary,
            self._set_aside,
            self._advice,
            spacing=4,
            margins=(12, 12, 12, 8),
        )
        details = column(head, (self.hooks, 1000), (self._problem_states, 1000), None, spacing=0)
        panes = ((self.runs, 400), (box(details), 300))
        self._states = States(
            Splitter(scope.workspace.window_state, "activity", *panes, orientation=Qt.Orientation.Vertical)
        )
        self.setLayout(column(self._states))
        self.runs.chosen.connect(self._show_run)
        scope.changed.connect(self._follow)
        self._follow()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.runs.setColumnHidden(4, self.width() < _WIDTH_FOR_ALL_COLUMNS)

    def show_last_backup(self) -> None:
        """Selects the last backup, which a test restore or a clean-up may have followed."""
        for number, run in enumerate(self.runs.rows):
            after = run.facts.commands.get(Moment.AFTER)
            if run.kind == RunKind.BACKUP and (
                run.outcome != Outcome.CANCELLED or (after and after.has_failed)
            ):
                self.runs.select([number])
                return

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
            self._show_runs(runs)

    def _show_runs(self, runs: list[Run]) -> None:
        chosen = self.runs.current()
        # The selection follows the newest run, unless the user chose an older one or is reading its problems.
        stays = chosen and (chosen != self.runs.rows[0] or (chosen.facts.skipped and self.isVisible()))
        self.runs.show_rows(runs, same=(lambda run: run.number) if stays else None)
        if runs and not self.runs.current():
            self.runs.select([0], reveal=False)

    def _show_run(self) -> None:
        if not (run := self.runs.current()):
            return
        self._title.setText(
            tr("{kind}, {when}", kind=tell_kind(run), when=words.moment_in_sentence(run.started))
        )
        self.summary.setText(_summarize(run))
        self._copy.hide()
        self._advice.say()
        self._set_aside.show_run(run)
        self.hooks.show_run(run)
        quiet = not (run.facts.skipped or run.facts.warnings or run.facts.renamed)
        if not quiet:
            log = ActivityLog(self._scope.workspace.profile)
            self._problem_states.show_loading()
            self._loading.ask(
                lambda _: log.problems(run.number), self._show_problems, self._problem_states.show_failure
            )
        else:
            self._loading.drop()
            self._problem_states.show_message("done", tr("Nothing was skipped"))
        reassures = run.kind in (RunKind.BACKUP, RunKind.RESTORE) and self.hooks.isHidden()
        self._problem_states.setVisible(run.outcome.finished and (reassures or not quiet))

    def _show_problems(self, problems: list[Problem]) -> None:
        if run := self.runs.current():
            self.summary.setText(_summarize(run, problems))
        self.problems.show_rows(problems)
        self._problem_states.show_content()
        self._copy.show()
        self._advice.say(advise(problems))
        in_sources = any(problem.trouble in (Trouble.MISSING, Trouble.UNREADABLE) for problem in problems)
        self._change.setVisible(bool(self._scope.plan) and in_sources)
