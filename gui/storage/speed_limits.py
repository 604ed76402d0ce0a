"""The fields for a server's upload and download limits, and the dialog that changes them later."""

import contextlib
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from engine.errors import InvalidInput
from engine.plans.settings import Settings
from engine.storage.protocol import StorageOptions
from engine.storage.speeds import parse_speed, write_speed
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column, named, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone


def tell_limits(options: StorageOptions) -> str:
    up, down = write_speed(options.upload_limit), write_speed(options.download_limit)
    limits = (
        up and tr("Upload at most {speed}", speed=up),
        down and tr("Download at most {speed}", speed=down),
    )
    return words.dotted(*limits) or tr("No limit")


class LimitFields(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._upload, self._download = self._edit(tr("Upload limit")), self._edit(tr("Download limit"))
        edits = (self._upload, self._download)
        self.setLayout(
            row(*((column(Label(edit.accessibleName(), "muted"), edit, spacing=2), 1) for edit in edits))
        )

    def fill(self, options: StorageOptions) -> None:
        self._upload.setText(write_speed(options.upload_limit))
        self._download.setText(write_speed(options.download_limit))

    def applied_to(self, options: StorageOptions) -> StorageOptions:
        """Raises `InvalidInput`."""
        up, down = parse_speed(self._upload.text()), parse_speed(self._download.text())
        return replace(options, upload_limit=up, download_limit=down)

    def _edit(self, name: str) -> QLineEdit:
        def show_as_understood() -> None:
            with contextlib.suppress(InvalidInput):
                if (text := write_speed(parse_speed(edit.text()))) != edit.text():
                    # The value is the same, and a test that this click starts must not be dropped.
                    edit.blockSignals(True)
                    edit.setText(text)
                    edit.blockSignals(False)

        edit = named(QLineEdit(placeholderText=tr("none, or such as 2 MB/s")), name)
        edit.textChanged.connect(self.changed)
        edit.editingFinished.connect(show_as_understood)
        return edit


class LimitsDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Speed limits"))
        self._scope = scope
        self._limits = LimitFields()
        self._notice = Notice()
        self._save = button(tr("Save"), self._submit, "primary")
        about = tr(
            "Leave room on your connection for other things. Backups, checks and restores with {name} "
            "share these limits. One that is running keeps its old speed.",
            name=scope.name,
        )
        parts = (Label(self.windowTitle(), "title"), Label(about, "muted", wrap=True), 6, self._limits)
        body = column(*parts, self._notice, None, margins=20)
        self.arrange(body, None, self.cancel_button, self._save, default=self._save, width=500)
        self._limits.fill(scope.saved.options)
        self._limits.changed.connect(self._notice.say)

    def _submit(self) -> None:
        key = self._scope.saved.key
        try:
            options = self._limits.applied_to(self._scope.saved.options)
        except InvalidInput as error:
            self._notice.say(str(error), Tone.BAD)
            return

        def change(settings: Settings) -> Settings:
            return settings.changing_repository(key, options=options)

        self._scope.workspace.change(change)
        self.accept()
