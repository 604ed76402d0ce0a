"""The sidebar, which lists the backups and their storage."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame

from engine.translation import tr
from gui.overview.status import describe
from gui.state.plan_summary import tell_usage
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.layout import column, styled
from gui.widgets.notice import SIGNS
from gui.widgets.rows import Heading, RowContent, RowList
from gui.widgets.theme import Tone

MIN_WIDTH, MAX_WIDTH = 205, 320


class Sidebar(QFrame):
    def __init__(self, workspace: Workspace, set_up: Callable[[], object]) -> None:
        super().__init__()
        self._workspace = workspace
        self.list: RowList[str] = RowList(tr("Backups and storage"), self._row_content)
        self._headings = (
            Heading(tr("Backups"), tr("what is saved")),
            Heading(tr("Storage"), tr("where it is kept")),
        )
        self.setLayout(column(self.list, button(tr("+ New backup…"), set_up), margins=(8, 0, 8, 10)))
        needed = max(heading.width for heading in self._headings) + 16
        styled(self, look="side").setFixedWidth(min(max(needed, MIN_WIDTH), MAX_WIDTH))
        workspace.changed.connect(self._fill)
        self.list.chosen.connect(self._keep_one_chosen)
        self._fill()

    def show_entry(self, key: str) -> None:
        if key in self.list.items:
            self.list.choose(key)

    def _fill(self) -> None:
        settings = self._workspace.settings
        rows: list[str | Heading] = []
        backups, storage = self._headings
        for heading, entries in ((backups, settings.plans), (storage, settings.repositories)):
            rows += [heading, *(entry.key for entry in entries)] if entries else []
        self.list.show_rows(rows)
        self._keep_one_chosen()

    def _keep_one_chosen(self) -> None:
        if self.list.items and not self.list.current():
            self.list.choose(self.list.items[0])

    def _row_content(self, key: str) -> RowContent:
        if not self._workspace.settings.has(key):
            return RowContent("")  # removed, and about to leave the list
        scope = Scope.of(self._workspace, key)
        if scope.plan:
            status = describe(scope)
            return RowContent(scope.name, status.brief, (SIGNS.get(status.tone, status.symbol), status.tone))
        if usage := scope.usage:
            held = words.dotted(words.snapshots(usage.snapshots), words.size(usage.stored))
            state = held if usage.free is None else tr("{size} free", size=words.size(usage.free))
        elif scope.is_disconnected:
            state = tr("Not connected")
        else:
            state = "…" if scope.saved.is_local else tr("On a server")
        figures = words.dotted(words.snapshots(usage.snapshots), *tell_usage(usage)) if usage else ""
        tooltip = f"{scope.name}\n{words.path(scope.saved.location)}\n{figures}".strip()
        return RowContent(scope.name, state, ("drive", Tone.MUTED), tooltip=tooltip)
