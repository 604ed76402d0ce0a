"""Other file systems inside the chosen folders, and what editing a plan must leave alone."""

from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from engine.plans.run import run_plan
from engine.plans.settings import change_settings, load_settings
from engine.progress import Progress
from gui.wizard.wizard import Wizard
from tests.support.mount_table import pretend_mounted
from tests.support.snapshots import nodes_of
from tests.support.trees import write_tree
from tests.support.user import LEFT, PLAIN


@pytest.fixture
def mounted(documents, monkeypatch):
    write_tree(documents, {"NAS/film": "film", "Stick/photo": "photo"})
    pretend_mounted(monkeypatch, {documents / "NAS": "cifs", documents / "Stick": "exfat"})


def ticks(user):
    user.settle()
    view = user.find("Other drives")
    items = map(view.topLevelItem, range(view.topLevelItemCount()))
    return {item.text(0).rpartition("/")[2]: item.checkState(0) == Qt.CheckState.Checked for item in items}


def toggle(user, row):
    user.settle()
    view = user.find("Other drives")
    area = view.visualItemRect(view.topLevelItem(row))
    QTest.mouseClick(view.viewport(), LEFT, PLAIN, QPoint(area.left() + 10, area.center().y()))


def backed_up(set_up, profile, documents):
    snapshot = run_plan(set_up.access, load_settings(profile).plans[0], Progress()).snapshot
    with set_up.access.open(Progress()) as repository:
        return nodes_of(repository, snapshot, documents).keys() & {"NAS/film", "Stick/photo"}


def test_a_new_plan_leaves_network_folders_out_until_one_is_ticked(start, documents, mounted):
    user = start()
    user.click("Set up a backup")
    wizard = user.dialog(Wizard)
    user.settle()
    assert "Other drives" not in user.text()
    wizard.step.add([str(documents)])
    assert ticks(user) == {"NAS (on the network)": False, "Stick": True}
    toggle(user, 0)
    toggle(user, 1)
    assert ticks(user) == {"NAS (on the network)": True, "Stick": False}
    selection = wizard.draft.plan.selection
    assert selection.skips_network
    assert (selection.network_folders, selection.unticked) == ((f"{documents}/NAS",), (f"{documents}/Stick",))
    toggle(user, 0)
    assert wizard.draft.plan.selection == replace(selection, network_folders=())


def test_an_older_plan_keeps_its_network_folders_until_it_is_told(start, set_up, profile, documents, mounted):
    user = start()
    user.click("Change what")
    assert ticks(user) == {"NAS (on the network)": True, "Stick": True}
    user.click("Save")
    user.settle()
    assert backed_up(set_up, profile, documents) == {"NAS/film", "Stick/photo"}
    user.click("Change what")
    user.click("Network folders")
    assert ticks(user) == {"NAS (on the network)": False, "Stick": True}
    user.click("Save")
    user.sees("left out: network folders")
    assert backed_up(set_up, profile, documents) == {"Stick/photo"}


def test_editing_keeps_a_missing_source_and_what_changed_meanwhile(
    start, set_up, profile, documents, tmp_path
):
    unplugged = str(tmp_path / "unplugged")
    selection = replace(
        set_up.plan.selection, sources=(str(documents), unplugged), unticked=(f"{unplugged}/x",)
    )
    key = set_up.plan.key
    change_settings(profile, lambda settings: settings.changing_plan(key, selection=selection))
    user = start()
    user.click("Change what")
    user.click("Trash")
    meanwhile = change_settings(profile, lambda settings: settings.changing_plan(key, name="Renamed")).plan(
        key
    )
    user.click("Save")
    user.sees("left out: x and trash")
    saved = load_settings(profile).plan(key)
    assert saved == replace(meanwhile, selection=replace(selection, presets=("trash",)))
