"""Translates the text that people read, from the one gettext catalogue of the engine and the window.

The language is named by an environment variable, so that helper processes speak it too. The window sets it
from the system's language. Without it, as on the command line, everything is in English.
"""

import functools
import gettext
import os

from engine.data_files import RESOURCES

DOMAIN = "backstay"
LANGUAGE_VARIABLE = "BACKSTAY_LANGUAGE"  # such as "de_DE", or several with colons between them
FOLDER_VARIABLE = "BACKSTAY_LOCALE_DIR"  # for trying out a catalogue that is not installed


def tr(text: str, /, **values: object) -> str:
    """Translates a text, and then fills in each {name}. Call it when the text is needed, not on import."""
    return _fill(_catalogue().gettext(text) if text else "", text, values)


def trn(one: str, many: str, count: int, /, **values: object) -> str:
    """Translates a text about a number of things, in the plural form that fits. The number is {n}."""
    original = one if count == 1 else many
    return _fill(_catalogue().ngettext(one, many, count), original, {"n": count} | values)


def trc(context: str, text: str, /, **values: object) -> str:
    """Like `tr`, for a short text that has several meanings, such as "Check" the verb and the noun."""
    return _fill(_catalogue().pgettext(context, text), text, values)


def translatable(text: str) -> str:
    """Puts a constant into the catalogue without translating it. Whoever shows it passes it to `tr`."""
    return text


def _fill(translated: str, original: str, values: dict[str, object]) -> str:
    """Falls back to English if the translation names a value that does not exist."""
    try:
        return translated.format(**values) if values else translated
    except (KeyError, IndexError, ValueError):
        return original.format(**values)


def _catalogue() -> gettext.NullTranslations:
    return _load(os.environ.get(LANGUAGE_VARIABLE, ""), os.environ.get(FOLDER_VARIABLE, ""))


@functools.cache
def _load(languages: str, folder: str) -> gettext.NullTranslations:
    if not languages:
        return gettext.NullTranslations()
    return gettext.translation(DOMAIN, folder or RESOURCES / "locale", languages.split(":"), fallback=True)
