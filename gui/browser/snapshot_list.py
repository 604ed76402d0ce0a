"""The snapshots, newest first, under a heading for each day."""

import time
from collections.abc import Iterable, Sequence

from PySide6.QtWidgets import QLineEdit, QWidget

from engine.format.plan_record import Cause
from engine.format.snapshot import PIN_TAG, Snapshot
from engine.history.search import fold
from engine.plans.findings import Action, Finding
from engine.translation import tr
from gui.widgets import words
from gui.widgets.layout import column, named, row
from gui.widgets.notice import Notice
from gui.widgets.rows import Heading, RowContent, RowList
from gui.widgets.states import States
from gui.widgets.theme import Tone


def marks_of(findings: Iterable[Finding]) -> dict[int, tuple[str, Tone]]:
    """The badges of the snapshots that Overview's warnings refer to, by the snapshot's time."""
    marks = {}
    for finding in findings:
        if finding.alarm and Action.GO_BACK in finding.actions:
            marks[finding.alarm.before] = tr("before the change"), Tone.GOOD
            marks[finding.alarm.after] = tr("unusual change"), Tone.WARNING
        elif finding.unseen and finding.unseen.held:
            marks[finding.unseen.held] = tr("has {name}", name=words.folder_name(finding.subject)), Tone.GOOD
    return marks


def _tell_absent(snapshot: Snapshot) -> str:
    """Names the whole folders or drives that were not there when the snapshot was made."""
    unseen = snapshot.record.unseen if snapshot.record else ()
    names = [words.folder_name(each.path) for each in unseen if each.cause != Cause.UNREADABLE]
    return tr("without {names}", names=words.series(names)) if names else ""


def _row_content(snapshot: Snapshot, mark: tuple[str, Tone] | None, *, seconds: bool) -> RowContent:
    """A snapshot's row: its time, its badges, and how much it added."""
    badges = [(words.name(tag), Tone.PURPLE if tag == PIN_TAG else Tone.TEAL) for tag in snapshot.user_tags]
    absent = "" if snapshot.is_complete else _tell_absent(snapshot)
    if not snapshot.is_complete:
        skipped = snapshot.skipped.count if snapshot.skipped and not absent else 0
        lack = words.plural("{n} skipped", "{n} skipped", skipped) if skipped else tr("incomplete")
        badges.insert(0, (lack, Tone.WARNING))
    if snapshot.is_future(time.time_ns()):
        badges.insert(0, (tr("future date"), Tone.WARNING))
    badges = [mark, *badges] if mark else badges
    new = tr("{size} added", size=words.size(snapshot.summary.data_added_packed)) if snapshot.summary else ""
    host = words.name(snapshot.hostname)
    tooltip = [
        words.dotted(words.exact_moment(snapshot.time.ns), snapshot.short_id, new),
        tr("By {user} on {host}", user=words.name(snapshot.username), host=host),
        *map(words.name, snapshot.paths[:10]),
        ", ".join(map(words.name, snapshot.user_tags)),
        *(
            tr("Skipped: {path}", path=words.name(path))
            for path in (snapshot.skipped.paths[:10] if snapshot.skipped else ())
        ),
    ]
    subtitle = words.dotted(absent, new, host, "" if new else snapshot.short_id)
    return RowContent(
        words.clock(snapshot.time.ns, seconds=seconds),
        subtitle,
        badges=tuple(badges),
        tooltip="\n".join(filter(None, tooltip)),
    )


class SnapshotPane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._snapshots: Sequence[Snapshot] = ()
        self.marks: dict[int, tuple[str, Tone]] = {}
        self._alike: set[int] = set()  # the times that need their seconds to be told apart
        self._searchable: dict[Snapshot, str] = {}
        self.filter = named(QLineEdit(clearButtonEnabled=True), tr("Filter snapshots"))
        self.filter.setPlaceholderText(tr("Filter by tag or date"))
        self.list = RowList[Snapshot](
            tr("Snapshots"),
            lambda each: _row_content(
                each, self.marks.get(each.time.ns), seconds=each.time.ns in self._alike
            ),
        )
        self.list.setSelectionMode(RowList.SelectionMode.ExtendedSelection)
        self.foot = row()
        self.notice = Notice()
        self._states = States(self.list)
        self.setLayout(
            column(self.filter, self.notice, (self._states, 1), self.foot, spacing=4, margins=(8, 10, 4, 8))
        )
        self.setMinimumWidth(140)
        self.filter.textChanged.connect(self._fill)

    def show_snapshots(self, snapshots: Sequence[Snapshot], unreadable: int, *, stay: bool) -> None:
        """Updates the list.

        If the newest snapshot was selected, a newer one is selected in its place, unless `stay` is set.
        """
        before = self.list.current()
        on_newest = not self._snapshots or (not stay and self.list.selection() == [self._snapshots[-1]])
        self._snapshots = snapshots
        self._alike = words.sharing_a_minute(each.time.ns for each in snapshots)
        damage = words.plural(
            "{n} snapshot is damaged and cannot be shown.",
            "{n} snapshots are damaged and cannot be shown.",
            unreadable,
        )
        self.notice.say(damage if unreadable else "", Tone.WARNING)
        self._fill()
        # A change of tags, or a removal of files, gives a snapshot another ID.
        same = (
            each for each in self.list.items if before and each.as_stored.versions & before.as_stored.versions
        )
        wanted = next(iter(self.list.items) if on_newest else same, None)
        if wanted and wanted not in self.list.selection():
            self.list.choose(wanted)

    def reveal(self, snapshot: Snapshot) -> None:
        if snapshot not in self.list.items:
            self.filter.clear()
        self.list.choose(snapshot)

    def _fill(self) -> None:
        wanted = fold(self.filter.text()).split()
        rows: list[Snapshot | Heading] = []
        day = None
        for snapshot in reversed(self._snapshots):
            if all(word in self._text(snapshot) for word in wanted):
                if day != (day := words.local(snapshot.time.ns).date()):
                    rows.append(Heading(words.day(day, weekday=True)))
                rows.append(snapshot)
        self.list.show_rows(rows)
        if rows:
            self._states.show_content()
            if not self.list.current():
                self.list.choose(self.list.items[0])
        else:
            self._states.show_message("search", tr("No snapshot matches"))

    def _text(self, snapshot: Snapshot) -> str:
        """The text that the filter is matched against."""
        if snapshot not in self._searchable:
            when = words.local(snapshot.time.ns)
            names = (words.weekday_name(when.weekday()), words.month_name(when.month))
            dates = (when.isoformat(" ", "minutes")[:16], words.moment(snapshot.time.ns), *names)
            parts = (*dates, snapshot.short_id, snapshot.hostname, *snapshot.user_tags, *snapshot.paths)
            self._searchable[snapshot] = fold(" ".join(parts))
        return self._searchable[snapshot]
