"""From what was ticked in the wizard to the engine's exclusions."""

import functools
import os
import tomllib
from importlib import resources

import msgspec

from engine.backup.exclusions import Exclusions
from engine.errors import InvalidInput
from engine.patterns import escape
from engine.plans.settings import Selection

DEFAULT_PRESETS = ("caches", "trash")


class Preset(msgspec.Struct, frozen=True):
    patterns: tuple[str, ...]
    tagged_caches: bool = False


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


def _expand_home(pattern: str) -> str:
    sign, rest = ("!", pattern[1:]) if pattern.startswith("!") else ("", pattern)
    # The wizard resolves links in sources, so the home folder must be resolved alike.
    home = escape(os.path.realpath(os.path.expanduser("~")))
    return sign + home + rest[1:] if rest.startswith("~/") else pattern
