"""The rows along the bottom of the window that show which storages are open as folders."""

from PySide6.QtWidgets import QFrame, QWidget

from engine.translation import tr
from gui.state.mounts import Mount
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.fields import open_in_desktop
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import column, row, styled
from gui.widgets.notice import explain
from gui.widgets.theme import Tone


class MountBar(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._rows: dict[str, _MountRow] = {}
        self._column = column(spacing=0)
        self.setLayout(self._column)
        workspace.mounts.changed.connect(self._follow)
        workspace.mounts.unreadable.connect(self._report)

    def _follow(self) -> None:
        mounts = self._workspace.mounts.all
        for key in self._rows.keys() - mounts.keys():
            self._rows[key].hide()
            self._rows.pop(key).deleteLater()
        for key, mount in mounts.items():
            if key not in self._rows:
                self._rows[key] = _MountRow(self._workspace, key)
                self._column.addWidget(self._rows[key])
            self._rows[key].show_mount(mount)

    def _report(self, path: bytes, error: BaseException) -> None:
        text = tr(
            "Another program could not read {name} from a snapshot.",
            name=words.name(path.rpartition(b"/")[2]),
        )
        self._workspace.report(text, Tone.BAD, details=words.joined(*explain(error)))


class _MountRow(QFrame):
    def __init__(self, workspace: Workspace, key: str) -> None:
        super().__init__()
        mounts = workspace.mounts
        self._text = Label(wrap=True)
        self._show = button(tr("Show folder"), lambda: open_in_desktop(mounts.all[key].last_opened))
        close = button(tr("Close folder"), lambda: mounts.close(key))
        close.setToolTip(tr("Programs that are using its files can then no longer read them."))
        parts = (Symbol(20, "folder"), (self._text, 1), self._show, close)
        styled(self, look="foot").setLayout(row(*parts, margins=(16, 8, 16, 8)))

    def show_mount(self, mount: Mount) -> None:
        name = mount.access.saved.name
        self._text.setText(
            tr("The snapshots on {name} are open as a read-only folder, until you quit Backstay.", name=name)
            if mount.folder
            else tr("Opening the snapshots on {name} as a folder…", name=name)
        )
        self._text.setToolTip(words.tip(words.name(mount.folder)) if mount.folder else "")
        self._show.setEnabled(bool(mount.folder))
