"""Importing a chain of tar archives: choose them, see what they make, and start the job."""

from PySide6.QtWidgets import QStackedWidget, QWidget

from engine.plans import tar_jobs
from engine.tar.importing import Imported, ImportPlan
from engine.translation import tr
from gui.results.problems import report_problems
from gui.state.scope import Scope
from gui.tar.archives_page import ArchivesPage
from gui.tar.levels_page import LevelsPage, tell_problems
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column


class ImportWizard(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Import tar archives"))
        self._scope = scope
        self.archives = ArchivesPage()
        self.levels = LevelsPage(scope.workspace.workers)
        self._pages = QStackedWidget()
        self._question = Label(look="title", wrap=True)
        self._back = button(tr("Back"), self._choose)
        self.next_button = button("", self._go_on, "primary")
        for page in (self.archives, self.levels):
            self._pages.addWidget(page)
            page.changed.connect(self._follow)
        body = column(self._question, (self._pages, 1), margins=20)
        self.arrange(body, self.cancel_button, None, self._back, self.next_button, default=self.next_button)
        self.resize(860, 540)
        self._choose()

    @property
    def _is_choosing(self) -> bool:
        return self._pages.currentWidget() is self.archives

    def _choose(self) -> None:
        self.levels.stop()
        self._turn_to(self.archives, tr("Which archives, in which order?"))
        self.archives.add_button.setFocus()

    def _go_on(self) -> None:
        if self._is_choosing:
            self.levels.read(self.archives.archives, list(filter(None, [self.archives.snar.path()])))
            self._turn_to(self.levels, tr("These snapshots go into {name}", name=self._scope.saved.name))
            self.levels.table.setFocus()
        elif self.levels.plan:
            start_import(self._scope, self.levels.plan)
            self.accept()

    def _turn_to(self, page: QWidget, question: str) -> None:
        self._question.setText(question)
        self._pages.setCurrentWidget(page)
        self._follow()

    def _follow(self) -> None:
        count = len(self.archives.archives)
        deed = tr("Import {snapshots}", snapshots=words.snapshots(count))
        self._back.setEnabled(not self._is_choosing)
        self.next_button.setText(tr("Next") if self._is_choosing else deed)
        self.next_button.setEnabled(bool(count if self._is_choosing else self.levels.plan))


def start_import(scope: Scope, plan: ImportPlan) -> None:
    def report(results: list[Imported]) -> None:
        new = sum(result.is_new for result in results)
        problems = [problem for result in results for problem in result.level.problems]
        added = words.size(sum(result.added for result in results))
        lines = [tr("Imported {snapshots}, adding {size}.", snapshots=words.snapshots(new), size=added)]
        if known := len(results) - new:
            lines.append(words.plural("1 was there already.", "{n} were there already.", known))
        if problems:
            lines.append(tell_problems(len(problems)))
        report_problems(scope.workspace, " ".join(lines), problems)

    title = words.plural("Importing 1 archive", "Importing {n} archives", len(plan.archives))
    job = scope.start_job(title, tr("The import did not finish"), tar_jobs.import_archives, plan)
    job.finished.connect(report)
