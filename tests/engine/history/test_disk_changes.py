import shutil

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.history.browser import RepositoryBrowser
from engine.history.changes import Change
from engine.history.disk_changes import ScanRequest, is_from_this_computer, scan_folder
from engine.history.view import ViewOptions
from engine.progress import Progress
from tests.support.trees import write_tree

FILES = {
    "a/b/c/deep": b"1",
    "a/kept": b"2",
    "same/file": b"3",
    "old/file": b"4",
    "old/early": b"5",
    "top": b"6",
}


class History:
    """Two snapshots. `old/early` was deleted between them."""

    def __init__(self, repository, source):
        write_tree(source, FILES)
        self.source, self.top = source, bytes(source)
        self.first = back_up(repository, [source]).snapshot
        (source / "old/early").unlink()
        self.last = back_up(repository, [source]).snapshot
        self.browser = RepositoryBrowser(repository)
        self.browser.snapshots()

    def listing(self, folder=b"", **options):
        view = self.browser.view(self.last, self.top + folder, set(), ViewOptions(**options), Progress())
        return view.listings[self.top + folder]

    def scan(self, *, is_own=True):
        request = ScanRequest(self.last, is_own, with_deleted=True, against_disk=True)
        return self.browser.call_with_store(scan_folder, request, [self.first], self.top, Progress())

    def holding(self, **options):
        found = self.scan(**options).holding_deleted
        return {path.removeprefix(self.top) for path in found if path.startswith(self.top + b"/")}


@pytest.fixture
def history(repository, tmp_path):
    return History(repository, tmp_path / "source")


def test_folders_hold_deleted_files_at_any_depth_until_they_are_back(history):
    (history.source / "a/b/c/deep").unlink()
    assert history.holding() == {b"/a", b"/a/b", b"/a/b/c", b"/old"}
    write_tree(history.source, {"a/b/c/deep": b"other", "old/early": b"other"})
    assert history.holding() == set()
    assert history.listing(b"/old", with_deleted=True, is_own=True).changes == {}


def test_a_comparison_with_the_disk_lists_and_counts_each_kind_of_change(history):
    shutil.rmtree(history.source / "a")
    write_tree(history.source, {"top": b"longer", "fresh/file": b"new"})
    listing = history.listing(against_disk=True, is_own=True)
    assert listing.changes == {b"a": Change.DELETED, b"top": Change.CHANGED, b"fresh": Change.NEW}
    assert listing.holders == {b"fresh": None}
    assert history.listing(b"/fresh", against_disk=True, is_own=True).sizes == [3]
    assert history.scan().counts[history.top] == {Change.DELETED: 2, Change.CHANGED: 1, Change.NEW: 1}


def test_an_unseen_place_is_not_deleted(history, tmp_path):
    (history.source / "old").symlink_to((history.source / "old").rename(tmp_path / "moved"))
    assert history.listing(with_deleted=True, is_own=True).changes == {b"old": Change.UNSEEN}
    assert history.holding() == set()
    shutil.rmtree(history.source)
    assert set(history.listing(with_deleted=True, is_own=True).changes.values()) == {Change.UNSEEN}
    assert not history.scan().holding_deleted


def test_another_computers_files_are_not_deleted(history, repository):
    foreign = back_up(repository, [history.source], BackupOptions(host="elsewhere", tags=("plan",))).snapshot
    assert is_from_this_computer(history.last, None)
    assert not is_from_this_computer(foreign, None)
    assert is_from_this_computer(foreign, None, {"plan"})
    shutil.rmtree(history.source / "a")
    assert history.listing(with_deleted=True).changes == {}
    assert history.listing(against_disk=True).changes == {b"a": Change.ABSENT}
    assert history.holding(is_own=False) == {b"/old"}
