"""The line under a restore's title that says which snapshot, or which version of a file, is restored."""

from engine.format.snapshot import Snapshot
from engine.history.browser import RepositoryBrowser
from engine.history.versions import VersionLabel
from gui.restore.wording import tell_source
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.labels import Label
from gui.workers.tasks import BackgroundQuery


class SourceLabel(Label):
    """A single file is named by its version alone: a snapshot's time could be another version's label."""

    def __init__(self, scope: Scope, picks: dict[Snapshot, list[bytes]]) -> None:
        super().__init__(look="muted", wrap=True)
        self._picks = picks
        self.version = ""  # such as "Version: Today, 18:35", once it is known that one file is restored
        (snapshot, path), *others = ((each, path) for each, paths in picks.items() for path in paths)
        if others or not scope.connection.access:
            self._show(None)
            return
        BackgroundQuery(self, scope.workspace.workers).ask(
            lambda progress: scope.connection.call(RepositoryBrowser.version_label, snapshot, path, progress),
            self._show,
            lambda _: self._show(None),
        )

    def _show(self, label: VersionLabel | None) -> None:
        self.version = words.version_caption(words.version(label)) if label else ""
        self.setText(self.version or tell_source(self._picks))
