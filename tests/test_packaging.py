"""What can be known without building. `make try-wheel` and `make try-bundle` try the real things."""

import configparser
import os
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import click
import pytest

from engine.parallel.helper import Helper
from engine.system import APP_ID

ROOT = Path(__file__).parents[1]
PACKAGING = ROOT / "packaging"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def load(script, name):
    return runpy.run_path(str(PACKAGING / script))[name]


def make_program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o700)
    return str(path)


@pytest.mark.parametrize("package", ["engine", "gui", "resources"])
def test_every_data_file_is_declared_for_the_wheel(package):
    folder = ROOT / package
    patterns = PROJECT["tool"]["setuptools"]["package-data"].get(package, [])
    declared = {path for pattern in patterns for path in folder.glob(pattern)}
    code = (".py", ".pyc", ".c", ".so")
    assert {path for path in folder.rglob("[!.]*") if path.is_file() and path.suffix not in code} == declared


def test_the_desktop_knows_the_program_by_the_name_that_it_uses():
    desktop = configparser.ConfigParser(interpolation=None)
    desktop.read_string((PACKAGING / f"{APP_ID}.desktop").read_text())
    assert desktop["Desktop Entry"]["Icon"] == APP_ID
    assert desktop["Desktop Entry"]["Exec"].removesuffix(" %u") in PROJECT["project"]["gui-scripts"]
    component = ElementTree.parse(PACKAGING / f"{APP_ID}.metainfo.xml")
    assert component.findtext("id") == APP_ID
    assert component.findtext("launchable") == f"{APP_ID}.desktop"


@pytest.mark.parametrize(
    ("launched", "original"),
    [
        ({"LD_LIBRARY_PATH": "/bundle", "_PYI_ARCHIVE_FILE": "/bundle/backstay"}, {}),
        ({"LD_LIBRARY_PATH": "/bundle:/mine", "LD_LIBRARY_PATH_ORIG": "/mine"}, {"LD_LIBRARY_PATH": "/mine"}),
    ],
)
def test_the_bundle_hands_on_the_environment_that_it_was_given(launched, original):
    environment = launched | {"LANG": "C"}
    load("entry.py", "restore_environment")(environment)
    assert environment == original | {"LANG": "C"}


def test_a_bundled_program_is_its_own_helper(tmp_path, monkeypatch):
    script = f'export BUNDLED=yes; exec "{sys.executable}" "{PACKAGING}/entry.py" "$@"'
    monkeypatch.setattr(sys, "executable", make_program(tmp_path / "backstay-cli", script))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with Helper() as helper:
        assert helper.call(os.getenv, "BUNDLED") == "yes"


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="the bundle is built on Debian")
def test_a_file_of_unknown_origin_stops_the_bundle(tmp_path):
    (tmp_path / "stray.so").touch()
    with pytest.raises(SystemExit, match=r"stray\.so, so its licence is unknown"):
        load("licences.py", "notices")([click.__file__, str(tmp_path / "stray.so")])


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("exit 3", "init ended with 3"),
        ("LD_LIBRARY_PATH=/bundle ./ask", "inherited LD_LIBRARY_PATH"),
        ("./ask", "started no helper"),
    ],
)
def test_the_trial_fails_a_bad_install(tmp_path, script, complaint):
    make_program(tmp_path / "backstay-cli", script)
    command = [sys.executable, PACKAGING / "trial.py", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert complaint in result.stderr


def test_a_users_own_resources_module_breaks_nothing(tmp_path):
    (tmp_path / "resources.py").write_text("raise SystemExit('the wrong module was imported')")
    script = (
        "from engine.plans.selection import presets; from gui.widgets import theme;"
        "from PySide6.QtWidgets import QApplication;"
        "theme.follow_system(app := QApplication([])); print(len(presets()) > 0, theme.icon('file').isNull())"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert result.stdout == "True False\n", result.stderr
