"""The dialog that imports tar archives as snapshots: choose the archives, review them, and start."""

from PySide6.QtWidgets import QStackedWidget, QWidget

from engine.plans import tar_jobs
from engine.tar.importing import Imported, ImportPlan
from engine.translation import tr
from gui.results.problems import offer_details
from gui.state.scope import Scope
from gui.tar.archives_page import ArchivesPage
from gui.tar.levels_page import LevelsPage
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.widgets.theme import Tone


class ImportWizard(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Import tar archives"))
        self._scope = scope
        self.archives = ArchivesPage()
        self.levels = LevelsPage(scope.workspace.workers)
        self._pages = QStackedWidget()
        self._question = Label(look="title", wrap=True)
        self._back = button(tr("Back"), self._show_archives)
        self.next_button = button("", self._next, "primary")
        for page in (self.archives, self.levels):
            self._pages.addWidget(page)
            page.changed.connect(self._update_buttons)
        body = column(self._question, (self._pages, 1), margins=20)
        self.arrange(body, self.cancel_button, None, self._back, self.next_button, default=self.next_button)
        self.resize(860, 540)
        self._show_archives()

    @property
    def _is_choosing(self) -> bool:
        return self._pages.currentWidget() is self.archives

    def _show_archives(self) -> None:
        self.levels.stop()
        self._show_page(self.archives, tr("Which archives, in which order?"))
        self.archives.add_button.setFocus()

    def _next(self) -> None:
        if self._is_choosing:
            self.levels.read(self.archives.archives, list(filter(None, [self.archives.snar.path()])))
            self._show_page(
                self.levels, tr("These snapshots will be added to {name}", name=self._scope.saved.name)
            )
            self.levels.table.setFocus()
        elif self.levels.plan:
            _start_import(self._scope, self.levels.plan)
            self.accept()

    def _show_page(self, page: QWidget, question: str) -> None:
        self._question.setText(question)
        self._pages.setCurrentWidget(page)
        self._update_buttons()

    def _update_buttons(self) -> None:
        count = len(self.archives.archives)
        text = words.plural("Import {n} snapshot", "Import {n} snapshots", count)
        self._back.setEnabled(not self._is_choosing)
        self.next_button.setText(tr("Next") if self._is_choosing else text)
        self.next_button.setEnabled(bool(count if self._is_choosing else self.levels.plan))


def _start_import(scope: Scope, plan: ImportPlan) -> None:
    def report(results: list[Imported]) -> None:
        new = sum(result.is_new for result in results)
        problems = [problem for result in results for problem in result.level.problems]
        added = words.size(sum(result.added for result in results))
        text = words.plural(
            "Imported {n} snapshot, adding {size}.", "Imported {n} snapshots, adding {size}.", new, size=added
        )
        known = len(results) - new
        repeated = words.plural(
            "{n} archive had already been imported.", "{n} archives had already been imported.", known
        )
        details = repeated if known else ""
        if problems:
            warning = words.plural(
                "The import finished, but {n} item is missing or may be incorrect.",
                "The import finished, but {n} items are missing or may be incorrect.",
                len(problems),
            )
            offer = offer_details(scope.workspace, warning, problems, words.joined(text, details))
            scope.workspace.report(warning, Tone.WARNING, offer)
        elif new:
            scope.workspace.report(text, details=details)
        else:
            scope.workspace.report(repeated)

    title = words.plural("Importing {n} archive", "Importing {n} archives", len(plan.archives))
    job = scope.start_job(title, tr("The import did not finish"), tar_jobs.import_archives, plan)
    job.finished.connect(report)
