"""Chooses the decoder for a file. All of this runs in a decoder process, which imports what it needs."""

from msgspec.structs import replace

from engine.preview import limits
from engine.preview.content import Content, Format, format_of
from engine.preview.differences import compare
from engine.preview.results import Differences, NoPreview, Preview, Text, locked_file, unknown_format
from engine.preview.text import decode_text
from engine.translation import tr


def preview(content: Content, size: tuple[int, int], page: int) -> Preview:
    size = min(max(size[0], 1), limits.MAX_SIDE), min(max(size[1], 1), limits.MAX_SIDE)
    match format_of(content.data):
        case Format.PICTURE:
            from engine.preview.pictures import show_picture

            return show_picture(content.data, size, max(page, 0))
        case Format.PDF:
            from engine.preview.pdf import show_page

            return show_page(content.data, size, max(page, 0))
        case Format.SVG:
            from engine.preview.svg import show_svg

            return show_svg(content.data, size)
    return Preview(text=text(content), has_text=True)


def thumbnail(content: Content, size: tuple[int, int]) -> Preview:
    """Has no picture if the file has none, or if only its start is given and that is not enough."""
    from engine.preview.pictures import embedded_thumbnail

    if format_of(content.data) not in (Format.PICTURE, Format.PDF, Format.SVG):
        return Preview()
    small = embedded_thumbnail(content.data, size)
    return Preview(small) if small or content.is_cut else preview(content, size, 0)


def text(content: Content) -> Text:
    whole = _first_lines(content)
    return replace(whole, text="".join(f"{_shortened(line)}\n" for line in whole.lines))


def differences(old: Content, new: Content) -> Differences:
    found = compare(_first_lines(old), _first_lines(new))
    rows = [
        (
            before and replace(before, text=_shortened(before.text), words=_visible(before.words)),
            after and replace(after, text=_shortened(after.text), words=_visible(after.words)),
        )
        for before, after in found.rows
    ]
    return replace(found, rows=rows)


def _shortened(line: str) -> str:
    return line if len(line) <= limits.MAX_LINE else line[: limits.MAX_LINE] + "…"


def _visible(words: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    return tuple((start, min(end, limits.MAX_LINE)) for start, end in words if start < limits.MAX_LINE)


def _first_lines(content: Content) -> Text:
    whole = _whole_text(content)
    if len(lines := whole.lines) <= limits.MAX_LINES:
        return whole
    return replace(whole, text="\n".join(lines[: limits.MAX_LINES]), is_cut=True)


def _whole_text(content: Content) -> Text:
    data = content.data
    match format_of(data):
        case Format.PICTURE:
            raise NoPreview(tr("A picture has no text to compare."))
        case Format.PDF:
            from engine.preview.pdf import pdf_text

            return pdf_text(data)
        case Format.ZIP:
            from engine.preview.documents import document_text

            return document_text(data)
        case Format.RTF:
            from engine.preview.documents import rtf_text

            return rtf_text(data)
    if found := decode_text(data[: limits.MAX_TEXT], is_cut=content.is_cut or len(data) > limits.MAX_TEXT):
        return found
    # Microsoft Office wraps a protected document in its older format, as a stream of this name.
    raise locked_file() if "EncryptedPackage".encode("utf-16-le") in data else unknown_format()
