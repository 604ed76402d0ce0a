"""How soon the window shows a huge snapshot, a huge folder and the results of a search."""

import contextlib
import os
import random
import statistics
import tempfile
import time
from pathlib import Path

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from engine.format.pack import TREE
from engine.format.tree import DIR, FILE, Node, encode_tree
from engine.history.tree_store import TreeStore
from engine.plans.access import add_repository
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.snapshots import save_snapshot
from engine.repository.writer import BlobWriter
from gui.shell.window import MainWindow
from gui.widgets import theme
from tests.support.restic import Restic
from tests.support.user import User, pause

WIDE = 200_000
SNAPSHOTS = 100
FOLDERS_CHANGED = 20  # of 2,000, from each snapshot to the next
NEEDLE = "tax-return"
ARROW = 10


def measure(scratch: Path) -> dict[str, float]:
    """Times in the window run from the click or key to the end of painting."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    theme.follow_system(QApplication.instance() or QApplication(["backstay"]))
    figures = {}
    for craft, time_it in ((_million, _time_opening), (_wide, _time_scrolling), (_history, _time_search)):
        figures |= time_it(_prepare(scratch / craft.__name__, craft))
    return figures


def _file(rng, name):
    stamp = f"2024-05-{rng.randrange(1, 29):02}T07:08:09.{rng.randrange(10**9):09}Z"
    times = dict.fromkeys(("mtime_text", "atime_text", "ctime_text"), stamp)
    owner = {"uid": 1000, "gid": 1000, "user": "ada", "group": "ada", "inode": rng.randrange(10**7)}
    content = {"size": rng.randrange(10**6), "content": [rng.randbytes(32).hex()]}
    return Node(quoted_name=name, type=FILE, mode=0o644, links=1, **times, **owner, **content)


def _files(rng, count):
    return [_file(rng, f"note {rng.randrange(10**6)}-{number}.txt") for number in range(count)]


def _folder(writer, name, nodes):
    tree = writer.save(TREE, encode_tree(sorted(nodes, key=lambda node: node.quoted_name)))
    return Node(quoted_name=name, type=DIR, mode=1 << 31 | 0o755, subtree=tree)


def _million(writer, rng):
    """Like the next two, gives the top entries of each snapshot. No data is read, so none is stored."""
    yield [
        _folder(writer, f"area {a}", [_folder(writer, f"topic {b}", _files(rng, 50)) for b in range(200)])
        for a in range(100)
    ]
    yield _files(rng, 1)


def _wide(writer, rng):
    yield [_folder(writer, "wide", _files(rng, WIDE))]


def _history(writer, rng):
    files = [_files(rng, 25) for _ in range(2000)]
    # In the folder that a search reaches last.
    files[-1][0] = _file(rng, f"{NEEDLE}.pdf")
    topics = [_folder(writer, f"topic {number:04}", nodes) for number, nodes in enumerate(files)]
    for _ in range(SNAPSHOTS):
        for number in rng.sample(range(len(files)), FOLDERS_CHANGED):
            files[number][0] = _file(rng, files[number][0].quoted_name)
            topics[number] = _folder(writer, topics[number].quoted_name, files[number])
        yield [_folder(writer, f"area {a:02}", topics[a * 40 : a * 40 + 40]) for a in range(50)]


def _prepare(folder, craft):
    """A repository with all its snapshots cached."""
    access = add_repository(Profile.inside(folder), str(folder / "drive"), "benchmark", create=True)
    with access.open() as repository, repository.locked():
        with BlobWriter(repository) as writer:
            homes = [_folder(writer, "home", nodes) for nodes in craft(writer, random.Random(1))]
            roots = [_folder(writer, "", [home]).subtree for home in homes]
        store = TreeStore(repository)
        for number, root in enumerate(roots):
            when = f"2024-06-01T{number // 60:02}:{number % 60:02}:00Z"
            fields = {"time": when, "tree": root, "paths": ["/home"], "hostname": "mill"}
            assert store.cache(save_snapshot(repository, fields), Progress())
    return access


@contextlib.contextmanager
def _browsing(access):
    window = MainWindow.for_sample(access)
    window.show()
    user = User(window)
    try:
        user.tab("Browse")
        user.wait(lambda: window.page.browser.files.shown)
        user.settle()
        yield user, window.page.browser.files
    finally:
        window.close()


def _milliseconds(started, user, condition):
    while not condition():
        assert time.perf_counter() - started < 60, user.text()
        pause(1)
    user.window.repaint()
    return 1000 * (time.perf_counter() - started)


def _time_opening(access):
    with _browsing(access) as (user, pane):
        started = time.perf_counter()
        user.click_row("Snapshots", 2)
        opening = _milliseconds(started, user, lambda: len(pane.table.rows) == 100)
        sizing = _milliseconds(started, user, lambda: pane.table.amounts)
        expansions = []
        for row in range(9, -1, -1):
            pause(100)
            rows, started = len(pane.table.rows), time.perf_counter()
            pane.table.toggled.emit(pane.table.rows[row].path)
            expansions.append(_milliseconds(started, user, lambda rows=rows: len(pane.table.rows) > rows))
    return {
        "open_cached_snapshot_of_million_files_ms": opening,
        "expand_folder_median_ms": statistics.median(expansions),
        "expand_folder_worst_ms": max(expansions),
        "folder_sizes_of_million_files_ms": sizing,
    }


def _time_scrolling(access):
    with _browsing(access) as (user, pane):
        started = time.perf_counter()
        user.click_row("Files", "wide", x=ARROW)
        first_rows = _milliseconds(started, user, lambda: len(pane.table.rows) > WIDE)
        bar, frames = pane.table.verticalScrollBar(), []
        for step in range(1, 101):
            started = time.perf_counter()
            bar.setValue(bar.maximum() * step // 100)
            pane.table.viewport().repaint()
            frames.append(1000 * (time.perf_counter() - started))
    return {
        "folder_of_200000_first_rows_ms": first_rows,
        "folder_of_200000_scroll_frame_median_ms": statistics.median(frames),
        "folder_of_200000_scroll_frame_worst_ms": max(frames),
    }


def _time_search(access):
    figures = {}
    with _browsing(access) as (user, pane):
        search = pane.search
        for name, query in (("first_search", NEEDLE), ("next_search", "*.pdf")):
            search.field.clear()
            QTest.keyClicks(search.field, query[:-1])
            started = time.perf_counter()
            QTest.keyClicks(search.field, query[-1])
            first = _milliseconds(started, user, lambda: search.table.rows)
            whole = _milliseconds(started, user, lambda: search.status.text() == "1 match")
            figures |= {f"{name}_of_100_snapshots_first_result_ms": first}
            figures |= {f"{name}_of_100_snapshots_complete_ms": whole}
    started = time.perf_counter()
    (hits,) = Restic(access.saved.location, access.password).json("find", "--no-lock", f"*{NEEDLE}*")
    figures["restic_find_ms"] = 1000 * (time.perf_counter() - started)
    assert len(hits) == SNAPSHOTS
    share = figures["first_search_of_100_snapshots_complete_ms"] / figures["restic_find_ms"]
    return figures | {"first_search_time_as_share_of_restic_find": share}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for key, figure in measure(Path(scratch)).items():
            print(f"{key:55}{figure:10.2f}")
