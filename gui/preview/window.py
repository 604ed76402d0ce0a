"""The large preview: one file, with its versions along the bottom, and any two of them side by side."""

import os
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QWidget

from engine.errors import Unreachable
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.translation import tr, trc
from gui.preview.choices import Choice, FileChoices
from gui.preview.comparison import ComparisonBar
from gui.preview.pane import VersionPane
from gui.preview.strip import VersionStrip
from gui.restore.dialog import RestoreDialog
from gui.restore.export import open_copy
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, tool_button
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import column, row
from gui.widgets.rows import RowContent
from gui.widgets.theme import Tone

Files = Sequence[tuple[Snapshot, bytes]]  # paths, each with a snapshot that has it


def open_preview(parent: QWidget, scope: Scope, files: Files, index: int) -> "PreviewWindow":
    """Opens the large preview on `files[index]`. Only the files that the user steps to are looked at."""
    window = PreviewWindow(parent, scope, files, index)
    window.open()
    return window


class PreviewWindow(QDialog):
    file_changed = Signal(int)  # the new index in `files`, so that the list behind can follow

    def __init__(self, parent: QWidget, scope: Scope, files: Files, index: int) -> None:
        super().__init__(parent.window())
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self._scope, self._files, self.index = scope, files, index
        self._left: Choice | None = None
        self._right: Choice | None = None
        self._is_right_chosen = False  # by the user
        self._choices = FileChoices(self, scope)
        self._name = ElidedLabel(look="title", cut=Qt.TextElideMode.ElideMiddle)
        self._place = ElidedLabel(look="muted", cut=Qt.TextElideMode.ElideLeft)
        self._previous = tool_button("up", tr("Previous file"), partial(self._step_file, -1))
        self._next = tool_button("arrow-down", tr("Next file"), partial(self._step_file, 1))
        self._side_by_side = button(tr("Side by side"), self._show_choices)
        self._side_by_side.setCheckable(True)
        self._open = button(tr("Open a copy"), self._open_copy)
        self._restore = button("", self._ask_restore, "primary")
        self.left = VersionPane(scope, tr("Version on the left"))
        self.right = VersionPane(scope, tr("Version on the right"))
        self._comparison = ComparisonBar(scope, self.left.display, self.right.display)
        self._count = Label(look="heading")
        self._strip = VersionStrip(self._card_of)
        self._lay_out()
        self._strip.chosen.connect(lambda: self._choose_left(self._strip.current()))
        self.left.chosen.connect(self._choose_left)
        self.right.chosen.connect(self._choose_right)
        self._choices.changed.connect(self._take_choices)
        self._choices.failed.connect(self._fail)
        scope.connection.changed.connect(self._load)  # for new versions, or a storage that is back
        for back, forth, step in (
            ("Left", "Right", self._step_left),
            ("Shift+Left", "Shift+Right", self._step_right),
            ("Up", "Down", self._step_file),
            ("PgUp", "PgDown", self._scroll_page),
            ("P", "N", self._comparison.step),
        ):
            QShortcut(QKeySequence(back), self, partial(step, -1))
            QShortcut(QKeySequence(forth), self, partial(step, 1))
        QShortcut(QKeySequence("S"), self, self._side_by_side.click)
        QShortcut(QKeySequence("Ctrl+R"), self, self._restore.click)
        self._show_file()
        self._strip.setFocus()

    def _lay_out(self) -> None:
        buttons = (self._side_by_side, self._open, self._restore)
        for each in buttons:
            # A click leaves the focus where it is, so that Space still closes the window.
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        keys = ElidedLabel(tr("Left, Right: version.  Up, Down: file.  Space: close."), "muted")
        keys.setAlignment(Qt.AlignmentFlag.AlignRight)
        title = column(self._name, self._place, spacing=2)
        self.setLayout(
            column(
                row((title, 1), self._previous, self._next, *buttons),
                (row((self.left, 1), (self.right, 1), spacing=16), 1),
                self._comparison,
                column(row(self._count, (keys, 1), spacing=16), self._strip, spacing=6),
                spacing=12,
                margins=(24, 16, 24, 8),
            )
        )
        room = self.screen().availableGeometry()
        self.resize(min(1240, room.width() - 48), min(900, room.height() - 64))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() != Qt.Key.Key_Space:
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():  # the Space that opened the window may still be held
            self.reject()

    def _show_file(self) -> None:
        self._snapshot, self._path = self._files[self.index]
        self._name.setText(words.name(os.path.basename(self._path)))
        self.setWindowTitle(self._name.text())
        for step, possible in (
            (self._previous, self.index > 0),
            (self._next, self.index + 1 < len(self._files)),
        ):
            step.setEnabled(possible)
            step.setHidden(len(self._files) < 2)
        self._left, self._right, self._is_right_chosen = None, None, False
        self._choices.clear()
        self._show_choices()
        self.left.display.show_loading()
        self._load()

    def _load(self) -> None:
        self._choices.load(self._snapshot, self._path)

    def _take_choices(self) -> None:
        if not self._is_right_chosen:
            self._right = None  # there may be a better counterpart now
        self._show_choices()

    def _fail(self, error: BaseException) -> None:
        self._count.setText(tr("The versions could not be listed").upper())
        if self._choices.opened:
            return
        if isinstance(error, Unreachable):
            self.left.display.show_not_connected()
        else:
            self.left.display.show_failure(error, self._show_file)

    def _step_file(self, step: int) -> None:
        if 0 <= self.index + step < len(self._files):
            self.index += step
            self._show_file()
            self.file_changed.emit(self.index)

    def _scroll_page(self, step: int) -> None:
        self.left.scroll_page(step)
        if not self._comparison.is_marked:  # marked texts follow each other
            self.right.scroll_page(step)

    def _step_left(self, step: int) -> None:
        self._choose_left(self._beside(self._left, step))

    def _step_right(self, step: int) -> None:
        self._choose_right(self._beside(self._right, step))

    def _beside(self, choice: Choice | None, step: int) -> Choice | None:
        every = self._choices.all
        at = every.index(choice) + step if choice in every else -1
        return every[at] if 0 <= at < len(every) else None

    def _choose_left(self, choice: Choice | None) -> None:
        if choice and choice != self._left:
            self._left = choice
            self._show_choices()

    def _choose_right(self, choice: Choice | None) -> None:
        if choice:
            self._right, self._is_right_chosen = choice, True
            self._show_choices()

    def _counterpart(self) -> Choice | None:
        """What to compare with at first: the file on disk if it differs, or else a neighbouring version."""
        choices, left = self._choices, self._left
        if choices.on_disk and left not in (choices.on_disk, choices.same_as_disk):
            return choices.on_disk
        return self._beside(left, -1) or self._beside(left, 1)

    def _show_choices(self) -> None:
        choices = self._choices
        current = {each: each for each in choices.all}
        self._left = (self._left and current.get(self._left)) or choices.opened
        is_split = self._side_by_side.isChecked() and len(choices.all) > 1
        self._right = (
            ((self._right and current.get(self._right)) or self._counterpart()) if is_split else None
        )
        offered = choices.all[::-1] if is_split else []
        self.left.show_choice(self._left, offered)
        self.right.show_choice(self._right, offered)
        self.right.setVisible(is_split)
        self._comparison.setVisible(is_split)
        if self._left and self._right:
            self._comparison.show_pair(
                is_left_older=choices.all.index(self._left) < choices.all.index(self._right),
                is_identical={self._left, self._right}
                in ({self._left}, {choices.on_disk, choices.same_as_disk}),
            )
        self._side_by_side.setEnabled(len(choices.all) > 1)
        self._strip.show_choices(choices.all, self._left)
        self._show_texts()

    def _show_texts(self) -> None:
        choices, target = self._choices, self._target
        folders = words.path(os.path.dirname(choices.origin or self._path)).removeprefix("~/").split("/")
        self._place.setText(" › ".join(filter(None, folders)))
        count = words.plural("{n} version", "{n} versions", len(choices.versions))
        unread = words.plural("{n} snapshot not read", "{n} snapshots not read", choices.unread)
        listed = words.dotted(count, unread if choices.unread else "")
        self._count.setText((listed if choices.is_listed else tr("Versions…")).upper())
        if not self._right:
            self._restore.setText(tr("Restore this version…"))
        elif target is self._right:
            self._restore.setText(tr("Restore the right version…"))
        else:
            self._restore.setText(tr("Restore the left version…"))
        self._restore.setEnabled(bool(target))
        self._open.setEnabled(bool(target and isinstance(target.source, Node) and target.source.type == FILE))

    def _card_of(self, choice: Choice) -> RowContent:
        choices, subtitle = self._choices, words.size(choice.source.size)
        if choice.is_on_disk and choices.same_as_disk:
            subtitle = tr("Same as {version}", version=choices.same_as_disk.label)
        elif choice.is_on_disk and choices.is_compared and not choices.unread:
            subtitle = words.dotted(subtitle, tr("not backed up yet"))
        sides = (
            ((self._left, trc("side", "Left")), (self._right, trc("side", "Right"))) if self._right else ()
        )
        badges = tuple((text, Tone.ACCENT) for shown, text in sides if shown == choice)
        return RowContent(choice.label, subtitle, badges=badges, tooltip=choice.tooltip)

    @property
    def _target(self) -> Choice | None:
        """The version that the buttons act on: the left one, unless that is the file on disk."""
        return next((each for each in (self._left, self._right) if each and each.snapshot), None)

    def _open_copy(self) -> None:
        if (target := self._target) and isinstance(target.source, Node):
            open_copy(self, self._scope, target.source)

    def _ask_restore(self) -> None:
        if (target := self._target) and target.snapshot:
            dialog = RestoreDialog(self, self._scope, {target.snapshot: [self._path]})
            dialog.accepted.connect(self.accept)  # the job bar, which reports the restore, is behind
            dialog.open()
