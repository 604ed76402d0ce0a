import itertools
import random

import pytest
from PySide6.QtCore import QRectF, Qt
from PySide6.QtTest import QTest

from engine.plans.settings import load_settings
from gui.space.treemap import squarify
from tests.support.user import LEFT, PLAIN

ARROW = 10


def test_space_drills_down_and_excludes(start, set_up, documents):
    set_up.back_up()
    (documents / "Thesis" / "scan.tif").write_bytes(random.Random(1).randbytes(20_992))
    set_up.back_up()
    user = start()
    user.tab("Space")
    user.sees_rows("Largest first", ["Thesis", "budget.ods", "Apple.txt"])
    assert user.rows("Largest first", 2) == ["75%", "25%", "0%"]
    user.wait(lambda: user.find("in all snapshots together").text() == "35 kB")
    assert user.find("saved by storing duplicates once").text() == "7 kB"
    assert user.find("saved by compression").text() == "6.9 kB"

    QTest.keyClick(user.find("What to count"), Qt.Key.Key_Down)
    user.sees_rows("Largest first", ["Thesis"])
    user.click_row("Largest first", "Thesis", x=ARROW)
    user.sees_rows("Largest first", ["Thesis", "scan.tif"])
    QTest.keyClick(user.find("What to count"), Qt.Key.Key_Up)
    user.wait(lambda: len(user.rows("Largest first")) == 6)

    treemap = user.find("Map of sizes")
    for click in (QTest.mouseClick, QTest.mouseDClick):
        click(treemap, LEFT, PLAIN, treemap.tiles()[0].center().toPoint())
    user.sees_rows("Largest first", ["scan.tif", "chapter 10.md", "chapter 2.md"])
    QTest.mouseClick(treemap, LEFT, PLAIN, treemap.tiles()[0].center().toPoint())
    user.click("Leave out of future backups…")
    user.click("Leave it out")
    user.sees("is left out from now on")
    (plan,) = load_settings(set_up.access.profile).plans
    assert plan.selection.unticked == (str(documents / "Thesis" / "scan.tif"),)

    QTest.keyClick(user.find("Snapshot"), Qt.Key.Key_Down)
    user.sees_rows("Largest first", ["chapter 10.md", "chapter 2.md"])
    user.click("Documents")
    user.sees_rows("Largest first", ["budget.ods", "Thesis", "Apple.txt"])


@pytest.mark.parametrize("seed", range(5))
def test_tiles_fill_the_area_in_proportion(seed):
    rng, area = random.Random(seed), QRectF(10, 20, 600, 400)
    sizes = sorted((rng.randrange(1, 10 ** rng.randrange(1, 7)) for _ in range(40)), reverse=True)
    tiles = list(squarify(sizes, area))
    shares = [tile.width() * tile.height() / 240_000 for tile in tiles]
    assert shares == pytest.approx([size / sum(sizes) for size in sizes])
    assert all(area.contains(tile.center()) for tile in tiles)
    for one, other in itertools.combinations(tiles, 2):
        assert (one & other).width() * (one & other).height() < 1e-6
