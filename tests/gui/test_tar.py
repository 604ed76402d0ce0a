import pytest
from PySide6.QtCore import QDateTime

from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.repository.snapshots import list_snapshots
from engine.tar.snar import read_snar
from gui.tar.import_wizard import ImportWizard
from tests.support.tars import Dumps, dumped_files, texts
from tests.support.trees import read_tree, write_tree

pytestmark = pytest.mark.long


@pytest.fixture
def dumps(source):
    dumps = Dumps(write_tree(source, {"a/same": "1"}))
    dumps.dump()
    write_tree(source, {"new": "2"})
    dumps.dump()
    return dumps


def open_wizard(start):
    user = start()
    user.click_row("Backups and storage", "Blue drive")
    user.click("Import tar archives…")
    user.dialog(ImportWizard)
    return user


def test_importing_a_chain(start, set_up, dumps, source, profile):
    user = open_wizard(start)
    assert not user.button("Next").isEnabled()
    user.click("Add archives…")
    user.choose_paths(*reversed(dumps.archives))
    user.sees_rows("Archives", ["level0.tar", "level1.tar"])
    user.fill(".snar file", dumps.snar)

    user.click_row("Archives", "level1.tar")
    user.click("Move up")
    user.click("Next")
    user.sees("level1.tar does not look like level 0")
    assert not user.button("Import 2 snapshots").isEnabled()
    user.click("Import anyway")
    assert user.button("Import 2 snapshots").isEnabled()
    user.click("Back")
    user.click("Move down")
    user.click("Next")
    user.sees_rows("Snapshots to make", ["Its newest file", "Its .snar file"], column=5)

    user.find("Date").setDateTime(QDateTime.fromSecsSinceEpoch(4_000_000_000))
    user.sees("level1.tar must be later")
    assert not user.button("Import 2 snapshots").isEnabled()
    user.find("Date").setDateTime(QDateTime.fromSecsSinceEpoch(1_300_000_000))
    user.fill("Computer", "attic")
    user.fill("Tags", "old, tar")
    user.click("Import 2 snapshots")
    user.sees("Imported 2 snapshots")
    with set_up.access.open() as repository:
        first, second = list_snapshots(repository).snapshots
        assert texts(repository, second) == read_tree(source)
    assert (first.time.ns, first.hostname, first.tags) == (1_300_000_000 * 10**9, "attic", ("old", "tar"))
    assert second.time.ns == read_snar(str(dumps.snar)).time
    (run,) = ActivityLog(profile).runs()
    assert (run.kind, run.outcome, run.facts.snapshots) == (RunKind.IMPORT, Outcome.SUCCEEDED, 2)


def test_a_bad_archive_is_named_before_anything_is_imported(start, set_up, dumps):
    dumps.archives[0].write_bytes(dumps.archives[0].read_bytes()[:1500])
    user = open_wizard(start)
    user.click("Add archives…")
    user.choose_paths(dumps.archives[0])
    user.click("Next")
    user.sees("level0.tar cannot be imported: it is truncated")
    assert not user.button("Import 1 snapshot").isEnabled()


def test_exporting_a_difference(start, set_up, documents, tmp_path, profile):
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    write_tree(documents, {"Pear.txt": "pear"})
    set_up.back_up()
    (tmp_path / "out.tar").write_text("in the way")
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Pear.txt")
    user.menu("Export as tar…", of="Files")
    user.sees("Export Documents")
    user.sees("4 files · 7 kB · compressed with gzip")
    user.fill("Archive", tmp_path / "absent/out.tar")
    user.sees("there is no folder")
    assert not user.button("Export").isEnabled()
    user.fill("Archive", tmp_path / "out.tar")
    user.click("Only the changes")
    user.click("Also write a .snar")
    user.sees("deletes 1 item")
    assert not user.button("Export, replacing 1 file").isDefault()
    user.click("Export, replacing 1 file")
    user.sees("Exported 1 file to out.tar.")
    assert dumped_files(tmp_path / "out.tar") == ["./Pear.txt"]
    assert [each.name for each in read_snar(str(tmp_path / "out.snar")).directories] == [b".", b"./Thesis"]
    run = ActivityLog(profile).runs()[0]
    assert (run.kind, run.plan, run.facts.files, run.facts.size) == (RunKind.EXPORT, set_up.plan.key, 1, 4)


def test_inspecting_and_converting(start, set_up, dumps, source, tmp_path):
    write_tree(source, {"<b>bold": ""})
    write_tree(tmp_path, {"old.snar": "1000000000\n+7 8 ./old\n", "next.snar": "GNU tar-2.0-3\n"})
    user = start()
    user.click_row("Backups and storage", "Blue drive")
    user.click("Inspect a tar file…")
    user.fill(".snar file", dumps.snar)
    user.sees("Format 2")
    user.sees_rows("Folders", [".", "./a"])
    assert not user.button("Convert").isEnabled()
    user.tab("Changes")
    user.fill("Folder to compare", source)
    user.sees_rows("Changes", ["./<b>bold"])

    user.fill(".snar file", tmp_path / "next.snar")
    user.sees("its format 3 is unknown")
    user.fill(".snar file", tmp_path / "old.snar")
    user.click("Convert to format 2…")
    user.choose_paths(tmp_path / "converted.snar")
    user.sees("converted.snar in format 2")
    converted = read_snar(str(tmp_path / "converted.snar"))
    assert (converted.format, converted.time, converted.directories[0].nfs) == (2, 10**18, True)
