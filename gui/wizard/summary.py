"""A plan's settings in words, for Review and Overview."""

from engine.plans.settings import Selection
from gui.widgets import words
from gui.widgets.words import tr


def preset_names() -> dict[str, str]:
    return {
        "caches": tr("Caches"),
        "trash": tr("Trash"),
        "development": tr("Development output"),
        "virtual-machines": tr("Virtual machines"),
    }


def tell_selection(selection: Selection) -> tuple[str, str]:
    without = [preset_names().get(preset, preset).lower() for preset in selection.presets]
    without += [*map(words.folder_name, selection.unticked), *map(words.name, selection.patterns)]
    sources = words.series([words.folder_name(source) for source in selection.sources], 4)
    return sources, tr("without {things}", things=words.series(without)) if without else ""
