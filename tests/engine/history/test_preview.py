import random

import pytest

from engine.format.pack import DATA
from engine.history import preview
from engine.history.preview import MAX_TEXT, FilePreview, Mark, decode_text, preview_file
from tests.support.snapshots import craft_snapshot, file, nodes_of
from tests.support.storage import damage_blob

WESTERN = "Grüße aus Köln: 5 € für einen café"
RUSSIAN = "Это письмо о том, как мы провели лето в деревне у бабушки.\n" * 3
JAPANESE = "これは日本語の文章です。今日はとても良い天気ですね。\n" * 3
CHINESE = "这是一个中文的文件，我们今天在北京开会讨论问题。\n" * 3


def nodes(repository, *contents):
    snapshot = craft_snapshot(repository, *(file(str(at), data) for at, data in enumerate(contents)))
    return list(nodes_of(repository, snapshot).values())


def changes(shown):
    return [(mark, line) for mark, line in shown.lines if mark != Mark.SAME]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((WESTERN, each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        (WESTERN, "cp1252"),
        ("café", "latin-1"),
        (RUSSIAN, "cp1251"),
        (RUSSIAN, "koi8-r"),
        ("value = compute(first, second)\n" * 40 + RUSSIAN, "cp1251"),
        (JAPANESE, "shift_jis"),
        (CHINESE, "gbk"),
        ("", "ascii"),
    ],
    ids=lambda value: value[:9].encode("ascii", "ignore").decode(),
)
def test_common_encodings_are_read(text, encoding):
    decoded = decode_text(text.encode(encoding))
    assert decoded.text == text
    assert bool(decoded.guess) != encoding.startswith(("utf", "ascii"))


def test_a_stray_byte_does_not_spoil_utf8():
    assert decode_text(WESTERN.encode() + b"\xff").text == WESTERN + "\ufffd"
    assert decode_text(WESTERN.encode() + b"\0").text == WESTERN + "␀"


def test_binary_files_have_no_preview(repository):
    for node in nodes(repository, random.Random(1).randbytes(5000), b"%PDF-1.4 text", b"\0" * 100):
        assert preview_file(repository, node) == FilePreview()


def test_pictures_are_known_by_content_and_limited(repository, monkeypatch):
    monkeypatch.setattr(preview, "MAX_PICTURE", 20)
    small, large, text = nodes(repository, b"\x89PNG small", b"\x89PNG" + b"large" * 9, b"BMW and Audi")
    assert preview_file(repository, small).picture == b"\x89PNG small"
    assert preview_file(repository, large) == FilePreview()
    assert preview_file(repository, text).lines == [(Mark.SAME, "BMW and Audi")]


@pytest.mark.parametrize("seed", range(3))
def test_the_diff_holds_both_versions(repository, seed):
    rng = random.Random(seed)
    texts = [rng.choices("abc", k=rng.randrange(8)) for _ in range(12)]
    files = nodes(repository, *("\r\n".join(text).encode() for text in texts))
    for at in range(11):
        lines = preview_file(repository, files[at + 1], files[at]).lines
        assert [line for mark, line in lines if mark != Mark.ADDED] == texts[at]
        assert [line for mark, line in lines if mark != Mark.REMOVED] == texts[at + 1]


def test_a_change_shows_in_a_long_text_and_at_the_end_of_a_long_line(repository):
    text = b"".join(b"line %d\n" % number for number in range(9000))
    old, new, long, longer = nodes(
        repository, text, text.replace(b"e 70\n", b"!\n"), b"x" * 3000, b"x" * 3001
    )
    assert changes(preview_file(repository, new, old)) == [(Mark.REMOVED, "line 70"), (Mark.ADDED, "lin!")]
    assert len(changes(preview_file(repository, longer, long))) == 2


def test_a_cut_or_damaged_version_is_not_compared(repository):
    large, small, damaged = nodes(repository, "é\n".encode() * MAX_TEXT, b"small", b"damaged")
    damage_blob(repository, DATA, damaged.content[0])
    shown = preview_file(repository, large, small)
    assert (shown.is_cut, set(shown.lines)) == (True, {(Mark.SAME, "é")})
    for previous in (large, damaged):
        assert preview_file(repository, small, previous).lines == [(Mark.SAME, "small")]
