"""Changes the tags of snapshots. A pin is a tag that keeps a snapshot whatever the rules say."""

from collections.abc import Sequence

from PySide6.QtWidgets import QLineEdit, QWidget

from engine.format.snapshot import OWN_TAG_PREFIX, PIN_TAG, Snapshot
from engine.plans import jobs
from engine.retention.tags import TagChange
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column, named
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone


def _start_retag(scope: Scope, snapshots: Sequence[Snapshot], change: TagChange) -> None:
    ids = [snapshot.id for snapshot in snapshots]
    scope.start_job(tr("Changing tags"), tr("The tags were not changed"), jobs.change_tags, ids, change)


def set_pinned(scope: Scope, snapshots: Sequence[Snapshot], pinned: bool) -> None:
    _start_retag(scope, snapshots, TagChange(add=(PIN_TAG,)) if pinned else TagChange(remove=(PIN_TAG,)))


class TagDialog(Dialog):
    """Edits the tags that all the chosen snapshots share. Their other tags are left as they are."""

    def __init__(self, parent: QWidget, scope: Scope, snapshots: Sequence[Snapshot]) -> None:
        super().__init__(parent, tr("Tags"))
        self._shared = [
            t for t in snapshots[0].user_tags if "," not in t and all(t in s.tags for s in snapshots)
        ]
        self.field = named(QLineEdit(", ".join(self._shared), maxLength=2000), tr("Tags"))
        self._notice = Notice()
        self._save = button(tr("Save"), self.accept, "primary")
        title = Label(
            words.plural("Tags of {n} snapshot", "Tags of {n} snapshots", len(snapshots)), "subtitle"
        )
        body = column(
            title, self.field, Label(tr("Separate tags with commas."), "muted"), self._notice, margins=20
        )
        self.arrange(body, None, self.cancel_button, self._save, default=self._save, width=440)
        self.field.textChanged.connect(self._check)
        self.accepted.connect(lambda: _start_retag(scope, snapshots, self._change))

    @property
    def _change(self) -> TagChange:
        tags = tuple(filter(None, map(str.strip, self.field.text().split(","))))
        return TagChange(add=tags, remove=tuple(tag for tag in self._shared if tag not in tags))

    def _check(self) -> None:
        reserved = any(tag.startswith(OWN_TAG_PREFIX) for tag in self._change.add)
        self._notice.say(
            tr("Tags that start with “{prefix}” are reserved for Backstay.", prefix=OWN_TAG_PREFIX)
            if reserved
            else "",
            Tone.BAD,
        )
        self._save.setEnabled(not reserved)
