"""Offers files to other programs, by a drag or on the clipboard, always to be copied."""

from typing import cast

from PySide6.QtCore import QAbstractNativeEventFilter, QByteArray, QMimeData, Qt, QTimer
from PySide6.QtGui import QDrag, QNativeInterface
from PySide6.QtWidgets import QApplication, QWidget

from engine import system
from gui.widgets import theme

LATE_REQUEST_MS = 5000  # the receiver may ask for the list after the drop


def mime_data(urls: list[bytes]) -> QMimeData:
    """The standard list of files, and the forms in which GNOME and KDE tell a copy from a cut."""
    data = QMimeData()
    data.setData("text/uri-list", _uri_list(urls))
    data.setData("x-special/gnome-copied-files", b"\n".join([b"copy", *urls]))
    data.setData("application/x-kde-cutselection", b"0")
    return data


def drag_files(source: QWidget, urls: list[bytes]) -> None:
    """Drags the files, and returns after the drop. The mouse button must be down."""
    drag, app = QDrag(source), QApplication.instance()
    drag.setMimeData(mime_data(urls))
    drag.setPixmap(theme.icon("file").pixmap(32))
    if not isinstance(app, QApplication) or app.platformName() != "xcb":
        drag.exec(Qt.DropAction.CopyAction)
        return
    x11 = cast("QNativeInterface.QX11Application", app.nativeInterface())
    answering = _X11Filter(system.X11DropAnswer(x11.connection(), _uri_list(urls)))
    app.installNativeEventFilter(answering)
    drag.exec(Qt.DropAction.CopyAction)
    QTimer.singleShot(LATE_REQUEST_MS, app, lambda: app.removeNativeEventFilter(answering))


class _X11Filter(QAbstractNativeEventFilter):
    def __init__(self, answer: system.X11DropAnswer) -> None:
        super().__init__()
        self._answer = answer

    def nativeEventFilter(self, kind: QByteArray | bytes | bytearray | memoryview, message: int, /) -> bool:
        return self._answer.handle(int(message))


def _uri_list(urls: list[bytes]) -> bytes:
    return b"\r\n".join([*urls, b""])
