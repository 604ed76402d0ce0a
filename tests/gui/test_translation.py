"""All text on every screen comes from the catalogue."""

import calendar
import getpass
import os
import re
import socket

import pytest
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QLabel, QPushButton, QWidget

from engine.data_files import RESOURCES
from engine.plans.sample import build_sample
from engine.plans.selection import presets
from engine.progress import Progress
from engine.storage.rclone.services import SERVICES
from engine.translation import tr
from gui.shell.window import MainWindow
from tests.support import pseudo_language
from tests.support.pseudo_language import texts_of, untranslated_words
from tests.support.tour import SAMPLE_PARTS, Tour, dress

# What the system's locale writes, and names that are the same in every language.
DATES = {*calendar.month_name, *calendar.month_abbr, *calendar.day_name, *calendar.day_abbr, "Sept"}
DATES |= {name.upper() for name in DATES}
UNITS = {"kB", "MB", "GB", "TB", "Ctrl", "rw", "rwxr", "drwxr", "xr", "gnu", "gzip"}
NAMES = {"Backstay", getpass.getuser(), *re.findall(r"[^\W\d_]+", socket.gethostname())}
NAMES |= {word for service in SERVICES for word in service.title.split()}
# Of the sample and the tour, besides the names of their files.
DATA = {"laptop", "first", "draft", "submitted", "before", "edits", "pinned", "unplugged"}
DATA |= {"elsewhere", "Notes", "holiday", "echo", "exit", "sftp"}
# Lines that show what to type, or which patterns a preset has.
EXAMPLES = {"*.iso", "~/Downloads", "s3.amazonaws.com", "backups/laptop", "https://name:8000/laptop"}


@pytest.fixture(autouse=True)
def language(tmp_path_factory, monkeypatch):
    pseudo_language.install(tmp_path_factory.mktemp("locale"), monkeypatch)


@pytest.fixture
def painted(monkeypatch):
    """The texts that widgets draw themselves, such as a chart's labels."""
    texts, draw = [], QPainter.drawText

    def record(painter, *arguments):
        texts.extend(each for each in arguments if isinstance(each, str))
        return draw(painter, *arguments)

    monkeypatch.setattr(QPainter, "drawText", record)
    return texts


def words_in(*texts):
    return {word for text in texts for word in re.findall(r"[^\W\d_]+", text)}


def is_shortened(word, text, known):
    """Whether the word is what a narrow label leaves of a known one."""
    return (f"{word}…" in text and any(each.startswith(word) for each in known)) or (
        f"…{word}" in text and any(each.endswith(word) for each in known)
    )


def find_bypasses(user, access, home, parts, painted):
    """Each text with a word that is neither translated nor the user's data, with the screen that shows it."""
    found, known = {}, DATES | UNITS | NAMES | DATA | words_in(str(home))
    known |= words_in(*re.findall(r'"[^"]*/[^"]*"', (RESOURCES / "sample.toml").read_text()))
    literal = EXAMPLES.union(*(preset.patterns for preset in presets().values()))

    def stop(name, settled=True):
        if settled:
            user.settle()
        known.update(words_in(*(entry for _, folders, files in os.walk(home) for entry in folders + files)))
        user.front.grab()
        for text in {*texts_of(user.front), *painted}:
            lines = re.split(r"\n|</?p\b.*?>", text)
            bypassing = untranslated_words("\n".join(each for each in lines if each not in literal)) - known
            if bypassing := {word for word in bypassing if not is_shortened(word, text, known)}:
                found.setdefault(pseudo_language.english(text), f"{name}: {sorted(bypassing)}")
        painted.clear()

    for part in parts:
        part(Tour(user, access, home, stop))
    return "\n".join(f"{where} in {text!r}" for text, where in found.items())


@pytest.mark.long
def test_from_an_empty_start(start, home, painted):
    found = find_bypasses(start(), None, home, [Tour.beginning], painted)
    assert not found, found


@pytest.mark.long
def test_with_months_of_history(start, home, painted):
    access = dress(build_sample(home, Progress()), long_names=False)
    found = find_bypasses(start(MainWindow.for_sample(access)), access, home, SAMPLE_PARTS, painted)
    assert not found, found


def test_text_that_bypasses_the_catalogue_is_noticed(qtbot):
    qtbot.addWidget(window := QWidget())
    QPushButton(tr("Cancel"), window).setToolTip("Forgotten tooltip")
    QLabel(tr("Backing up {name}", name="smuggled English"), window)
    window.show()
    found = set().union(*map(untranslated_words, texts_of(window)))
    assert found == {"Forgotten", "tooltip", "smuggled", "English"}
