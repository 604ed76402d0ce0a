"""Open in file manager, for a snapshot and for a folder in it."""

import os
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from engine.history.sources import stored_path
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets.buttons import add_action
from gui.widgets.fields import open_in_desktop


def offer_file_manager(
    view: QWidget, scope: Scope, chosen: Callable[[], dict[Snapshot, list[bytes]]]
) -> Callable[[], None]:
    """Adds the entry to the view's menu, where the system can mount, and returns what it does.

    `chosen` gives the folder to open.
    """
    mounts = scope.workspace.mounts

    def open_chosen() -> None:
        if picks := chosen():
            snapshot, paths = next(iter(picks.items()))
            mounts.open(scope.connection, snapshot, lambda root: show(root, stored_path(snapshot, paths[0])))

    def show(root: str, path: bytes) -> None:
        folder = root + os.fsdecode(path.rstrip(b"/"))
        if mount := mounts.all.get(scope.saved.key):
            mount.last_opened = folder
        open_in_desktop(folder)

    if mounts.is_available:
        add_action(view, tr("Open in file manager"), open_chosen)
    return open_chosen
