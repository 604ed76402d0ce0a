"""Shows a .snar file, in which tar records its last incremental backup, and what has changed since."""

from PySide6.QtWidgets import QFileDialog, QTabWidget, QWidget

from engine.tar.changes import ChangeKind, FileChange, changes_since
from engine.tar.snar import Directory, Snar, read_snar, write_snar
from engine.translation import tr
from gui.tar.filters import snar_filter
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import FileField, FolderField, choose_files
from gui.widgets.labels import Label
from gui.widgets.layout import box, card, column, named, row
from gui.widgets.notice import Notice
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers

TYPING_MS = 250


class SnarDialog(Dialog):
    def __init__(self, parent: QWidget, workers: Workers) -> None:
        super().__init__(parent, tr("Inspect a .snar file"), cancel_text=tr("Close"))
        self._workers = workers
        self._snar: Snar | None = None
        self._reading = BackgroundQuery(self, workers, TYPING_MS)
        self._comparing = BackgroundQuery(self, workers, TYPING_MS)
        self._converting = BackgroundQuery(self, workers)
        self.file = FileField(tr(".snar file"), snar_filter())
        self.file.edit.setPlaceholderText(tr("The file that tar was given with -g"))
        self.folder = FolderField(tr("Folder to compare"))
        self.folder.edit.setPlaceholderText(tr("The folder that tar backed up"))
        self.summary = Label(look="strong", wrap=True, selectable=True)
        self.notice = Notice()
        self.directories = Table(tr("Folders"), _directory_columns())
        self.changes = Table(tr("Changes"), self._change_columns())
        self._directory_states, self._change_states = States(self.directories), States(self.changes)
        self._tabs = named(QTabWidget(), tr("Contents"))
        self._tabs.addTab(self._directory_states, tr("Folders"))
        comparison = column(row(self.folder, margins=(10, 10, 10, 0)), (self._change_states, 1))
        self._tabs.addTab(box(comparison), "")
        self._convert = button(tr("Convert to format 2…"), self._choose_output)
        title = Label(self.windowTitle(), "title")
        body = column(
            title, self.file, self.summary, (card(self._tabs, margins=4), 1), self.notice, margins=20
        )
        self.arrange(body, self._convert, None, self.cancel_button)
        self.resize(780, 560)
        self.file.changed.connect(self._read)
        self.folder.changed.connect(self._compare)
        self._read()

    def _read(self) -> None:
        self._show(None)
        if path := self.file.path():
            self._directory_states.show_loading(at_once=True)
            self._reading.ask(lambda _: self._workers.call(read_snar, path), self._show, self._show_error)
        else:
            self._reading.drop()
            about = tr("In a .snar file, tar records when it last made a backup, and of which folders.")
            self._directory_states.show_message("file", tr("Choose a .snar file"), about)

    def _show_error(self, error: BaseException) -> None:
        self._tabs.setCurrentIndex(0)
        self._directory_states.show_failure(error)

    def _show(self, snar: Snar | None) -> None:
        self._snar = snar
        self.notice.say()
        self.summary.setText(_summarise(snar) if snar else "")
        self._convert.setEnabled(bool(snar and snar.format < 2))
        self.directories.show_rows(sorted(snar.directories, key=lambda each: each.name) if snar else ())
        if snar and snar.directories:
            self._directory_states.show_content()
        elif snar:
            self._directory_states.show_message("folder", tr("This file lists no folders"))
        self._compare()

    def _compare(self) -> None:
        snar, folder = self._snar, self.folder.path()
        self._tabs.setTabText(1, tr("Changes"))
        self.changes.show_rows(())
        if snar and folder:
            self._change_states.show_loading(tr("Comparing…"), at_once=True)
            self._comparing.ask(
                lambda progress: self._workers.call_alone(changes_since, snar, folder, progress),
                self._show_changes,
                self._change_states.show_failure,
            )
        else:
            self._comparing.drop()
            wanted = tr("Choose a folder to compare") if self._snar else tr("Choose a .snar file first")
            self._change_states.show_message("folder", wanted)

    def _show_changes(self, changes: list[FileChange]) -> None:
        self._tabs.setTabText(1, tr("Changes ({n})", n=words.number(len(changes))))
        self.changes.show_rows(changes)
        if changes:
            self._change_states.show_content()
        else:
            self._change_states.show_message("done", tr("Nothing has changed since tar's backup"))

    def _choose_output(self) -> None:
        start = self.file.path().removesuffix(".snar") + "-2.snar"
        new = QFileDialog.FileMode.AnyFile
        choose_files(self, tr("Save in format 2"), start, snar_filter(), new, self._write).open()

    def _write(self, paths: list[str]) -> None:
        if not (snar := self._snar):
            return
        done = tr(
            "Saved {path} in format 2. Older formats list no files, so tar's next backup will be a full one.",
            path=words.path(paths[0]),
        )
        self._converting.ask(
            lambda _: self._workers.call(write_snar, paths[0], snar),
            lambda _: self.notice.say(done, Tone.GOOD),
            self.notice.fail,
        )

    def _change_columns(self) -> list[Column[FileChange]]:
        def tell(change: FileChange) -> str:
            knows_files = self._snar and self._snar.lists_entries
            return {
                ChangeKind.ADDED: tr("New"),
                ChangeKind.MODIFIED: tr("Changed") if knows_files else tr("Changed or new"),
                ChangeKind.REMOVED: tr("Removed"),
                ChangeKind.RENAMED: tr("Renamed from {name}", name=words.name(change.detail)),
                ChangeKind.UNREADABLE: tr("Cannot be read: {detail}", detail=words.name(change.detail)),
            }[change.kind]

        tones = {
            ChangeKind.ADDED: Tone.GOOD,
            ChangeKind.REMOVED: Tone.BAD,
            ChangeKind.UNREADABLE: Tone.WARNING,
        }
        return [
            Column(tr("File or folder"), lambda change: words.name(change.path)),
            Column(tr("What happened"), tell, 32, tone=lambda change: tones.get(change.kind, Tone.MUTED)),
        ]


def _summarise(snar: Snar) -> str:
    if snar.time is None:
        return tr("The file is empty, so tar's next backup will be a full one.")
    return words.dotted(
        tr("Format {n}", n=snar.format),
        tr("backed up {time}, {ago}", time=words.exact_moment(snar.time), ago=words.ago(snar.time)),
        words.plural("{n} folder", "{n} folders", len(snar.directories)),
    )


def _directory_columns() -> list[Column[Directory]]:
    return [
        Column(tr("Folder"), lambda each: words.name(each.name), symbol=lambda _: ("folder", Tone.ACCENT)),
        Column(tr("Device"), lambda each: str(each.device), 10, tone=Tone.MUTED, right=True),
        Column(tr("Inode"), lambda each: str(each.inode), 12, tone=Tone.MUTED, right=True),
        Column(tr("NFS"), lambda each: tr("Yes") if each.nfs else tr("No"), 5, tone=Tone.MUTED),
    ]
