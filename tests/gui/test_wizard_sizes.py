"""The sizes in the wizard's tree, and the drives in the folder chooser."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QListView

from engine.backup import folder_sizes
from engine.plans import selection
from engine.plans.settings import Selection
from engine.progress import Progress
from gui.wizard.wizard import Wizard
from tests.gui.test_wizard_mounts import ticks
from tests.support.mount_table import pretend_mounted
from tests.support.stalls import hang_in_helpers
from tests.support.trees import write_tree


def sizes(user):
    user.settle()
    items = user.find("Folders to back up").findItems(
        "", Qt.MatchFlag.MatchContains | Qt.MatchFlag.MatchRecursive
    )
    return {item.text(0).split()[0]: item.text(1) for item in items}


def test_sizes_follow_what_is_left_out_and_a_drive_is_one_click_away(start, source, tmp_path, monkeypatch):
    write_tree(
        source, {"Films/a.iso": "x" * 5000, "Films/Old/b": "x" * 2000, "Notes/c": "x" * 1000, "d": "x" * 30}
    )
    write_tree(tmp_path, {"Blue/Stick/photo": "x" * 7})
    monkeypatch.setattr(
        "engine.system.drive_folders", lambda: [str(tmp_path / "Blue"), str(tmp_path / "gone")]
    )
    user = start()
    user.window.set_up_backup((str(source),))
    user.dialog(Wizard)
    assert sizes(user) == {"source": "8 kB", "Films": "7 kB", "Notes": "1 kB", "d": "30 bytes"}
    user.fill("Patterns to leave out", "*.iso\nNotes")
    assert sizes(user) == {"source": "2 kB", "Films": "2 kB", "Notes": "", "d": "30 bytes"}

    pretend_mounted(monkeypatch, {tmp_path / "Blue/Stick": "exfat"})
    user.click("Add folder…")
    chooser = user.dialog(QFileDialog)
    user.settle()
    sidebar = chooser.findChild(QListView, "sidebar")
    last = sidebar.model().rowCount() - 1
    assert sidebar.model().index(last, 0).data() == "Blue"
    user.point_at(sidebar, last, False, Qt.KeyboardModifier.NoModifier, None)
    chooser.accept()
    assert sizes(user)["Blue"] == "7 bytes"
    assert ticks(user) == {"Stick": True}
    assert not [url for url in QFileDialog().sidebarUrls() if url.fileName() == "Blue"]


def test_a_stalled_drive_is_not_counted_and_cannot_be_added(start, source, tmp_path, monkeypatch):
    class OnceHung:
        def __lt__(self, silence):
            return silence > 0 and (tmp_path / "hung").exists()

    write_tree(source, {"NAS/film": "x" * 500, "Notes/c": "x" * 20})
    pretend_mounted(monkeypatch, {source / "NAS": "cifs"})
    monkeypatch.setattr(selection, "SECONDS_TO_ANSWER", OnceHung())
    hang_in_helpers(monkeypatch, "lstat", "NAS", tmp_path / "hung")
    counted = selection.measure_selection(Selection(sources=(str(source),)), None, Progress())
    assert counted.sizes[bytes(source)] == 20
    assert counted.problems == {bytes(source / "NAS"): "It does not answer"}

    user = start()
    user.click("Set up a backup")
    step = user.dialog(Wizard).step
    step.add([str(source / "NAS" / "film")])
    assert not step.is_complete
    user.sees("It does not answer")


def test_only_the_largest_folders_are_reported(source, monkeypatch):
    write_tree(source, {"a/f": "x" * 1, "b/f": "x" * 2, "c/f": "x" * 50})
    monkeypatch.setattr(folder_sizes, "FOLDERS_KEPT", len(source.parts))
    counted = selection.measure_selection(Selection(sources=(str(source),)), None, Progress())
    assert (counted.sizes[bytes(source)], counted.sizes[bytes(source / "c")], counted.limit) == (53, 50, 2)
    assert bytes(source / "b") not in counted.sizes
