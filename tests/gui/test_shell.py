"""The window's language, and results in the job bar."""

import os

import pytest
from PySide6.QtCore import QCoreApplication, QLocale, QTranslator

from engine.plans.settings import Selection
from engine.translation import LANGUAGE_VARIABLE
from gui.shell.launch import set_language
from gui.state.plan_summary import tell_selection


@pytest.mark.parametrize(
    ("system", "preset", "chosen", "cancel"),
    [
        ("de_DE", None, "de_DE", "Abbrechen"),
        ("en_US", None, "en", "Cancel"),
        ("de_DE", "fr", "fr", "Annuler"),
    ],
)
def test_the_language_is_the_systems_unless_one_is_set(qapp, monkeypatch, system, preset, chosen, cancel):
    monkeypatch.setenv(LANGUAGE_VARIABLE, preset or "")
    if not preset:
        monkeypatch.delenv(LANGUAGE_VARIABLE)
    try:
        set_language(qapp, QLocale(system))
        assert chosen in os.environ[LANGUAGE_VARIABLE].split(":")
        assert QCoreApplication.translate("QPlatformTheme", "Cancel") == cancel
    finally:
        for translator in qapp.findChildren(QTranslator):
            qapp.removeTranslator(translator)


def test_a_result_is_one_sentence_until_details_is_pressed(start):
    user = start()
    user.window.workspace.report("It is done.", details="Here is the rest.")
    user.sees("It is done.")
    assert "Here is the rest." not in user.text()
    user.click("Details")
    user.sees("Here is the rest.")


def test_what_the_user_left_out_is_named_first():
    selection = Selection(sources=("/a",), presets=("caches", "trash"), unticked=("/a/Tax", "/a/Videos"))
    assert tell_selection(selection)[1] == "left out: Tax, Videos, caches and trash"
