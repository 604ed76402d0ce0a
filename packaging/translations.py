"""`make translations`: collects all texts into the template, and updates and compiles each language."""

import ast
import io
from collections.abc import Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parent.parent
LOCALE = ROOT / "resources" / "locale"
TEMPLATE = LOCALE / "backstay.pot"
# The functions that take texts, each with how many: two are a singular and a plural, or a context and a text.
FUNCTIONS = {"tr": 1, "translatable": 1, "trn": 2, "plural": 2, "trc": 2}


def source_files() -> list[Path]:
    return sorted(path for package in ("engine", "gui") for path in (ROOT / package).rglob("*.py"))


def find_calls(path: Path) -> Iterator[tuple[str, list[ast.expr]]]:
    """Each call of those functions, with its text arguments. Babel's own scanner misses nested calls."""
    calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
        if name in FUNCTIONS:
            yield name, call.args[: FUNCTIONS[name]]


def collect_texts() -> Catalog:
    """Every text of the engine and the window, with the files that use it."""
    catalogue = Catalog(project="Backstay", charset="utf-8")
    for path in source_files():
        for name, arguments in find_calls(path):
            texts = [str(each.value) for each in arguments if isinstance(each, ast.Constant)]
            if len(texts) == FUNCTIONS[name]:
                context = texts.pop(0) if name == "trc" else None
                location = (path.relative_to(ROOT).as_posix(), 0)
                catalogue.add(tuple(texts) if texts[1:] else texts[0], locations=[location], context=context)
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
