"""How many thumbnails of 12-megapixel photos the window makes in a second, from a local repository."""

import os
import tempfile
import time
from pathlib import Path

import psutil
from PIL import Image
from PySide6.QtWidgets import QApplication

from engine.plans.access import add_repository
from engine.profile import Profile
from gui.preview.thumbnails import Thumbnails
from gui.shell.window import MainWindow
from gui.state.connection import State
from tests.support.documents import camera_photo, encoded
from tests.support.snapshots import craft_snapshot, file
from tests.support.user import User, pause

PHOTOS = 40
SIZE = 4000, 3000


def measure(scratch: Path) -> dict[str, float]:
    """The first figure includes starting the decoders. Each photo is one blob, so all of it is read."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    _application = QApplication.instance() or QApplication(["backstay"])
    photo = Image.merge("RGB", [Image.effect_noise((1600, 1200), 30).resize(SIZE) for _ in "rgb"])
    kinds = {
        "without an embedded thumbnail": encoded(photo, "JPEG", quality=85),
        "with one": camera_photo(photo, photo.resize((160, 120)), quality=85),
    }
    access = add_repository(Profile.inside(scratch), str(scratch / "drive"), "benchmark", create=True)
    with access.open() as repository:
        names = [(f"{kind} {number:02}.jpg", kinds[kind]) for kind in kinds for number in range(PHOTOS)]
        snapshot = craft_snapshot(repository, *(file(*each) for each in sorted(names)))
    window = MainWindow.for_sample(access)
    scope, figures = window.page.scope, {"Size of a photo, MB": len(kinds["with one"]) / 1e6}
    try:
        scope.connection.open()
        User(window).wait(lambda: scope.connection.state == State.OPEN)
        User(window).settle()
        thumbnails = Thumbnails.of(scope)
        for kind in kinds:
            paths = [f"/{kind} {number:02}.jpg".encode() for number in range(PHOTOS)]
            started, used = time.perf_counter(), _processor_seconds()
            for path in paths:
                thumbnails.get(snapshot, path)
            while thumbnails.is_busy:
                pause(10)
            figures[f"Thumbnails a second, {kind}"] = PHOTOS / (time.perf_counter() - started)
            figures[f"Processor ms for each, {kind}"] = (_processor_seconds() - used) * 1000 / PHOTOS
            assert all(thumbnails.get(snapshot, path) for path in paths)
    finally:
        window.close()
    return figures


def _processor_seconds():
    return sum(sum(each.cpu_times()[:4]) for each in (psutil.Process(), *psutil.Process().children()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="backstay-bench-") as folder:
        for name, figure in measure(Path(folder)).items():
            print(f"| {name} | {figure:.3g} |")
