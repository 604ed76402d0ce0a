"""Reads the XML in which a WebDAV server describes files and folders."""

import unicodedata
from typing import NamedTuple, NoReturn
from urllib.parse import unquote, urlsplit
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat


class Resource(NamedTuple):
    path: str  # not percent-encoded, and without a slash at either end
    is_folder: bool
    size: int | None
    free_space: int | None
    has_failed: bool  # the server names it, but reports an error in place of its properties

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def is_at(self, path: str) -> bool:
        """Whether this is the path that was asked for. A proxy may have added or removed its start."""
        ours, theirs = (unicodedata.normalize("NFC", f"/{each}").casefold() for each in (path, self.path))
        return ours.endswith(theirs.rstrip("/")) or theirs.endswith(ours.rstrip("/"))


def parse_multistatus(body: bytes) -> list[Resource]:
    """Raises `ValueError` unless the reply is whole and well-formed."""
    root = _parse(body)
    if root.tag != "{DAV:}multistatus":
        raise ValueError("not a multistatus")
    return [_resource(response) for response in root.iterfind("{DAV:}response")]


def _resource(response: Element) -> Resource:
    if not (href := response.findtext("{DAV:}href", "").strip()):
        raise ValueError("no href")
    found = {
        each.tag.removeprefix("{DAV:}"): each
        for group in response.iterfind("{DAV:}propstat")
        if group.findtext("{DAV:}status", "").split()[1:2] == ["200"]
        for each in group.iterfind("{DAV:}prop/*")
    }

    def number(name: str) -> int | None:
        # Nextcloud gives a negative number for an unknown or unlimited quota.
        text = (found[name].text or "").strip() if name in found else ""
        return int(text) if text.isdecimal() else None

    return Resource(
        unquote(href if href.startswith("/") else urlsplit(href, allow_fragments=False).path).strip("/"),
        "resourcetype" in found and found["resourcetype"].find("{DAV:}collection") is not None,
        number("getcontentlength"),
        number("quota-available-bytes"),
        response.find("{DAV:}propstat") is None,
    )


def _parse(body: bytes) -> Element:
    """Refuses a document type, in which entities could be defined that fill the memory."""

    def refuse(*_: object) -> NoReturn:
        raise ValueError("a document type")

    builder, parser = TreeBuilder(), expat.ParserCreate(namespace_separator="}")
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, _: builder.start("{" + tag, {})
    parser.EndElementHandler = lambda tag: builder.end("{" + tag)
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(body, True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(str(error)) from None
    return builder.close()
