"""The services behind every preview and thumbnail."""

import pytest
from PIL import Image
from PySide6.QtCore import QSize

from gui.preview import thumbnails as module
from gui.preview.loader import InSnapshot, OnDisk, PreviewLoader
from gui.preview.thumbnails import Thumbnails
from gui.state.connection import State
from tests.support.documents import camera_photo, encoded, pdf, two_colours


@pytest.fixture
def opened(start, set_up, documents):
    for number in range(8):
        (documents / f"{number}.png").write_bytes(encoded(two_colours(320, 160), "PNG"))
    (documents / "long.jpg").write_bytes(encoded(Image.effect_noise((900, 900), 99), "JPEG", quality=95))
    photo = camera_photo(Image.effect_noise((900, 900), 99), Image.new("RGB", (160, 160), "red"), quality=95)
    for name in ("camera 1.jpg", "camera 2.jpg"):
        (documents / name).write_bytes(photo)
    (documents / "broken.jpg").write_bytes(b"\xff\xd8\xff")
    (documents / "tax.pdf").write_bytes(pdf("Rent 900", "End"))
    set_up.back_up()
    user = start()
    user.tab("Browse")
    scope = user.window.page.scope
    user.wait(lambda: scope.connection.state == State.OPEN and scope.snapshots)
    user.settle()
    return user, scope, scope.snapshots[0]


def test_thumbnails_come_newest_first_within_bounded_memory(opened, documents, monkeypatch):
    user, scope, snapshot = opened
    thumbnails, order = Thumbnails.of(scope), []
    assert thumbnails is Thumbnails.of(scope)
    thumbnails.ready.connect(lambda _, path: order.append(path.rpartition(b"/")[2].decode()))

    def get(*names):
        return [thumbnails.get(snapshot, bytes(documents / name)) for name in names]

    def finish():
        user.wait(lambda: not thumbnails.is_busy)

    names = "long.jpg", "tax.pdf", "broken.jpg", "Apple.txt"
    get("7.png")
    thumbnails.drop_waiting()
    assert get(*names) == [None] * 4
    finish()
    assert [each and each.size().toTuple() for each in get(*names)] == [(160, 160), (160, 80), None, None]
    assert (sorted(order), thumbnails.is_busy) == (sorted(names[:3]), False)

    order.clear()
    monkeypatch.setattr(thumbnails, "_at_once", 1)
    monkeypatch.setattr(module, "MAX_BYTES", 2 * 160 * 81 * 4 + 999)
    get("0.png", "1.png", "2.png")
    thumbnails._start_next()
    get("3.png", "4.png")
    finish()
    assert order == ["0.png", "3.png", "4.png", "1.png", "2.png"]
    assert [bool(each) for each in get("4.png", "1.png", "2.png")] == [False, True, True]


def test_embedded_thumbnails_come_first_and_sharp_ones_after(opened, documents, monkeypatch):
    user, scope, snapshot = opened
    thumbnails, shown = Thumbnails.of(scope), []
    monkeypatch.setattr(thumbnails, "_at_once", 1)

    def paint():
        images = [thumbnails.get(snapshot, bytes(documents / f"camera {n}.jpg"), 240) for n in (1, 2)]
        assert all(each.width() == 240 for each in images if each)
        colours = [each and each.toImage().pixelColor(9, 9) for each in images]
        shown.append([each and ("embedded" if each.saturation() > 200 else "sharp") for each in colours])

    thumbnails.ready.connect(paint)
    paint()
    user.wait(lambda: not thumbnails.is_busy)
    assert shown[:3] == [[None, None], ["embedded", None], ["embedded", "embedded"]]
    assert shown[4:] == [["sharp", "sharp"]]


@pytest.mark.long
def test_a_loader_turns_pages_and_compares_with_the_disk(opened, documents):
    user, scope, snapshot = opened
    path, loader, answers = bytes(documents / "tax.pdf"), PreviewLoader(scope, scope), []

    def answer():
        user.wait(lambda: answers)
        return answers.pop()

    loader.load(InSnapshot(snapshot, path), QSize(400, 400), answers.append, answers.append, page=1)
    preview, image = answer()
    assert (preview.page, preview.pages, image.size().toTuple()) == (1, 2, (400, 200))
    (documents / "tax.pdf").write_bytes(pdf("Rent 950", "End"))
    loader.compare(InSnapshot(snapshot, path), OnDisk(path), answers.append, answers.append)
    assert [line.text for line in answer().merged()] == ["Rent 900", "Rent 950", "End"]
    (documents / "tax.pdf").unlink()
    loader.load_text(OnDisk(path), answers.append, answers.append)
    assert str(answer()) == "This file is not on this computer."
