"""Extracts the text of office documents and e-books, a paragraph or table row to a line."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from engine.preview import limits
from engine.preview.results import NoPreview, Text, locked_file, unknown_format
from engine.translation import tr

_PIECE = 1 << 16
_MAX_REPEATS = 1000  # spreadsheets repeat empty cells up to the sheet's edge
_SPACES = {"tab": "\t", "br": "\n", "cr": "\n", "line-break": "\n", "noBreakHyphen": "-"}
# Properties, deleted text, comments, pronunciation aids, embedded files, and second copies of text boxes.
_UNSEEN = {"pPr", "del", "moveFrom", "tracked-changes", "annotation", "rPh", "binary-data", "Fallback"}
_BLOCKS = {"p", "h", "tr", "table-row"}


def document_text(data: bytes) -> Text:
    package = _Package(data)
    if "word/document.xml" in package.names:
        parts = ("word/document.xml", "word/footnotes.xml", "word/endnotes.xml")
        return _collect(line for part in parts if part in package.names for line in _lines(package, part))
    if "ppt/presentation.xml" in package.names:
        slides = _listed_parts(package, "ppt/presentation.xml", "sldId")
        return _collect(line for _, part in slides for line in (*_lines(package, part), ""))
    if "xl/workbook.xml" in package.names:
        return _collect(_workbook(package))
    if {"content.xml", "META-INF/manifest.xml"} <= package.names:
        if list(package.elements("META-INF/manifest.xml", {"encryption-data"})):
            raise locked_file()
        return _collect(_lines(package, "content.xml", is_open_document=True))
    if "META-INF/container.xml" in package.names:
        return _collect(_book(package))
    raise locked_file() if "encrypted-package" in package.names else unknown_format()


def rtf_text(data: bytes) -> Text:
    from striprtf.striprtf import rtf_to_text

    # Pictures are long runs of hexadecimal digits, which the library would go through one by one.
    source = re.sub(rb"(?:[0-9a-fA-F]{64,}+\s*+){2,}+", b"", data).decode("cp1252", "replace")
    text = rtf_to_text(source[: limits.MAX_RTF], errors="replace")  # type: ignore[no-untyped-call, unused-ignore]
    # RTF writes an emoji as two halves.
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return _collect([text], is_cut=len(source) > limits.MAX_RTF)


def _collect(lines: Iterable[str], *, is_cut: bool = False) -> Text:
    text = io.StringIO()
    for line in lines:
        text.write(line.rstrip() + "\n")
        if text.tell() > limits.MAX_TEXT:
            return Text(text.getvalue()[: limits.MAX_TEXT], is_cut=True, is_document=True)
    if not text.getvalue().strip():
        raise NoPreview(tr("This document has no text."))
    return Text(text.getvalue().strip("\n"), is_cut=is_cut, is_document=True)


class _Package:
    """A zip file, of which only so much is unpacked, whatever sizes it claims."""

    def __init__(self, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._unpacked = 0
        self.names = set(self._zip.namelist())

    def pieces(self, name: str) -> Iterator[bytes]:
        info = self._zip.getinfo(name)
        if info.flag_bits & 1:
            raise locked_file()
        # No document uses the other methods, which Python unpacks without a bound.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise unknown_format()
        with self._zip.open(info) as part:
            while piece := part.read(_PIECE):
                self._unpacked += len(piece)
                if self._unpacked > limits.MAX_UNPACKED:
                    raise NoPreview(
                        tr("The document unpacks to more than {limit} MiB.", limit=limits.MAX_UNPACKED >> 20)
                    )
                yield piece

    def elements(self, name: str, tags: set[str]) -> Iterator[Element]:
        """The outermost elements with these tags, as they are read. All names lose their prefix."""
        found: list[Element] = []
        builder, depth = TreeBuilder(), 0

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            tag = tag.rpartition(":")[2]
            if depth or tag in tags:
                depth += 1
                # Of "id" and "r:id", the second is the one that names a part.
                names = sorted(attributes, key=len)
                builder.start(tag, {each.rpartition(":")[2]: attributes[each] for each in names})

        def end(tag: str) -> None:
            nonlocal builder, depth
            if depth:
                element = builder.end(tag.rpartition(":")[2])
                if not (depth := depth - 1):
                    found.append(element)
                    builder = TreeBuilder()

        def refuse(*_: object) -> None:
            raise ValueError("No document declares entities, except to exhaust memory or to read other files")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = lambda text: builder.data(text) if depth else None
        parser.EntityDeclHandler = refuse
        for piece in self.pieces(name):
            parser.Parse(piece)
            yield from found
            found.clear()
        parser.Parse(b"", True)
        yield from found


def _lines(package: _Package, part: str, *, is_open_document: bool = False) -> Iterator[str]:
    for block in package.elements(part, _BLOCKS | _UNSEEN):
        if block.tag in _BLOCKS:
            text = _text(block, is_open_document)
            if text.strip() or block.tag != "table-row":
                yield from [text] * _repeats(block, "number-rows-repeated")


def _text(element: Element, is_open_document: bool) -> str:
    """OpenDocument has text anywhere in a paragraph, and Microsoft's formats only in `t` elements."""
    if element.tag in _UNSEEN:
        return ""
    if element.tag in _SPACES:
        return _SPACES[element.tag]
    if element.tag == "s":
        return " " * _repeats(element, "c")
    if element.tag in ("tr", "table-row"):
        cells = (cell for cell in element if not cell.tag.endswith(("Pr", "PrEx")))
        return "\t".join(
            text
            for cell in cells
            for text in [_text(cell, is_open_document).strip().replace("\n", " ")]
            * _repeats(cell, "number-columns-repeated")
        )
    parts = [element.text or ""] if is_open_document or element.tag == "t" else []
    for child in element:
        parts += ["\n" if child.tag in _BLOCKS else "", _text(child, is_open_document)]
        parts += [child.tail or ""] if is_open_document else []
    return "".join(parts)


def _repeats(element: Element, attribute: str) -> int:
    return min(int(element.get(attribute, 1)), _MAX_REPEATS)


def _listed_parts(package: _Package, main: str, tag: str) -> list[tuple[str, str]]:
    """The title and the part of each sheet or slide, in the document's order."""
    folder, name = posixpath.split(main)
    links = package.elements(f"{folder}/_rels/{name}.rels", {"Relationship"})
    parts = {link.get("Id"): _resolve(folder, link.get("Target", "")) for link in links}
    listed = (each for each in package.elements(main, {tag}) if each.get("id") in parts)
    return [(each.get("name", ""), parts[each.get("id")]) for each in listed]


def _resolve(folder: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(folder, unquote(link))).lstrip("/")


def _workbook(package: _Package) -> Iterator[str]:
    strings = []
    if "xl/sharedStrings.xml" in package.names:
        strings = [_text(each, False) for each in package.elements("xl/sharedStrings.xml", {"si"})]

    def value(cell: Element) -> str:
        stored = cell.findtext("v", "")
        return strings[int(stored)] if stored and cell.get("t") == "s" else stored or _text(cell, False)

    for title, part in _listed_parts(package, "xl/workbook.xml", "sheet"):
        yield title
        for row in package.elements(part, {"row"}):
            cells: list[str] = []
            for cell in row:
                cells += [""] * (_column(cell.get("r", "")) - len(cells) - 1)
                cells.append(value(cell).replace("\n", " "))
            if any(cells):
                yield "\t".join(cells)
        yield ""


def _column(reference: str) -> int:
    """The number of a cell's column, which is 28 for "AB7"."""
    letters = reference.rstrip("0123456789")[:3]
    return sum((ord(letter) & 31) * 26**place for place, letter in enumerate(reversed(letters)))


def _book(package: _Package) -> Iterator[str]:
    main = next(package.elements("META-INF/container.xml", {"rootfile"})).attrib["full-path"]
    links = {item.get("id"): item.get("href", "") for item in package.elements(main, {"item"})}
    locked = set()
    if "META-INF/encryption.xml" in package.names:
        references = package.elements("META-INF/encryption.xml", {"CipherReference"})
        locked = {_resolve("", each.get("URI", "")) for each in references}
    for chapter in package.elements(main, {"itemref"}):
        part = _resolve(posixpath.dirname(main), links[chapter.get("idref")])
        if part in locked:
            raise NoPreview(tr("This book is copy-protected."))
        page = _Page()
        page.feed(b"".join(package.pieces(part)).decode("utf-8-sig", "replace"))
        yield from filter(None, (" ".join(line.split()) for line in "".join(page.parts).split("\n")))


class _Page(HTMLParser):
    """Collects the text of a book's chapter."""

    _BREAKS = re.compile(r"p|div|br|li|tr|h\d|d[dt]|blockquote|pre")

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._is_hidden = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._is_hidden = tag in ("script", "style", "title")
        self.parts.append("\n" if self._BREAKS.fullmatch(tag) else " " if tag in ("td", "th") else "")

    def handle_endtag(self, tag: str) -> None:
        self._is_hidden = False
        self.parts.append("\n" if self._BREAKS.fullmatch(tag) else "")

    def handle_data(self, data: str) -> None:
        if not self._is_hidden:
            self.parts.append(data.replace("\n", " "))
