"""The recovery sheet: a page to print, with everything that a restore needs except the password."""

import shlex
from html import escape

from PySide6.QtCore import QSaveFile
from PySide6.QtGui import QPageSize, QPdfWriter, QTextDocument
from PySide6.QtWidgets import QDialog, QTextBrowser, QWidget

from engine.plans.settings import SavedRepository
from engine.storage.locations import KINDS
from engine.storage.rclone.services import service_of
from engine.translation import tr
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import choose_output
from gui.widgets.layout import column, named
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone


def sheet_html(saved: SavedRepository, plans: list[str]) -> str:
    location, service = words.name(saved.location), service_of(saved.location)
    facts = {
        tr("Storage"): saved.name,
        tr("Location"): location,
        tr("ID"): saved.id[:16],
        tr("Backups in it"): ", ".join(plans),
        tr("Password"): "_" * 48,
        tr("Login to the server"): "" if saved.is_local or service else "_" * 48,
        tr("Account to sign in to"): "_" * 48 if service else "",
    }
    rows = "".join(
        f"<tr><td><b>{escape(name)}</b></td><td>{escape(value)}</td></tr>"
        for name, value in facts.items()
        if value
    )
    steps = (
        tr("Install Backstay on any computer, and connect the drive."),
        tr("Press “Open an existing backup”, and enter the location and the password."),
        tr("Press “Restore and continue”. To get only some files, press “Not now” and select them."),
    )
    restic = f"restic -r {shlex.quote(location)}"
    last = tr("On another computer, the drive may have a different location.")
    if (kind := KINDS.get(saved.location.partition(":")[0])) and not kind.is_known_to_restic:
        restic = "restic -r FOLDER"
        last = tr("First copy the backup's folder from the server, and write the copy's path for FOLDER.")
    elif service:
        last = tr("First set up a remote named “{name}” with the program rclone.", name=service.remote)
    commands = escape(f"{restic} snapshots\n{restic} restore latest --target restored")
    return f"""
        <h2>{escape(tr("Recovery sheet"))}</h2>
        <p>{escape(tr("Write in the password. Keep this sheet away from the computer and the drive."))}</p>
        <table cellpadding="5">{rows}</table>
        <h3>{escape(tr("With Backstay"))}</h3>
        <ol>{"".join(f"<li>{escape(step)}</li>" for step in steps)}</ol>
        <h3>{escape(tr("Without Backstay"))}</h3>
        <p>{escape(tr("The free program restic (restic.net), 0.14 or newer, can restore it too:"))}</p>
        <pre style="white-space: pre-wrap">{commands}</pre>
        <p>{escape(last)}</p>
    """


class RecoverySheetDialog(Dialog):
    def __init__(self, parent: QWidget, saved: SavedRepository, plans: list[str]) -> None:
        """`plans` are the names of the backups in the storage. One that is yet to be created has no ID."""
        super().__init__(parent, tr("Recovery sheet"), cancel_text=tr("Close"))
        self._html = sheet_html(saved, plans)
        self.sheet = named(QTextBrowser(openLinks=False), tr("Recovery sheet"))
        self.sheet.document().setDocumentMargin(16)
        self.sheet.setHtml(self._html)
        self.notice = Notice()
        save = button(
            tr("Save as PDF…"),
            lambda: choose_output(self, tr("Save as PDF"), tr("Recovery sheet.pdf"), self._save),
        )
        printing = button(tr("Print…"), self._print, "primary")
        self.arrange(
            column((self.sheet, 1), self.notice, margins=20),
            None,
            self.cancel_button,
            save,
            printing,
            default=printing,
        )
        self.resize(680, 620)

    def _document(self) -> QTextDocument:
        document = QTextDocument(self)
        document.setHtml(self._html)
        return document

    def _save(self, path: str) -> None:
        file = QSaveFile(path)
        if file.open(QSaveFile.OpenModeFlag.WriteOnly):
            writer = QPdfWriter(file)
            writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
            self._document().print_(writer)
        if file.isOpen() and file.commit():
            self.notice.say(tr("Saved {path}.", path=words.path(path)), Tone.GOOD)
        else:
            self.notice.say(
                tr("Cannot write {path}: {reason}.", path=words.path(path), reason=file.errorString()),
                Tone.BAD,
            )

    def _print(self) -> None:
        from PySide6.QtPrintSupport import QPrintDialog, QPrinter

        self._printer = QPrinter()
        self._printer.setDocName(self.windowTitle())  # also names the file, when printing to one
        dialog = QPrintDialog(self._printer, self)
        dialog.finished.connect(lambda accepted: self._document().print_(self._printer) if accepted else None)
        QDialog.open(dialog)
