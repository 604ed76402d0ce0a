"""restic's path patterns, which say what a backup excludes or a restore includes."""

import os
import posixpath
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from engine.errors import InvalidInput
from engine.textfile import SPACES, is_utf8, read_text
from engine.translation import tr

MAX_LENGTH = 4096

_ROOT = "/"
_VARIABLE = re.compile(r"\$(?:\{([^}]*)\}|([*#$@!?\-0-9]|\w+))", re.ASCII)
_MEMBER = r"(?:\\.|[^\\\]-])"
_RANGE = re.compile(rf"({_MEMBER})(?:-({_MEMBER}))?", re.DOTALL)
_TOKEN = re.compile(rf"\*+|\?|\[\^?+(?:{_MEMBER}(?:-{_MEMBER})?)+\]|\\.|[^\\\[]", re.DOTALL)


def escape(path: str) -> str:
    """A pattern that matches this very text."""
    return re.sub(r"[\\*?\[]|^!", r"\\\g<0>", path)


def expand_home(pattern: str) -> str:
    """Fills in the home folder for a leading `~/`. Any other `~` is part of a name, as in `~$*`."""
    return re.sub(
        "^(!?)~(?=/)", lambda match: match[1] + escape(os.path.expanduser("~").rstrip("/")), pattern
    )


def read_patterns(path: str | os.PathLike[str]) -> list[str]:
    """The lines of an exclude file, without comments and with `~` and `$VARIABLES` filled in."""

    def expand(match: re.Match[str]) -> str:
        name = match[1] or match[2] or ""
        return "$" if name == "$" else os.environ.get(name, "")

    patterns = []
    for number, line in enumerate(re.split("\r\n?|\n", read_text(path)), 1):
        if (line := line.strip(SPACES)) and not line.startswith("#"):
            # Most likely an old code page, in which the pattern would silently match nothing.
            if not is_utf8(line):
                raise InvalidInput(
                    tr(
                        "Line {number} of {path} is not UTF-8. Save the file as UTF-8, or write ? for each "
                        "such byte in a name.",
                        number=number,
                        path=path,
                    )
                )
            patterns.append(expand_home(_VARIABLE.sub(expand, line)))
    return patterns


class Patterns:
    """A list in which the last match decides, and a leading `!` makes an exception.

    With `any_form`, an é also matches an e followed by an accent, which is how macOS stores it.
    """

    def __init__(self, texts: Iterable[str], *, ignore_case: bool = False, any_form: bool = False) -> None:
        self._any_form = any_form
        self._ignore_case = ignore_case
        self._patterns = [_Pattern(self._fold(text)) for text in texts if text]
        self._any_key = re.compile("|".join(p.key.pattern for p in self._patterns) or "(?!)", re.DOTALL)

    def __bool__(self) -> bool:
        return bool(self._patterns)

    def matches(self, path: bytes) -> bool:
        """Whether an absolute, normalised path matches."""
        folder, name = os.path.split(path)
        return self.within(folder)(name)

    def deciding(self, path: bytes, exempt: bytes = b"/") -> str:
        """The pattern that decides about a path which matches. `exempt` is as for `within`."""
        depth = len([name for name in exempt.split(b"/") if name])
        components = [_ROOT, *filter(None, self._text(path).split("/"))]
        return next(p.text for p in reversed(self._patterns) if p.matches(components, depth))

    def positions(self, folder: bytes, names: list[bytes]) -> list[int]:
        """The positions of the matching names among those in a folder."""
        parts = self._text(b"/".join([folder, *names])).split("/")
        if not any(map(self._any_key.fullmatch, parts)):
            return []
        return [at for at, matched in enumerate(map(self.within(folder), names)) if matched]

    def within(self, folder: bytes, exempt: bytes = b"/") -> Callable[[bytes], bool]:
        """A fast `matches` for the names in one folder. One regular expression rules out most of them.

        A match that ends at the folder `exempt`, or above it, does not count.
        """
        depth = len([name for name in exempt.split(b"/") if name])
        above = [_ROOT, *filter(None, self._text(folder).split("/"))]
        suspect = any(map(self._any_key.fullmatch, above[1:]))

        def matches(raw_name: bytes) -> bool:
            name = self._text(raw_name)
            if not suspect and not self._any_key.fullmatch(name):
                return False
            components = [*above, name]
            return next(
                (not p.negated for p in reversed(self._patterns) if p.matches(components, depth)), False
            )

        return matches

    def _text(self, raw: bytes) -> str:
        return self._fold(raw.decode("utf-8", "surrogateescape"))

    def _fold(self, text: str) -> str:
        text = text.lower() if self._ignore_case else text
        return unicodedata.normalize("NFC", text) if self._any_form else text


class _Pattern:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InvalidInput(
                tr(
                    "The pattern “{start}…” is too long. The limit is {limit} characters.",
                    start=text[:40],
                    limit=MAX_LENGTH,
                )
            )
        self.text = text
        self.negated = text.startswith("!")
        cleaned = posixpath.normpath(text.removeprefix("!"))
        self._anchored = cleaned.startswith("/")
        # In restic a lone "/" matches everything.
        texts = (cleaned.lstrip("/") or "**").split("/")
        # None stands for `**`.
        self._parts = [None if part == "**" else _compile(part, text) for part in texts]
        # No path matches unless one of its components matches this part.
        self.key = _compile(next((part for part in reversed(texts) if part.strip("*")), "*"), text)

    def matches(self, components: Sequence[str], exempt_depth: int) -> bool:
        names = components[1:]
        if not any(map(self.key.fullmatch, names)):
            return False
        # Each state is a position in the names, and how many names the `**` have taken so far.
        states = {(at, 0) for at in range(1 if self._anchored else len(names))}
        slack = len(components) - len(self._parts) - self._anchored
        for part in self._parts:
            if part:
                states = {
                    (at + 1, used) for at, used in states if at < len(names) and part.fullmatch(names[at])
                }
            else:
                # restic reserves a component for each later `**`, and so misses some paths.
                slack += 1
                states = {(at + n, used + n) for at, used in states for n in range(slack - used + 1)}
        return any(exempt_depth < at <= len(names) for at, _ in states)


def _compile(part: str, pattern: str) -> re.Pattern[str]:
    tokens = _TOKEN.findall(part)
    if "".join(tokens) != part:
        raise InvalidInput(
            tr(
                "The pattern “{pattern}” has an unfinished “[” or “\\”. Write \\[ for a plain bracket.",
                pattern=pattern,
            )
        )
    first, *rest = "".join("\0" if token[0] == "*" else _translate(token) for token in tokens).split("\0")
    # Atomic groups keep a pattern with many stars from taking exponential time.
    middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
    return re.compile(first + middle + (f".*{rest[-1]}" if rest else ""), re.DOTALL)


def _translate(token: str) -> str:
    if token == "?":
        return "."
    if not token.startswith("["):
        return re.escape(token[-1]) if token[-1] != "\0" else "(?!)"
    negated = token.startswith("[^")
    bounds = [(low[-1], (high or low)[-1]) for low, high in _RANGE.findall(token[1 + negated : -1])]
    ranges = "".join(f"\\U{ord(low):08x}-\\U{ord(high):08x}" for low, high in bounds if low <= high)
    if not ranges:
        return "." if negated else "(?!)"
    return f"[{'^' * negated}{ranges}]"
