"""The drives that are plugged in but not mounted, as choices for a storage."""

from collections.abc import Callable

from PySide6.QtCore import QObject

from engine import system
from engine.system import Volume
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.notice import Notice
from gui.widgets.rows import RowContent
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class UnmountedDrives(BackgroundQuery):
    def __init__(self, owner: QObject, workspace: Workspace) -> None:
        super().__init__(owner, workspace.workers)
        self._drives = workspace.drives

    @property
    def choices(self) -> list[Volume]:
        return [each for each in self._drives.volumes if not each.folders and not each.is_hidden]

    @staticmethod
    def row_content(volume: Volume) -> RowContent:
        state = tr("Locked") if volume.is_locked else tr("Not mounted yet. Choose it to mount it")
        return RowContent(
            words.name(volume.name), words.dotted(words.size(volume.size), state), ("drive", Tone.MUTED)
        )

    def mount(self, volume: Volume, notice: Notice, then: Callable[[str], object]) -> None:
        """Gives `then` the folder at which it was mounted."""
        notice.say(tr("Mounting {name}…", name=words.name(volume.name)))
        self.ask(lambda _: system.mount_volume(volume, may_ask=True), then, notice.fail)
