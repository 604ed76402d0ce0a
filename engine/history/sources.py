"""Where in a snapshot's tree its sources are, and where on disk its entries came from.

A snapshot names its sources by absolute path, while its tree mirrors them as they were typed:
/home/me/notes may stand at /home/me/notes, at /notes, or be the root itself.

A plan that is continued under another home folder shows its older snapshots `with_moves`. Their trees and
sources then have this computer's paths, so that `origin_of` and every comparison see one history.
"""

import functools
import itertools
import os
import posixpath
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from engine.format import documents, names
from engine.format.moved_trees import Moves, moved_tree
from engine.format.plan_record import Cause
from engine.format.snapshot import Skipped, Snapshot
from engine.history.trees import ROOT, Finder, ancestors, is_inside, join


class SnapshotSource(NamedTuple):
    path: bytes  # in the snapshot
    origin: bytes | None  # on disk; None for the paths of another operating system


def locate_sources(finder: Finder, snapshot: Snapshot) -> list[SnapshotSource]:
    """Finds each source in the snapshot's tree. Where that is ambiguous, the origin is None."""
    matcher = _Matcher(finder, snapshot.paths)
    skipped = snapshot.skipped.paths if snapshot.skipped else ()
    # A source that went away midway is among the skipped, and yet partly there.
    left_out = {text for text in snapshot.paths if text in skipped and not _spelling(finder, _parts(text))}
    texts = [text for text in dict.fromkeys(snapshot.paths) if text not in left_out]
    found = matcher.match(texts)
    if found and matcher.is_above_sources(ROOT):
        return list(found.values())
    # Only a source typed as ".", ".." or "/" puts entries of its own in the root.
    doubtful = [text for text in texts if text not in found or found[text].path != found[text].origin]
    readings = []
    for dot in doubtful:
        others = matcher.match([text for text in texts if text != dot], dot)
        if len(others) == len(texts) - 1:
            readings.append([SnapshotSource(ROOT, _origin(dot, len(_parts(dot)), b"")), *others.values()])
    if len(readings) == 1:
        return readings[0]
    certain = [source for text, source in found.items() if text not in doubtful]
    return certain if certain and not doubtful else [SnapshotSource(ROOT, None), *certain]


def origin_of(path: bytes, sources: list[SnapshotSource]) -> bytes | None:
    """Where on disk a path of the snapshot came from, if that is known."""
    for source in sorted(sources, key=lambda source: -len(source.path)):
        if source.origin and is_inside(path, source.path):
            return posixpath.normpath(join(source.origin, path[len(source.path) :].lstrip(b"/")))
    return None


def moved_path(path: bytes, moves: Moves) -> bytes:
    """Where a path is after the moves."""
    return next((new + path[len(old) :] for old, new in moves if is_inside(path, old)), path)


def stored_path(snapshot: Snapshot, path: bytes) -> bytes:
    """A path of a snapshot that may be shown `with_moves`, as the repository has it."""
    return moved_path(path, tuple((new, old) for old, new in snapshot.moves))


def with_moves(snapshot: Snapshot, moves: Moves) -> Snapshot:
    """The snapshot as if it had been made after the moves. Use the result for reading only.

    A move does not apply to a snapshot that has a source at the new place, since that was made after it.
    """
    snapshot = snapshot.as_stored
    sources = list(map(os.fsencode, snapshot.paths))
    moves = tuple(
        (old, new)
        for old, new in moves
        if any(is_inside(each, old) or is_inside(old, each) for each in sources)
        and not any(is_inside(each, new) for each in sources)
    )
    if not moves:
        return snapshot

    def text(path: str) -> str:
        return _as_stored(moved_path(os.fsencode(path), moves))

    def quoted(path: str) -> str:
        return names.quote(moved_path(names.unquote(path), moves))

    record, skipped, change = snapshot.record, snapshot.skipped, msgspec.structs.replace
    if record:
        unseen = (
            change(each, detail=quoted(each.detail)) if each.cause == Cause.LINK else each
            for each in record.unseen
        )
        record = change(
            record,
            unseen=tuple(change(each, quoted_path=quoted(each.quoted_path)) for each in unseen),
            file_systems={quoted(path): identity for path, identity in record.file_systems.items()},
        )
    return replace(
        snapshot,
        tree=moved_tree(snapshot.tree, moves),
        paths=tuple(map(text, snapshot.paths)),
        skipped=skipped and Skipped(skipped.count, tuple(map(text, skipped.paths))),
        record=record,
        unmoved=snapshot,
    )


def top_folder(finder: Finder, sources: list[SnapshotSource]) -> bytes:
    """The deepest folder that holds all the sources."""
    common = posixpath.commonpath([source.path for source in sources])
    return common if finder.find(common).is_dir else posixpath.dirname(common)


class _Matcher:
    """Finds sources in the tree by the longest end of their path that is there."""

    def __init__(self, finder: Finder, texts: Sequence[str]) -> None:
        self._finder = finder
        self._sources = set(map(_parts, texts))
        self._names = {name for parts in self._sources for name in parts}
        self.is_above_sources = functools.cache(self._is_above_sources)

    def match(self, texts: Sequence[str], dot: str | None = None) -> dict[str, SnapshotSource]:
        """Finds these sources. `dot` is the one assumed to be typed as ".", so that it is the root."""
        # A name in the root belongs to one folder on disk. Later ones get "name-1" and so on.
        bases = {}
        if dot is not None:
            top = self._finder.children(self._finder.find(ROOT))
            bases = {_as_stored(name): _parts(dot) for name in top if name + b"-1" in top}
        found = {}
        for text in texts:
            parts = _parts(text)
            for start, first in enumerate(parts):
                base = parts[:start]
                spellings = (f"{first}-{n}" if n else first for n in itertools.count())
                name = next(name for name in spellings if bases.get(name, base) == base)
                path = _spelling(self._finder, (name, *parts[start + 1 :]))
                if path and (not base or self._is_way_to_source(path, parts)):
                    bases[name] = base
                    typed = path if name == first else path.replace(name.encode(), first.encode(), 1)
                    found[text] = SnapshotSource(path, _origin(text, start, typed))
                    break
        return found

    def _is_above_sources(self, folder: bytes) -> bool:
        """Whether a folder contains only sources and folders that lead to them."""
        listed = map(_as_stored, self._finder.children(self._finder.find(folder)))
        return all(name in self._names or name.rpartition("-")[0] in self._names for name in listed)

    def _is_way_to_source(self, path: bytes, parts: tuple[str, ...]) -> bool:
        """Tells the source "a/a" from a source "a" that holds a folder of its own name."""
        for above, folder in enumerate(ancestors(path), 1):
            in_a_source = any(parts[:end] in self._sources for end in range(len(parts) - above + 1))
            if folder != ROOT and not in_a_source and not self.is_above_sources(folder):
                return False
        return True


def _parts(text: str) -> tuple[str, ...]:
    posix = text if text.startswith("/") else text.replace("\\", "/").replace(":", "")
    return tuple(filter(None, posix.split("/")))


def _origin(text: str, start: int, rest: bytes) -> bytes | None:
    """A source's path on disk: the first `start` parts of `text`, which the tree lacks, and then `rest`.

    None if `text` is a relative path, or those parts had bytes that are not UTF-8.
    """
    base = "/".join(["", *_parts(text)[:start]])
    return (base.encode() + rest or ROOT) if text.startswith("/") and "\ufffd" not in base else None


def _as_stored(name: bytes) -> str:
    return documents.as_stored(name.decode("utf-8", "surrogateescape"))


def _spelling(finder: Finder, parts: Sequence[str]) -> bytes | None:
    """The path with the bytes that the tree has. A snapshot's `paths` lose those that are not UTF-8."""
    path = ROOT
    for part in parts:
        folder = finder.find(path)
        listed = finder.children(folder) if folder.is_dir else {}
        name: bytes | None = part.encode()
        if name not in listed:
            alike = (n for n in listed if _as_stored(n) == part)
            name = next(alike, None) if "\ufffd" in part else None
        if not name:
            return None
        path = join(path, name)
    return path
