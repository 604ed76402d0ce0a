"""`make translations`: collects all texts into the template, and updates and compiles each language."""

import io
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parent.parent
LOCALE = ROOT / "resources" / "locale"
TEMPLATE = LOCALE / "backstay.pot"
# The functions whose arguments are texts, each with the positions of those arguments. "c" marks a context.
KEYWORDS: dict[str, tuple[int | tuple[int, str], ...] | None] = {
    "tr": (1,),
    "translatable": (1,),
    "trn": (1, 2),
    "plural": (1, 2),
    "trc": ((1, "c"), 2),
}


def collect_texts() -> Catalog:
    """Every text of the engine and the window, with the files that use it."""
    catalogue = Catalog(project="Backstay", charset="utf-8", header_comment="# The texts of Backstay.")
    for path in sorted(path for package in ("engine", "gui") for path in (ROOT / package).rglob("*.py")):
        with path.open("rb") as source:
            for _, text, comments, context in extract("python", source, KEYWORDS, ("Translators:",)):
                location = (path.relative_to(ROOT).as_posix(), 0)
                catalogue.add(text, locations=[location], auto_comments=comments, context=context)
    return catalogue


def as_template(catalogue: Catalog) -> bytes:
    """Without a date or line numbers, so that the file changes only when a text does."""
    output = io.BytesIO()
    write_po(output, catalogue, width=110, omit_header=True, include_lineno=False)
    return b'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n' + output.getvalue()


def update_language(path: Path, template: Catalog) -> None:
    """Brings a .po file up to date with the template, and compiles it into the .mo file beside it."""
    with path.open("rb") as file:
        catalogue = read_po(file, locale=path.parent.parent.name)
    catalogue.update(template, update_creation_date=False)
    with path.open("wb") as file:
        write_po(file, catalogue, width=110, include_lineno=False, ignore_obsolete=True)
    with path.with_suffix(".mo").open("wb") as file:
        write_mo(file, catalogue)


def main() -> None:
    template = collect_texts()
    LOCALE.mkdir(exist_ok=True)
    TEMPLATE.write_bytes(as_template(template))
    for path in LOCALE.glob("*/LC_MESSAGES/backstay.po"):
        update_language(path, template)
    print(f"{len(template):,} texts")


if __name__ == "__main__":
    main()
