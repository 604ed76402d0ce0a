"""What a decoder hands back: plain pixels and plain text, which need no parsing."""

from enum import Enum, auto

from msgspec import Struct

from engine.errors import BackstayError
from engine.translation import tr


class NoPreview(BackstayError):
    """A file that cannot be previewed. The message is the reason."""


def unknown_format() -> NoPreview:
    return NoPreview(tr("Backstay cannot show this kind of file."))


def locked_file() -> NoPreview:
    return NoPreview(tr("The file is protected by a password."))


class Picture(Struct, frozen=True):
    """Rows of pixels from the top, four bytes each: red, green, blue and alpha, not premultiplied."""

    width: int
    height: int
    pixels: bytes

    def __post_init__(self) -> None:
        # Whoever draws the picture trusts these numbers.
        if min(self.width, self.height) < 1 or len(self.pixels) != self.width * self.height * 4:
            raise ValueError("The pixels do not match the picture's size")


class Text(Struct, frozen=True):
    text: str
    guess: str = ""  # the encoding, where the file does not show which it is
    is_cut: bool = False  # this is only the beginning
    is_document: bool = False  # taken from a PDF, DOCX or the like, so it is prose that may be wrapped

    @property
    def lines(self) -> list[str]:
        return self.text.splitlines()


class Preview(Struct, frozen=True):
    """A picture, or one page of a PDF or TIFF, or else a text."""

    picture: Picture | None = None
    text: Text | None = None
    page: int = 0  # counted from 0
    pages: int = 1
    full_size: tuple[int, int] | None = None  # in pixels; None for what is drawn at any size
    has_text: bool = False  # whether the format has text to compare, as PDF has


class Mark(Enum):
    SAME = auto()
    ADDED = auto()
    REMOVED = auto()


class Line(Struct, frozen=True, array_like=True):
    mark: Mark
    text: str
    # The start and end of each run of changed words, as indexes into `text`. Empty if none stand out.
    words: tuple[tuple[int, int], ...] = ()


class Differences(Struct, frozen=True):
    """Two texts in rows, side by side. A side is None where only the other text has a line."""

    rows: list[tuple[Line | None, Line | None]]
    is_cut: bool = False  # only the beginnings were compared

    @property
    def has_changes(self) -> bool:
        return any(not new or new.mark != Mark.SAME for _, new in self.rows)

    def merged(self) -> list[Line]:
        """Both texts as one, for a single pane. In each change, the removed lines come first."""
        lines: list[Line] = []
        added: list[Line] = []
        for old, new in self.rows:
            if new and new.mark == Mark.SAME:
                lines += [*added, new]
                added = []
            else:
                lines += [old] if old else []
                added += [new] if new else []
        return lines + added
