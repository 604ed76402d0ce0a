"""From what was ticked in the wizard to the engine's exclusions."""

import functools
import os
import tomllib
from dataclasses import replace
from importlib import resources
from typing import NamedTuple

import msgspec

from engine.backup.exclusions import Exclusions, Selector
from engine.backup.run import estimate
from engine.backup.scan import Size
from engine.errors import InvalidInput, reason
from engine.history.listing import natural_keys
from engine.patterns import escape
from engine.plans.settings import Selection
from engine.progress import Progress

DEFAULT_PRESETS = ("caches", "trash")


class Preset(msgspec.Struct, frozen=True):
    patterns: tuple[str, ...]
    tagged_caches: bool = False


class Choice(NamedTuple):
    path: str
    is_dir: bool
    ruled_out: bool  # by a preset or pattern


@functools.cache
def presets() -> dict[str, Preset]:
    text = resources.files("resources").joinpath("presets.toml").read_text("utf-8")
    return msgspec.convert(tomllib.loads(text), dict[str, Preset])


def exclusions_of(selection: Selection) -> Exclusions:
    if unknown := [name for name in selection.presets if name not in presets()]:
        raise InvalidInput(f"There is no exclusion preset “{unknown[0]}”.")
    chosen = [presets()[name] for name in selection.presets]
    patterns = [*(pattern for preset in chosen for pattern in preset.patterns), *selection.patterns]
    return Exclusions(
        patterns=tuple(map(_expand_home, patterns)),
        paths=selection.unticked,
        caches=any(preset.tagged_caches for preset in chosen),
        # A folder that was chosen on purpose is backed up, even if it lies in an excluded one.
        only_below_sources=True,
    )


def measure_selection(selection: Selection, repository: str | None, progress: Progress) -> Size:
    return estimate(selection.sources, exclusions_of(selection), repository, progress)


def list_choices(folder: str, selection: Selection) -> list[Choice]:
    """What is in a folder under one of the sources, with folders first."""
    exclusions = exclusions_of(replace(selection, unticked=()))
    selector = Selector(exclusions, list(map(os.fsencode, selection.sources)), ())
    try:
        with os.scandir(os.fsencode(folder)) as entries:
            is_dir = {entry.name: entry.is_dir(follow_symlinks=False) for entry in entries}
    except OSError as error:
        raise InvalidInput(f"Cannot read {folder}: {reason(error)}.") from error
    names = list(is_dir)
    chosen, keys = (
        set(selector.choose_names(os.fsencode(folder), names)),
        dict(zip(names, natural_keys(names), strict=True)),
    )
    names.sort(key=lambda name: (not is_dir[name], keys[name]))
    return [
        Choice(os.path.join(folder, os.fsdecode(name)), is_dir[name], name not in chosen) for name in names
    ]


def is_below(path: str, folder: str) -> bool:
    return path != folder and path.startswith(folder.rstrip("/") + "/")


def leaving_out(selection: Selection, path: str) -> Selection:
    """Sources at or under the path go. Inside another source, it is unticked."""
    sources = tuple(source for source in selection.sources if source != path and not is_below(source, path))
    if not sources:
        raise InvalidInput(f"Without {path}, there would be nothing left to back up.")
    is_inside = any(is_below(path, source) for source in sources)
    unticked = (*selection.unticked, path) if is_inside else selection.unticked
    return replace(selection, sources=sources, unticked=tuple(dict.fromkeys(unticked)))


def _expand_home(pattern: str) -> str:
    sign, rest = ("!", pattern[1:]) if pattern.startswith("!") else ("", pattern)
    # The wizard resolves links in sources, so the home folder must be resolved alike.
    home = escape(os.path.realpath(os.path.expanduser("~")))
    return sign + home + rest[1:] if rest.startswith("~/") else pattern
