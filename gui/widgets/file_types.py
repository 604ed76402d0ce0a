"""An icon and a word for each kind of entry."""

import os

from engine.errors import DamagedData
from engine.format import names
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.format.tree import DIR, FILE, SYMLINK
from engine.history.changes import Change
from engine.translation import tr
from gui.widgets.theme import Tone

_EXTENSIONS = {
    ("picture", Tone.TEAL): "jpg jpeg png gif webp bmp svg tif tiff heic avif raw cr2 nef dng xcf psd",
    ("sound", Tone.PINK): "mp3 flac ogg opus wav m4a aac",
    ("video", Tone.PURPLE): "mp4 mkv mov avi webm mpg m4v",
    ("archive", Tone.WARNING): "zip gz bz2 xz zst tar tgz 7z rar deb rpm iso",
    ("code", Tone.MUTED): "py c h cpp rs go js ts java sh rb php html css json toml yaml yml xml sql",
    ("text", Tone.MUTED): "txt md rst tex bib pdf odt ods odp doc docx xls xlsx ppt pptx csv epub log",
}
_BY_EXTENSION = {f".{each}".encode(): symbol for symbol, text in _EXTENSIONS.items() for each in text.split()}


def symbol_of(name: bytes, type: str) -> tuple[str, Tone]:
    if type == FILE:
        return _BY_EXTENSION.get(os.path.splitext(name)[1].lower(), ("file", Tone.MUTED))
    return ("folder", Tone.SOFT) if type == DIR else ("link" if type == SYMLINK else "special", Tone.MUTED)


def kind_of(type: str) -> str:
    known = {
        FILE: tr("File"),
        DIR: tr("Folder"),
        SYMLINK: tr("Link"),
        "fifo": tr("Named pipe"),
        "socket": tr("Socket"),
    }
    return known.get(type, tr("Device") if type in ("dev", "chardev") else tr("Unknown kind"))


def instant(text: str) -> int | None:
    """Parses a stored time into nanoseconds. Returns None if it is not valid."""
    try:
        return Timestamp.parse(text).ns
    except DamagedData:
        return None


def tell_change(change: Change) -> tuple[str, Tone]:
    return {
        Change.NEW: (tr("New"), Tone.GOOD),
        Change.CHANGED: (tr("Changed"), Tone.WARNING),
        Change.DELETED: (tr("Deleted"), Tone.BAD),
        Change.ABSENT: (tr("Not here"), Tone.MUTED),
        Change.UNSEEN: (tr("Unknown"), Tone.MUTED),
        Change.METADATA: (tr("Properties"), Tone.MUTED),
    }.get(change, ("", Tone.MUTED))


def was_skipped(snapshot: Snapshot | None, path: bytes) -> bool:
    """Whether an entry that the snapshot lacks could not be read, as opposed to being deleted."""
    skipped = snapshot.skipped.paths if snapshot and snapshot.skipped else ()
    return f"{names.readable(path)}/".startswith(tuple(f"{each}/" for each in skipped))
