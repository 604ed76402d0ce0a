"""Asks the user whether to trust an SFTP server on the first connection."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from engine.storage.errors import UnknownHostKey
from engine.storage.sftp.known_hosts import approve_host_key
from engine.translation import tr
from gui.widgets.dialogs import ErrorDialog, Question
from gui.workers.tasks import Workers


def offer_host_key(
    parent: QWidget, workers: Workers, error: BaseException, then: Callable[[], object]
) -> None:
    """If `error` is about an unknown server key, offers to trust the key and then calls `then`."""
    if not isinstance(error, UnknownHostKey):
        return

    def approve() -> None:
        task = workers.start(parent, lambda _: workers.call(approve_host_key, error))
        task.finished.connect(lambda _: then())
        task.failed.connect(
            lambda failure: ErrorDialog(parent, tr("The server's key was not saved"), failure).open()
        )

    text = tr(
        "This computer has not connected to this server before. "
        "The server identifies itself with this fingerprint ({type}):",
        type=error.key_type,
    )
    text += f"\n\n{error.fingerprint}\n\n{tr(error.advice)}"
    Question(
        parent, tr("Is this really {host}?", host=error.host), text, tr("Trust this key"), approve
    ).open()
