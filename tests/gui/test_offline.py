from types import SimpleNamespace

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtTest import QTest

from engine.plans.passwords import forget_password
from engine.plans.settings import load_settings
from engine.repository.snapshots import SnapshotList
from gui.state import snapshot_cacher as cacher_module
from gui.state.snapshot_cacher import SnapshotCacher
from gui.workers.tasks import Workers


def cached(set_up):
    folder = set_up.access.profile.cache / set_up.access.saved.id
    return {path.name for path in folder.glob("snapshots/[0-9a-f]*")}


def test_without_the_drive_the_window_browses_and_asks_for_it(start, set_up, documents, password, tmp_path):
    set_up.back_up()
    (documents / "Apple.txt").write_text("pear\n")
    newest = set_up.back_up()
    user = start()
    user.tab("Browse")
    user.wait(lambda: user.rows("Files"))

    user.menu("Settings…")
    user.sees("The cache uses")
    QTest.keyClick(user.find("Cache limit"), Qt.Key.Key_Home)
    user.wait(lambda: load_settings(set_up.access.profile).cache_limit == 100_000_000)
    user.click("Clear")
    user.sees("The cache uses 0 bytes")
    user.click("Close")
    # Opening it again brings back all that is needed offline.
    user.tab("Space")
    user.wait(lambda: newest.id in cached(set_up))

    set_up.location.rename(tmp_path / "away")
    forget_password(set_up.access.saved.id)
    user = start()
    user.tab("Browse")
    user.fill("Password", password)
    user.click("Unlock")
    user.sees("Blue drive is not connected")
    user.sees_rows("Files", ["Thesis", "Apple.txt", "budget.ods"])
    user.fill("Search", "apple")
    user.sees("1 match · connect the storage to search 1 more snapshot")
    user.click_row("Search results", "Apple.txt")
    user.sees("Connect Blue drive to see this file")
    user.click("Restore…")
    user.sees("Connect Blue drive to restore from it")
    (tmp_path / "away").rename(set_up.location)
    (documents / "Apple.txt").unlink()
    user.click("Try again")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (documents / "Apple.txt").read_text() == "pear\n"
    assert "is not connected" not in user.text()
    user.wait(lambda: user.find("Preview").toPlainText() == "− apple\n+ pear")


def test_caching_gives_way_to_a_job(qtbot, monkeypatch):
    class Jobs(QObject):
        added, ended = Signal(), Signal()
        all = ("a backup",)

    monkeypatch.setattr(cacher_module, "DELAY_MS", 0)
    jobs, asked = Jobs(), []
    connection = SimpleNamespace(
        access=True,
        listed=SnapshotList(()),
        call_with_store=lambda _, snapshot: asked.append(snapshot) or True,
    )
    cacher = SnapshotCacher(jobs, workers := Workers(jobs), jobs)
    for snapshot in ("first", "second"):
        cacher.want(connection, snapshot)
    assert (workers.is_idle, asked) == (True, [])
    jobs.all = ()
    jobs.ended.emit()
    qtbot.waitUntil(lambda: workers.is_idle and asked == ["second", "first"], timeout=30_000)
    workers.close()
