"""What is known about the selection, and the button that brings it back."""

import stat
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from engine.format.tree import FILE
from engine.history.library import Details, Library
from gui.browser.kinds import instant, kind_of
from gui.widgets import words
from gui.widgets.basics import Label, Line, Notice, button, column, row
from gui.widgets.words import tr
from gui.workers.connection import Connection
from gui.workers.tasks import Latest

_FACTS = 6


class DetailsPane(QWidget):
    def __init__(self, connection: Connection, restore: Callable[[], object]) -> None:
        super().__init__()
        self._connection = connection
        self._loading = Latest(self, connection.workers, delay_ms=30)
        self.title = Line(look="subtitle", cut=Qt.TextElideMode.ElideMiddle)
        self.subtitle = Label(look="muted", wrap=True)
        self.notice = Notice()
        self.facts = [(Label(look="muted"), Line(cut=Qt.TextElideMode.ElideMiddle)) for _ in range(_FACTS)]
        self.restore_button = button(tr("Restore…"), restore, "primary")
        facts = [column(label, value, spacing=1) for label, value in self.facts]
        self.setLayout(
            column(
                column(self.title, self.subtitle, spacing=2),
                self.notice,
                4,
                *facts,
                None,
                row(None, self.restore_button),
                margins=14,
            )
        )
        self.setMinimumWidth(190)

    def show_selection(self, snapshot: Snapshot | None, paths: list[bytes], folder: bytes) -> None:
        self._loading.drop()
        self.notice.say()
        self.restore_button.setEnabled(bool(snapshot))
        self.restore_button.setText(tr("Restore…") if paths else tr("Restore this folder…"))
        if not snapshot:
            self._show("", "", [])
        elif len(paths) == 1:
            self._loading.ask(
                lambda _: self._connection.call(Library.details, snapshot, paths[0]),
                self._show_entry,
                self._fail,
            )
        elif paths:
            self._show(words.items(len(paths)), tr("selected"), [])
        else:
            self._show_snapshot(snapshot)

    def _fail(self, error: BaseException) -> None:
        self._show("", "", [])
        self.notice.fail(error)

    def _show_snapshot(self, snapshot: Snapshot) -> None:
        summary = snapshot.summary
        amount = (
            f"{words.files(summary.total_files_processed)}, {words.size(summary.total_bytes_processed)}"
            if summary
            else ""
        )
        facts = [
            (tr("Holds"), amount),
            (tr("From"), ", ".join(map(words.path, snapshot.paths))),
            (tr("Computer"), words.name(snapshot.hostname)),
            (tr("Tags"), ", ".join(map(words.name, snapshot.user_tags))),
            (
                tr("Skipped"),
                ", ".join(map(words.path, snapshot.skipped.paths[:20])) if snapshot.skipped else "",
            ),
            (tr("ID"), snapshot.short_id),
        ]
        self._show(
            words.moment(snapshot.time.ns), tr("Select files or folders to restore just those."), facts
        )

    def _show_entry(self, details: Details) -> None:
        node, ns = details.node, instant(details.node.mtime_text)
        modified = "" if ns is None else tr("modified {when}", when=words.moment_in_sentence(ns))
        facts = [
            (tr("Came from"), words.path(details.origin) if details.origin else ""),
            (tr("Points to"), words.name(node.target)),
            (tr("Size"), words.exact_size(node.size) if node.type == FILE else ""),
            (tr("Modified"), "" if ns is None else words.exact_moment(ns)),
            (tr("Owner"), words.name(f"{node.user or node.uid}:{node.group or node.gid}")),
            (tr("Permissions"), stat.filemode(node.st_mode)),
        ]
        kind = words.size(node.size) if node.type == FILE else kind_of(node.type)
        self._show(words.name(node.name), words.dotted(kind, modified), facts)

    def _show(self, title: str, subtitle: str, facts: list[tuple[str, str]]) -> None:
        self.title.setText(title)
        self.subtitle.setText(subtitle)
        known = [fact for fact in facts if fact[1]]
        for labels, texts in zip(self.facts, known + [("", "")] * _FACTS, strict=False):
            for label, text in zip(labels, texts, strict=True):
                label.setText(text)
                label.setVisible(bool(text))
