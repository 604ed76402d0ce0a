"""The pane beside the files: facts about the selection, its preview and versions, and Restore."""

import stat

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.browser import Details, RepositoryBrowser
from engine.history.changes import content_of
from engine.history.versions import Version, Versions
from engine.translation import tr
from gui.preview.display import PreviewDisplay
from gui.preview.window import open_preview
from gui.restore.dialog import Picks
from gui.restore.export import open_copy
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, text_link, tick
from gui.widgets.file_types import instant, kind_of, was_skipped
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import box, card, column, row
from gui.widgets.notice import Notice
from gui.widgets.table import Column, Table
from gui.workers.tasks import BackgroundQuery

_MAX_FACTS = 6


def _tell_version(version: Version) -> str:
    """A version's label and size. They share a cell, so that a narrow pane cuts off the size first."""
    return f"{words.version(version.label)}\t{words.size(version.node.size)}"


class DetailsPane(QWidget):
    wants_restore = Signal(object)  # the picks of another version, or None for the selection
    restorable_changed = Signal(bool)
    wants_file_manager = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._picks: Picks | None = None
        self._snapshot: Snapshot | None = None
        self._listed = scope.connection.listed
        self._path = b""
        self._selected = Node()
        self._origin: bytes | None = None
        self._last_seen: Snapshot | None = None  # if the snapshot lacks the selected entry
        self._is_deleted = False
        self._node: Node | None = None  # the version being shown, which may be the selected entry
        self._loading = BackgroundQuery(self, scope.workspace.workers, delay_ms=30)
        self._listing_versions = BackgroundQuery(self, scope.workspace.workers)
        self.title = ElidedLabel(look="subtitle", cut=Qt.TextElideMode.ElideMiddle)
        self.subtitle = Label(look="muted", wrap=True)
        self.notice = Notice()
        self.facts = [
            (Label(look="muted"), ElidedLabel(cut=Qt.TextElideMode.ElideMiddle)) for _ in range(_MAX_FACTS)
        ]
        self.preview = PreviewDisplay(scope, text_scale=0.88)
        self.versions = Table(
            tr("Versions"), [Column(tr("Version"), _tell_version, tooltip=words.version_span)]
        )
        self.versions.horizontalHeader().hide()
        self._marks = tick(tr("Highlight changes"), True)
        self._marks.setToolTip(
            tr("Compares with the previous version: + marks an added line, and − a removed one")
        )
        self._versions_title = ElidedLabel(look="heading")
        self._file = box(
            column(
                (self.preview, 5),
                self._marks,
                row(text_link(tr("Large preview"), self._enlarge), None),
                4,
                self._versions_title,
                (card(self.versions, margins=3), 3),
                spacing=4,
            )
        )
        self._file_manager = text_link(tr("Open in file manager"), self.wants_file_manager.emit)
        self._open = button(tr("Open a copy"), self.open_copy)
        self._restore = button(tr("Restore…"), self.ask_restore, "primary")
        facts = column(*(row(label, (value, 1)) for label, value in self.facts), spacing=3)
        head = column(self.title, self.subtitle, spacing=2)
        self.setLayout(
            column(
                head,
                self.notice,
                facts,
                row(self._file_manager, None),
                (self._file, 1000),
                None,
                row(None, self._open, self._restore, spacing=6),
                margins=12,
            )
        )
        for label, _ in self.facts:
            label.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 9)
        self.versions.chosen.connect(self._show_version)
        self._marks.clicked.connect(self._show_version)
        self.preview.changed.connect(self._offer_marks)
        self.versions.opened.connect(self._enlarge)
        scope.connection.changed.connect(self._refresh)

    def show_selection(
        self,
        snapshot: Snapshot | None,
        picks: Picks,
        *,
        is_at_top: bool = False,
        is_deleted: bool | None = None,
    ) -> None:
        paths = [path for each in picks.values() for path in each]
        if picks and picks == self._picks and is_deleted in (None, self._is_deleted):
            return
        self._is_deleted = self._is_deleted if is_deleted is None else is_deleted
        self._snapshot, self._picks, self._node = snapshot, picks, None
        self._loading.drop()
        self._listing_versions.drop()
        self.versions.show_rows([])
        self.notice.say()
        self._restore.setEnabled(bool(snapshot))
        self.restorable_changed.emit(bool(snapshot))
        whole = tr("Restore everything…") if is_at_top else tr("Restore this folder…")
        self._restore.setText(whole if snapshot and not paths else tr("Restore…"))
        if len(paths) == 1:
            holder, path = next(iter(picks)), paths[0]
            self._path = path
            self._open.setEnabled(False)
            self._loading.ask(
                lambda _: self._scope.connection.call(RepositoryBrowser.details, holder, path),
                lambda details: self._show_entry(details, holder, holder != snapshot),
                self._fail,
            )
        elif snapshot and not paths:
            self._show_snapshot(snapshot)
        elif paths:
            self._show_summary(words.plural("{n} item selected", "{n} items selected", len(paths)), "", [])
        else:
            self._show_summary("", tr("Select a file to see its versions."), [])

    def open_copy(self) -> None:
        if self._node and self._node.type == FILE:
            task = open_copy(self, self._scope, self._node)
            self._open.setText(tr("Opening…"))
            for outcome in (task.finished, task.failed):
                outcome.connect(self._opened)

    def _refresh(self) -> None:
        """Reloads after the connection has changed, since there may be new versions or a preview now."""
        before, self._listed = self._listed, self._scope.connection.listed
        if before == self._listed or not self._listed.snapshots or not (picks := self._picks):
            return
        if self.versions.rows:
            self._list_versions(next(iter(picks)))
        else:
            self._picks = None
            self.show_selection(self._snapshot, picks)

    def _opened(self) -> None:
        self._open.setText(tr("Open a copy"))

    def ask_restore(self) -> None:
        """Asks for the selection to be restored, or the version of it that the user has chosen."""
        other = self._other_version
        self.wants_restore.emit({other.last: [self._path]} if other else None)

    def _enlarge(self) -> None:
        if self._picks:
            holder = other.last if (other := self._other_version) else next(iter(self._picks))
            open_preview(self, self._scope, [(holder, self._path)], 0)

    @property
    def _other_version(self) -> Version | None:
        """The version that the user has chosen in the list, unless it is the selected entry's own."""
        version = self.versions.current()
        return version if version and version.node is self._node is not self._selected else None

    def _fail(self, error: BaseException) -> None:
        self._show_summary("", "", [])
        self.notice.fail(error)

    def _show_snapshot(self, snapshot: Snapshot) -> None:
        summary = snapshot.summary
        facts = [
            (
                tr("Contents"),
                f"{words.files(summary.total_files_processed)}, {words.size(summary.total_bytes_processed)}"
                if summary
                else "",
            ),
            (tr("Folders"), ", ".join(map(words.path, snapshot.paths))),
            (tr("Computer"), words.name(snapshot.hostname)),
            (tr("Tags"), ", ".join(map(words.name, snapshot.user_tags))),
            (
                tr("Skipped"),
                ", ".join(map(words.path, snapshot.skipped.paths[:20])) if snapshot.skipped else "",
            ),
            (tr("ID"), snapshot.short_id),
        ]
        alike = words.sharing_a_minute(each.time.ns for each in self._scope.snapshots)
        self._show_summary(
            words.moment(snapshot.time.ns, seconds=snapshot.time.ns in alike),
            tr("Select files or folders to restore just those."),
            facts,
        )

    def _show_entry(self, details: Details, holder: Snapshot, is_earlier: bool) -> None:
        node = self._node = self._selected = details.node
        self._origin, self._last_seen = details.origin, holder if is_earlier else None
        self._show_preview(node.type == FILE)
        self._describe(node)
        if node.type == FILE:
            self._versions_title.setText(tr("Versions…").upper())
            self.preview.show_file(node)
            self._list_versions(holder)

    def _list_versions(self, holder: Snapshot) -> None:
        connection, path = self._scope.connection, self._path
        self._listing_versions.ask(
            lambda progress: connection.call(RepositoryBrowser.versions, holder, path, progress),
            self._show_versions,
            self.notice.fail,
        )

    def _describe(self, node: Node) -> None:
        ns = instant(node.mtime_text)
        when = "" if ns is None else tr("modified {when}", when=words.moment_in_sentence(ns))
        if self._last_seen and node is self._selected:
            seen = words.moment_in_sentence(self._last_seen.time.ns)
            if was_skipped(self._snapshot, self._path):
                when = tr("skipped, last backed up {when}", when=seen)
            elif self._is_deleted:
                when = tr("deleted, last backed up {when}", when=seen)
            else:
                when = tr("last backed up {when}", when=seen)
        facts = [
            (tr("Location"), words.path(self._origin) if self._origin else ""),
            (tr("Links to"), words.name(node.target)),
            (tr("Size"), words.exact_size(node.size) if node.type == FILE and node.size >= 1000 else ""),
            (tr("Owner"), words.name(f"{node.user or node.uid}  {stat.filemode(node.st_mode)}")),
        ]
        kind = words.size(node.size) if node.type == FILE else kind_of(node.type)
        self._set_texts(words.name(node.name), words.dotted(kind, when), facts)
        self.subtitle.setToolTip("" if ns is None else words.exact_moment(ns))

    def _show_versions(self, versions: Versions) -> None:
        # Equal content is one version, whatever its date. Keep the entry that would be restored.
        found = [
            version._replace(node=self._selected)
            if version.node.content == self._selected.content
            else version
            for version in versions.found
            if version.node.type == FILE
        ]
        count = words.plural("{n} version", "{n} versions", len(found))
        unread = words.plural("{n} snapshot not read", "{n} snapshots not read", versions.unread)
        self._versions_title.setText(words.dotted(count, unread if versions.unread else "").upper())
        self.versions.show_rows(found, same=lambda version: content_of(version.node))
        if not self.versions.current():
            self.versions.select(number for number, each in enumerate(found) if each.node is self._selected)

    def _show_version(self) -> None:
        if version := self.versions.current():
            self._node = version.node
            self._describe(self._node)
            self.preview.show_file(self._node, self._previous_version if self._marks.isChecked() else None)

    @property
    def _previous_version(self) -> Node | None:
        spans = self.versions.selected_spans()
        return (
            next((version.node for version in self.versions.rows[spans[0].stop :]), None) if spans else None
        )

    def _offer_marks(self) -> None:
        is_text = bool(self.preview.preview and self.preview.preview.text)
        self._marks.setVisible(is_text and bool(self._previous_version))

    def _show_summary(self, title: str, subtitle: str, facts: list[tuple[str, str]]) -> None:
        """Shows text without a preview, for a snapshot, several entries, or nothing."""
        self._show_preview(False)
        self._set_texts(title, subtitle, facts)

    def _show_preview(self, is_file: bool) -> None:
        self.preview.show_file(None)
        for part in (self._file, self._open):
            part.setVisible(is_file)
        self._open.setEnabled(is_file)
        can_mount = self._scope.workspace.mounts.is_available
        self._file_manager.setVisible(can_mount and bool(self._snapshot) and not is_file)

    def _set_texts(self, title: str, subtitle: str, facts: list[tuple[str, str]]) -> None:
        self.title.setText(title)
        self.subtitle.setText(subtitle)
        known = [fact for fact in facts if fact[1]]
        for labels, texts in zip(self.facts, known + [("", "")] * _MAX_FACTS, strict=False):
            for label, text in zip(labels, texts, strict=True):
                label.setText(text)
                label.setVisible(bool(text))
