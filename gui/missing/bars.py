"""The bars below the list of missing files: what it leaves out, and what to do with the selection."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QWidget

from engine.format.plan_record import Cause
from engine.history.missing.listing import MissingList
from engine.translation import tr
from gui.missing.list_view import MissingListView
from gui.restore.dialog import Picks, RestoreDialog
from gui.restore.start import put_back
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import box, column, named, row, styled


class _Line(QWidget):
    """A sentence with a link after it."""

    def __init__(self, spoken_name: str, action: Callable[[], object]) -> None:
        super().__init__()
        self._label = ElidedLabel(look="muted")
        self._link = named(button("", action, "link"), spoken_name)
        self.setLayout(row(self._label, self._link, None))
        self.hide()

    def say(self, count: int, text: str, *, is_shown: bool = False) -> None:
        self._label.setText(text)
        self._link.setText(tr("Hide them") if is_shown else tr("Show them"))
        self.setVisible(bool(count))


class LeftOut(QWidget):
    """Says how many files the list does not show and why, so that nothing is hidden silently."""

    def __init__(self, changed: Callable[[], object], show_older: Callable[[], object]) -> None:
        super().__init__()
        self.shown = [False, False]  # the moved files, and those in hidden folders
        self._changed = changed
        self._looking = Label(
            tr("Still looking. Some of these files may only have moved."), "muted", wrap=True
        )
        self._older = _Line(tr("Show older files"), show_older)
        self._moved = _Line(tr("Show or hide moved files"), lambda: self._toggle(0))
        self._hidden = _Line(tr("Show or hide hidden files"), lambda: self._toggle(1))
        lines = (self._looking, self._older, self._hidden, self._moved)
        self.setLayout(column(*lines, spacing=0, margins=(28, 4, 28, 4)))
        self._looking.hide()

    def show_counts(self, found: MissingList) -> None:
        plural, (with_moved, with_hidden) = words.plural, self.shown
        self._looking.setVisible(not found.is_final and any(found.sections.values()))
        older = plural(
            "{n} file went missing before this period.",
            "{n} files went missing before this period.",
            found.older,
        )
        self._older.say(found.older, older)
        moved = plural(
            "{n} file was only moved or renamed.", "{n} files were only moved or renamed.", found.moved
        )
        self._moved.say(found.moved, moved, is_shown=with_moved)
        hidden = plural(
            "{n} hidden file, such as a program's settings, is missing.",
            "{n} hidden files, such as programs' settings, are missing.",
            found.hidden,
        )
        self._hidden.say(found.hidden, hidden, is_shown=with_hidden)

    def _toggle(self, number: int) -> None:
        self.shown[number] = not self.shown[number]
        self._changed()


class SelectionBar(QFrame):
    """Sums up the selection, and restores it. `idle` is shown while nothing is selected."""

    def __init__(self, scope: Scope, view: MissingListView, idle: QWidget) -> None:
        super().__init__()
        self._scope, self._view, self._idle = scope, view, box(row(idle, None))
        self._summary = Label(look="muted", wrap=True)
        self._restore = button(tr("Restore to…"), self.ask_restore)
        self._put_back = button(tr("Put back"), self.put_back, "primary")
        self._put_back.setToolTip(tr("Restores to the original place. Nothing is overwritten."))
        parts = ((self._idle, 1), (self._summary, 1), self._restore, self._put_back)
        styled(self, look="foot").setLayout(row(*parts, margins=(28, 10, 28, 10)))
        view.chosen_changed.connect(self._follow)
        self._follow()

    def picks(self) -> Picks:
        picks: Picks = {}
        for each in self._view.chosen:
            picks.setdefault(each.group.folder.snapshot, []).extend(each.paths())
        return picks

    def put_back(self) -> None:
        if self._put_back.isEnabled():
            put_back(self._scope, self.picks())
            self._view.clearSelection()

    def ask_restore(self) -> None:
        if picks := self.picks():
            dialog = RestoreDialog(self, self._scope, picks)
            dialog.elsewhere.setChecked(True)
            dialog.open()
            dialog.elsewhere.setFocus()

    def _follow(self) -> None:
        chosen, plural = self._view.chosen, words.plural
        files, size = sum(each.files for each in chosen), words.size(sum(each.size for each in chosen))
        # Files put back where a drive or a link belongs would end up in the wrong place.
        places = (each.group.unseen for each in chosen)
        is_blocked = any(place and place.cause not in (Cause.MISSING, Cause.EMPTY) for place in places)
        is_offline = self._scope.connection.listed.is_offline
        count = plural("{n} file selected, {size}.", "{n} files selected, {size}.", files, size=size)
        hint = tr("Press Space to preview.") if any(each.group.names for each in chosen) else ""
        self._summary.setText(
            words.joined(count, tr("The original place is out of reach.") if is_blocked else hint)
        )
        self._summary.setVisible(bool(chosen))
        self._idle.setVisible(not chosen)
        self._restore.setEnabled(bool(chosen))
        self._put_back.setEnabled(bool(chosen) and not is_blocked and not is_offline)
        self._put_back.setText(
            plural("Put back {n} file", "Put back {n} files", files) if files else tr("Put back")
        )
