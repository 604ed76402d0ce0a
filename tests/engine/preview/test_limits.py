"""Bad files get a reason, the next preview works, and a decoder can reach nothing."""

import base64
import os
import random
import socket
import struct
import time
import zipfile
import zlib

import pytest

from engine.errors import Cancelled, HelperStopped
from engine.history.tree_store import TreeStore
from engine.parallel.helper import Helper
from engine.preview import decoding, limits
from engine.preview.content import Content, read_from_disk, read_from_snapshot
from engine.preview.results import NoPreview, Picture
from engine.progress import Progress
from tests.support.documents import HEIC, docx, encoded, open_document, pdf, svg, two_colours, zipped
from tests.support.snapshots import craft_snapshot, file, symlink

PNG = encoded(two_colours(), "PNG")
ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
ENTITY_BOMB = f'<!DOCTYPE a [<!ENTITY e0 "{"ha" * 400}">{ENTITIES}]>'


def png_claiming(side):
    header = b"IHDR" + struct.pack(">II", side, side) + PNG[24:29]
    return PNG[:12] + header + struct.pack(">I", zlib.crc32(header)) + PNG[33:]


BAD_FILES = {
    "half a PNG": (lambda: PNG[:60], "damaged"),
    "half a HEIC": (lambda: HEIC[:540], "damaged"),
    "half a PDF": (lambda: pdf("a")[:40], "damaged"),
    "half a DOCX": (lambda: docx("")[:60], "damaged"),
    "half an SVG": (lambda: svg("")[:-3], "damaged"),
    "binary": (lambda: random.Random(1).randbytes(5000), "this kind of file"),
    "a plain zip": (lambda: zipped({"a": "b"}), "this kind of file"),
    "a bzip2 bomb": (lambda: zipped({"word/document.xml": "<a/>"}, zipfile.ZIP_BZIP2), "this kind of file"),
    "an empty DOCX": (lambda: docx("<w:p/>"), "no text"),
    "a pixel bomb": (lambda: png_claiming(2**31 - 1), "120 megapixels"),
    "a zip bomb": (lambda: docx(" " * limits.MAX_UNPACKED), "more than 64 MiB"),
    "entities in a DOCX": (lambda: docx("<w:p><w:t>&e10;</w:t></w:p>", ENTITY_BOMB), "damaged"),
    "entities in an SVG": (lambda: svg("<text>&e10;</text>", ENTITY_BOMB), "damaged"),
    "deep nesting": (lambda: docx("<w:p>" * 5000 + "</w:p>" * 5000), "damaged"),
    "a locked PDF": (lambda: pdf("a", locked=True), "password"),
    "a locked ODT": (lambda: open_document("", "<m:encryption-data/>"), "password"),
    "a locked DOCX": (lambda: b"\xd0\xcf" + bytes(999) + "EncryptedPackage".encode("utf-16-le"), "password"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_gets_a_reason(show, name):
    make, reason = BAD_FILES[name]
    with pytest.raises(NoPreview, match=reason):
        show(make())
    assert show(PNG).picture


def test_a_crash_a_hang_and_too_much_memory_leave_the_next_preview_working(decoders, show, monkeypatch):
    with pytest.raises(NoPreview, match="too much memory"):
        decoders.run(bytes, Progress(), bytearray, limits.MAX_MEMORY)
    with pytest.raises(NoPreview, match="damaged"):
        decoders.run(bytes, Progress(), os.abort)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_SECONDS", 0.1)
        with pytest.raises(NoPreview, match="takes longer"):
            decoders.run(bytes, Progress(), time.sleep, 999)
    assert show(PNG).picture


def test_cancelling_ends_a_decoder_that_hangs(decoders):
    class CancelledLater(Progress):
        def checkpoint(self):
            super().checkpoint()
            self.cancel()

    with pytest.raises(Cancelled):
        decoders.run(bytes, CancelledLater(), time.sleep, 999)


@pytest.mark.long
def test_a_stuck_decoder_ends_without_its_parent():
    with Helper(confined_to=limits.MAX_MEMORY) as helper, pytest.raises(HelperStopped):
        helper.call(exec, "import time, engine.system as s; s.end_after(1); time.sleep(999)", {})


def test_only_plain_and_consistent_answers_are_accepted(decoders):
    with pytest.raises(NoPreview):
        decoders.run(Picture, Progress(), dict, {"width": 9, "height": 9, "pixels": b"few"})
    with Helper(confined_to=limits.MAX_MEMORY) as helper, pytest.raises(HelperStopped):
        helper.call(Content, b"an object, whose class the parent would call")


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server.getsockname()
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_decoder_can_reach_no_file_network_or_program(decoders, tmp_path, listener):
    (tmp_path / "letter").write_text("private")

    def attempt(code):
        wrapped = f"import socket, subprocess, sys\ntry: {code}\nexcept PermissionError: pass\nelse: 1 / 0"
        return decoders.run(bool, Progress(), eval, f"not exec({wrapped!r}, {{}})", {})

    assert attempt(f"open({str(tmp_path / 'letter')!r})")
    assert attempt(f"open({str(tmp_path / 'new')!r}, 'w')")
    assert attempt(f"socket.create_connection({listener})")
    assert attempt("subprocess.run([sys.executable, '-V'])")
    may_dump = "__import__('ctypes').CDLL(None).prctl(3, 0, 0, 0, 0), __import__('resource').getrlimit(4)"
    assert decoders.run(list, Progress(), eval, may_dump, {}) == [0, [0, 0]]


def test_links_are_not_followed_even_without_confinement(tmp_path, listener):
    (tmp_path / "photo.png").write_bytes(PNG)
    (tmp_path / "letter").write_text("private")
    web = "http://{}:{}/".format(*listener)
    photo = tmp_path / "photo.png"
    for link in (photo, photo.as_uri(), os.path.relpath(photo), web):
        body = f'<image width="9" height="9" href="{link}"/><image width="9" height="9" xlink:href="{link}"/>'
        body += (
            f'<filter id="f"><feImage href="{link}"/></filter><rect width="9" height="9" filter="url(#f)"/>'
        )
        body += f'<style>@import url({link});</style><use href="{link}#a"/>'
        inner = base64.b64encode(svg(body)).decode()
        body += f'<image width="9" height="9" href="data:image/svg+xml;base64,{inner}"/>'
        data = svg(body, f'<!DOCTYPE svg SYSTEM "{web}">')
        assert not any(decoding.preview(Content(data), (20, 20), 0).picture.pixels)
    for link in ((tmp_path / "letter").as_uri(), web):
        prologue = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{link}">]>'
        for data in (docx("<w:p><w:t>&e;</w:t></w:p>", prologue), svg("<text>&e;</text>", prologue)):
            with pytest.raises((ValueError, SyntaxError), match="entit"):
                decoding.preview(Content(data), (20, 20), 0)


def test_only_regular_files_are_read_from_disk(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    with (tmp_path / "huge").open("wb") as huge:
        huge.write(PNG)
        huge.truncate(limits.MAX_FILE + 1)
    reasons = {"pipe": "special", "link": "link", ".": "folder", "gone": "not on", "huge": "128 MiB"}
    for name, reason in reasons.items():
        with pytest.raises(NoPreview, match=reason):
            read_from_disk(bytes(tmp_path / name), Progress())


def test_a_snapshot_gives_a_whole_picture_and_the_start_of_a_text(repository, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE", 2 * limits.MAX_TEXT)
    picture = PNG + bytes(limits.MAX_TEXT)
    files = file("picture", picture), file("text", b"a" * len(picture)), file("lie", picture * 2, size=9)
    archive = file("archive", zipped({"photo": picture}, zipfile.ZIP_STORED))
    snapshot = craft_snapshot(repository, *files, archive, symlink("link", "text"))

    def read(path):
        return read_from_snapshot(TreeStore(repository), snapshot, path, Progress())

    assert read(b"/archive").is_cut
    assert read(b"/picture") == Content(picture)
    assert read(b"/text") == Content(b"a" * limits.MAX_TEXT, is_cut=True)
    for path, reason in {b"/lie": "larger", b"/link": "link", b"/gone": "not in"}.items():
        with pytest.raises(NoPreview, match=reason):
            read(path)
