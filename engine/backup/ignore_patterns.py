"""The patterns of one ignore file, with the syntax and meaning that git gives to those in .gitignore.

As in git, names are matched as bytes. Each wildcard is an atomic group, so no pattern takes exponential time.
"""

import functools
import re
import string
from collections.abc import Callable
from dataclasses import dataclass

_SLASH, _BACKSLASH = b"/\\"
_ANY_FOLDERS = b"**"
_GRAPHIC = string.ascii_letters + string.digits + string.punctuation
_NAMED_CLASSES = {
    b"alnum": string.ascii_letters + string.digits,
    b"alpha": string.ascii_letters,
    b"blank": " \t",
    b"cntrl": "".join(map(chr, (*range(32), 127))),
    b"digit": string.digits,
    b"graph": _GRAPHIC,
    b"lower": string.ascii_lowercase,
    b"print": _GRAPHIC + " ",
    b"punct": string.punctuation,
    b"space": " \t\n\r",
    b"upper": string.ascii_uppercase,
    b"xdigit": string.hexdigits,
}


@dataclass(frozen=True)
class IgnorePattern:
    line: int
    text: bytes
    is_exception: bool
    only_folders: bool
    parts: tuple[bytes, ...]  # a regular expression for each name in a path, or `_ANY_FOLDERS`

    @functools.cached_property
    def expression(self) -> re.Pattern[bytes]:
        """Matches a relative path that has a slash added to its end."""
        runs = [b""]
        for part in self.parts:
            if part == _ANY_FOLDERS:
                runs.append(b"")
            else:
                runs[-1] += b"(?>%s/)" % part
        return re.compile(_join(runs, b"(?:[^/]*+/)"))


class IgnorePatterns:
    """A list in which the last match decides. As in git, a malformed line matches nothing."""

    def __init__(self, content: bytes) -> None:
        lines = enumerate(content.split(b"\n"), 1)
        self._patterns = [pattern for number, line in lines if (pattern := _parse(number, line))][::-1]
        # One expression for the last name of all patterns rules out most paths.
        self._any_name = re.compile(b"|".join({each.parts[-1] for each in self._patterns}) or b"(?!)")

    def deciding(self, folder: bytes, name: bytes, is_folder: Callable[[], bool]) -> IgnorePattern | None:
        """The last pattern that matches an entry. `folder` is relative: empty, or ending in a slash."""
        if self._any_name.fullmatch(name):
            path = folder + name + b"/"
            for pattern in self._patterns:
                if pattern.expression.fullmatch(path) and (not pattern.only_folders or is_folder()):
                    return pattern
        return None


def _parse(number: int, line: bytes) -> IgnorePattern | None:
    line = line.removesuffix(b"\r")
    text = line.rstrip(b" ")
    if (len(text) - len(text.rstrip(b"\\"))) % 2:
        text = line[: len(text) + 1]  # the first of the spaces is escaped
    body = text.removeprefix(b"!").removesuffix(b"/")
    if not body or text.startswith(b"#"):
        return None
    try:
        parts = _translate(body.removeprefix(b"/"))
    except (IndexError, KeyError, ValueError):
        return None  # an unfinished class or escape, or an unknown class
    if b"/" not in body:
        parts.insert(0, _ANY_FOLDERS)
    return IgnorePattern(number, text, text.startswith(b"!"), text.endswith(b"/"), tuple(parts))


def _translate(body: bytes) -> list[bytes]:
    parts: list[bytes] = []
    pieces: list[list[bytes]] = [[]]  # of the present name, between its stars
    at = 0
    while at <= len(body):
        is_escaped = body.startswith(b"\\", at)
        at += is_escaped
        byte = body[at] if is_escaped or at < len(body) else _SLASH
        at += 1
        if byte == _SLASH:
            is_double_star = len(pieces) > 2 and not any(pieces)
            if is_double_star:
                parts.append(_ANY_FOLDERS)
            # At the end, or before an escaped slash, `**` stands for at least one name.
            if not is_double_star or is_escaped or at > len(body):
                parts.append(_join(list(map(b"".join, pieces)), b"[^/]"))
            pieces = [[]]
        elif is_escaped or byte not in b"*?[":
            pieces[-1].append(re.escape(bytes([byte])))
        elif byte == ord("*"):
            pieces.append([])
        elif byte == ord("?"):
            pieces[-1].append(b"[^/]")
        else:
            expression, at = _read_class(body, at)
            pieces[-1].append(expression)
    return parts


def _join(pieces: list[bytes], wildcard: bytes) -> bytes:
    """The pieces with any number of `wildcard` between them. Each inner one takes its first match."""
    first, *rest = pieces
    middle = b"".join(b"(?>%s*?%s)" % (wildcard, piece) for piece in rest[:-1] if piece)
    return first + middle + (b"%s*%s" % (wildcard, rest[-1]) if rest else b"")


def _read_class(body: bytes, at: int) -> tuple[bytes, int]:
    """The expression for the class that starts before `at`, and the position after it."""
    is_negated = body[at] in b"!^"
    start = at = at + is_negated
    members: list[bytes] = []
    low = None  # the last member, if a range may start with it
    while at == start or body[at] != ord("]"):
        if (
            body.startswith(b"[:", at)
            and (end := body.index(b"]", at)) > at + 2
            and body[end - 1] == ord(":")
        ):
            members.append(re.escape(_NAMED_CLASSES[body[at + 2 : end - 1]].encode()))
            low, at = None, end + 1
            continue
        is_range = low is not None and body[at] == ord("-") and body[at + 1] != ord("]")
        at += is_range
        at += body[at] == _BACKSLASH
        if low is None or not is_range:
            members.append(b"\\x%02x" % body[at])
        elif low <= body[at]:
            members.append(b"\\x%02x-\\x%02x" % (low, body[at]))
        low, at = None if is_range else body[at], at + 1
    return b"(?!/)[%s%s]" % (b"^" * is_negated, b"".join(members)), at + 1
