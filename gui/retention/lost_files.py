"""Lists the files that would be gone for good, and offers to restore one or to pin its snapshot."""

from engine.retention.loss_preview import LostFile, LostFiles
from engine.translation import tr
from gui.restore.dialog import RestoreDialog
from gui.retention.reasons import taken
from gui.retention.tagging import set_pinned
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.file_types import symbol_of
from gui.widgets.labels import ElidedLabel
from gui.widgets.layout import box, column, row
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone


class LostFilesPane(States):
    def __init__(self, scope: Scope | None, *, is_of_rules: bool = True) -> None:
        """`is_of_rules` is False for the files of a folder that is no longer to be backed up."""
        columns: list[Column[LostFile]] = [
            Column(
                tr("File"),
                lambda file: words.name(file.path.rpartition(b"/")[2]),
                symbol=lambda file: symbol_of(file.path, "file"),
            ),
            Column(tr("Folder"), lambda file: words.path(file.path.rpartition(b"/")[0]), tone=Tone.MUTED),
            Column(
                tr("Last backed up"), lambda file: taken(file.snapshot, with_time=False), 14, tone=Tone.MUTED
            ),
            Column(tr("Size"), lambda file: words.size(file.size), 8, tone=Tone.MUTED, right=True),
        ]
        table = Table(tr("Files that would be gone"), columns)
        remark = ElidedLabel(look="muted")
        pin = [button(tr("Always keep its snapshot"), self._pin)] if is_of_rules else []
        buttons = (*pin, button(tr("Restore this file…"), self._restore))
        super().__init__(box(column(table, row((remark, 1), *buttons, margins=8), spacing=0)))
        self.table, self._scope, self._remark, self._buttons = table, scope, remark, buttons
        self._also = tr("Older versions of other files would be gone too.") if is_of_rules else ""
        table.chosen.connect(self._enable)
        table.opened.connect(self._restore)

    def show_lost(self, lost: LostFiles) -> None:
        self.table.show_rows(lost.files, same=lambda file: (file.snapshot.hostname, file.path))
        if lost.files and not self.table.current():
            self.table.select([0])
        self._enable()
        first = words.plural(
            "Only the first {n} is listed.", "Only the first {n} are listed.", len(lost.files)
        )
        self._remark.setText(first if lost.count > len(lost.files) else self._also)
        if lost.count:
            self.show_content()
        else:
            self.show_message(
                "done", tr("No file would be gone"), tr("Every file has a version in a snapshot that stays.")
            )

    def _enable(self) -> None:
        for each in self._buttons:
            each.setEnabled(bool(self.table.current()))

    def _pin(self) -> None:
        if self._scope and (file := self.table.current()):
            set_pinned(self._scope, [file.snapshot], True)
            self.show_loading(tr("Pinning…"), at_once=True)

    def _restore(self) -> None:
        if self._scope and (file := self.table.current()):
            RestoreDialog(self, self._scope, {file.snapshot: [file.path]}).open()
