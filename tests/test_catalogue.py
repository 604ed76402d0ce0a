"""The gettext catalogue holds every text, in a form that can be translated."""

import ast
import string
import subprocess
import sys

import pytest
from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

from engine import translation
from engine.errors import NotARepository
from engine.parallel.helper import Helper
from engine.repository.opening import open_repository
from engine.translation import tr, trc, trn
from tests.support import pseudo_language
from tests.support.pseudo_language import TOOL, english, untranslated_words


@pytest.fixture(scope="module")
def texts():
    return TOOL["collect_texts"]()


def slots(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name is not None}


def test_the_template_is_up_to_date(texts):
    assert TOOL["TEMPLATE"].read_bytes() == TOOL["as_template"](texts), "run: make translations"


def test_no_text_is_put_together_before_it_is_translated():
    built = [
        f"{path}:{argument.lineno}"
        for path in TOOL["source_files"]()
        for _, arguments in TOOL["find_calls"](path)
        for argument in arguments
        if isinstance(argument, ast.JoinedStr | ast.BinOp | ast.IfExp | ast.Starred)
    ]
    assert built == []


def test_slots_have_names_so_that_a_translation_can_reorder_them(texts):
    forms = [message.id if message.pluralizable else [message.id] for message in texts]
    assert [
        each for each in forms if not all(name.isidentifier() for text in each for name in slots(text))
    ] == []


def test_nothing_is_translated_on_import():
    script = """
import importlib, pkgutil, engine, gui
from engine import translation
translation._catalogue = None  # calling it fails
for package in (engine, gui):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_language_with_three_plural_forms_is_compiled_and_spoken(tmp_path, monkeypatch, texts):
    polish = Catalog(locale="pl", fuzzy=False)
    polish.add(("{n} file", "{n} files"), ("{n} plik", "{n} pliki", "{n} plików"))
    polish.add("Backing up {name}", "Kopia {nazwa}")
    polish.add("{weekday} {date}", "{date} ({weekday})", context="date")
    (path := tmp_path / "pl/LC_MESSAGES/backstay.po").parent.mkdir(parents=True)
    with path.open("wb") as file:
        write_po(file, polish)
    TOOL["update_language"](path, texts)
    monkeypatch.setenv(translation.LANGUAGE_VARIABLE, "pl_PL")
    monkeypatch.setenv(translation.FOLDER_VARIABLE, str(tmp_path))
    assert [trn("{n} file", "{n} files", n) for n in (1, 22, 25)] == ["1 plik", "22 pliki", "25 plików"]
    assert trc("date", "{weekday} {date}", weekday="pt", date="3") == "3 (pt)"
    # Neither a missing translation nor one with a misspelt slot may break anything.
    assert (tr("Cancel"), tr("Backing up {name}", name="x")) == ("Cancel", "Backing up x")


def test_the_errors_of_a_helper_process_are_translated(tmp_path, monkeypatch):
    pseudo_language.install(tmp_path / "locale", monkeypatch)
    with Helper() as helper, pytest.raises(NotARepository) as caught:
        helper.call(open_repository, "/1/2", "password")
    message = str(caught.value)
    assert (english(message) != message, untranslated_words(message)) == (True, set())
    assert untranslated_words(tr(caught.value.advice)) == set()
