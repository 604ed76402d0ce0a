"""`backstay PATH`, and the file managers' menu entries that run it."""

import argparse
import configparser
import os
import runpy
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from engine import system
from engine.plans.passwords import forget_password
from engine.plans.settings import change_settings
from gui.app import absolute_path
from gui.preview.window import PreviewWindow
from gui.shell.show_path import show_path
from gui.shell.single_instance import SingleInstance
from gui.storage.unlock_prompt import UnlockDialog
from gui.wizard.wizard import Wizard


@pytest.mark.parametrize(
    ("argument", "path"),
    [
        ("/a/%41\udcff", b"/a/%41\xff"),
        ("file:///a/b%20%FF#?", b"/a/b \xff#?"),
        ("file://localhost/a", b"/a"),
        ("file:/a", b"/a"),
        ("link/../a:b", b"/link/../a:b"),
    ],
)
def test_a_path_or_url_is_understood(argument, path, monkeypatch):
    monkeypatch.chdir("/")
    assert absolute_path(argument) == path


@pytest.mark.parametrize(
    "argument", ["", "file://other/a", "smb://nas/a", "file:///a%00", "a" * 40_000], ids=len
)
def test_anything_else_is_refused(argument):
    with pytest.raises(argparse.ArgumentTypeError):
        absolute_path(argument)


@pytest.mark.long
def test_a_second_start_hands_over_its_path(qtbot, qapp, profile, tmp_path):
    first = SingleInstance(qapp, profile)
    assert first.claim()
    command = [sys.executable, "-m", "gui.app", b"odd \xff\n.txt"]
    with qtbot.waitSignal(first.path_given, timeout=30_000) as given:
        subprocess.run(command, cwd=tmp_path, check=True)
    assert given.args == [bytes(tmp_path) + b"/odd \xff\n.txt"]
    first.release()
    first.deleteLater()


def test_a_file_shows_its_versions_and_a_folder_its_missing_files(start, set_up, documents, password):
    file = documents / "odd \udcff.txt"
    for text in ("first", "second"):
        file.write_text(text)
        set_up.back_up()
    file.unlink()
    (documents / "Thesis" / "chapter 2.md").unlink()
    set_up.back_up()
    (link := documents.parent / "link").symlink_to(documents)
    forget_password(set_up.access.saved.id)
    user = start()
    show_path(user.window, bytes(link / file.name))
    user.dialog(UnlockDialog)
    user.fill("Password", password)
    user.click("Unlock")
    user.dialog(PreviewWindow)
    user.sees("2 VERSIONS")

    show_path(user.window, bytes(link / "Thesis"))
    user.sees("Documents/Thesis")
    user.wait(lambda: any("chapter 2.md" in row for row in user.rows("Missing files")))
    assert not any("odd" in row for row in user.rows("Missing files"))


@pytest.mark.long
def test_it_says_why_there_is_nothing_to_show(start, set_up, documents, profile):
    set_up.plan = replace(set_up.plan, selection=replace(set_up.plan.selection, patterns=("*.tmp",)))
    change_settings(profile, lambda settings: settings.with_plan(set_up.plan))
    user = start()
    show_path(user.window, bytes(documents.parent / "other.txt"))
    user.sees("No backup covers other.txt")
    show_path(user.window, bytes(documents / "draft.tmp"))
    user.sees("draft.tmp is left out of your backup")
    user.click("Change what is backed up")
    user.dialog(Wizard).reject()
    show_path(user.window, bytes(documents / "Apple.txt"))
    user.sees("Apple.txt has not been backed up yet")
    user.click("Back up now")
    user.wait(lambda: user.window.page.scope.snapshots)
    user.settle()

    set_up.location.rename(set_up.location.with_name("away"))
    shutil.rmtree(profile.cache)
    user = start()
    show_path(user.window, bytes(documents / "Apple.txt"))
    user.sees("Cannot look for Apple.txt")
    set_up.location.with_name("away").rename(set_up.location)
    user.click("Try again")
    user.dialog(PreviewWindow)


def test_a_tick_in_settings_adds_and_removes_the_menu_entries(start, profile, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_DIRS", str(tmp_path))
    paths = [profile.data.parent / name for name in system.menu_entries([])]
    user = start()
    user.menu("Settings")
    user.click("Add Backstay to the file manager")
    user.wait(lambda: all(os.access(path, os.X_OK) for path in paths))
    user.click("Add Backstay to the file manager")
    user.wait(lambda: not any(path.exists() for path in paths))
    user.leave()

    monkeypatch.setattr(sys, "argv", ["", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "packaging" / "menu_entries.py"))
    user.menu("Settings")
    user.sees("for all users")
    assert user.front.menus.isChecked()
    assert not user.front.menus.isEnabled()


def test_the_entries_run_the_command_as_it_is(tmp_path, monkeypatch):
    command = ["/my {apps}/it's 100%/back\"stay", "-P"]
    (_, extension), *others = system.menu_entries(command).items()
    for _, content in others:
        entry = configparser.ConfigParser()
        entry.read_string(content.decode())
        line = entry.get(entry.sections()[-1], "Exec", raw=True)
        line = line.replace("\\\\", "\\").replace("%%", "%").replace("%U", "file:///it's")
        assert shlex.split(line)[:-1] == command

    gi = SimpleNamespace(
        Gio=Mock(), GObject=Mock(GObject=type("Base", (), {})), Nautilus=Mock(MenuProvider=object)
    )
    monkeypatch.setitem(sys.modules, "gi.repository", gi)
    (tmp_path / "extension.py").write_bytes(extension)
    menu = runpy.run_path(str(tmp_path / "extension.py"))["BackstayMenu"]()
    file = Mock(get_uri=lambda: "file:///$(x)", get_uri_scheme=lambda: "file", is_directory=lambda: False)
    (item,) = menu.get_file_items([file])
    assert gi.Nautilus.MenuItem.call_args.kwargs["label"] == "Previous versions"
    item.connect.call_args.args[1](item)
    assert gi.Gio.Subprocess.new.call_args.args[0] == [*command, "file:///$(x)"]
    assert menu.get_file_items([file, file]) == []


def test_a_nautilus_without_its_python_package_gets_advice(tmp_path):
    assert not system.menu_entries_advice(str(tmp_path))
    for path, is_needed in (
        ("bin/nautilus", True),
        ("lib/x86/nautilus/extensions-4/libnautilus-python.so", False),
    ):
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).touch()
        assert ("python3-nautilus" in system.menu_entries_advice(str(tmp_path))) == is_needed
