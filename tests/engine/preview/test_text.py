"""Text files, and the differences between two texts."""

import random

import pytest

from engine.preview import decoding
from engine.preview.content import Content
from engine.preview.differences import compare
from engine.preview.limits import MAX_LINE
from engine.preview.results import Mark, Text
from engine.preview.text import decode_text

WESTERN = "Grüße aus Köln: 5 € für einen café"
RUSSIAN = "Это письмо о том, как мы провели лето в деревне у бабушки.\n" * 3
JAPANESE = "これは日本語の文章です。今日はとても良い天気ですね。\n" * 3
CHINESE = "这是一个中文的文件，我们今天在北京开会讨论问题。\n" * 3


def changes(differences):
    """Each changed line's mark, text and changed words."""
    return [
        (line.mark, line.text, [line.text[start:end] for start, end in line.words])
        for line in differences.merged()
        if line.mark != Mark.SAME
    ]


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


@pytest.mark.parametrize(("length", "choices"), [(8, 3), (900, 2000), (700, 40)])
def test_the_differences_hold_both_texts(length, choices):
    rng = random.Random(length)
    for _ in range(2000 // length):
        old, new = ([f"a {rng.randrange(choices)}" for _ in range(length - rng.randrange(9))] for _ in "12")
        found = compare(Text("\r\n".join(old)), Text("\n".join(new)))
        assert [line.text for line in found.merged() if line.mark != Mark.ADDED] == old
        assert [line.text for line in found.merged() if line.mark != Mark.REMOVED] == new
        assert [left.text for left, _ in found.rows if left] == old
        assert [right.text for _, right in found.rows if right] == new
        assert found.has_changes == (old != new)


def test_changed_words_are_marked_and_rewrapped_ones_are_not():
    found = compare(
        Text("The rent is 900\neuros a month."), Text("The rent is now\nabout 950 euros a month.")
    )
    assert [words for _, _, words in changes(found)] == [["900"], [], ["now"], ["about 950"]]


def test_changes_far_apart_show_in_a_long_text_and_at_the_end_of_a_long_line():
    text = "".join(f"line {number}\n" for number in range(20_000))
    found = compare(Text(text), Text(text.replace("e 70\n", "e x\n").replace("line 19000\n", "")))
    assert changes(found) == [
        (Mark.REMOVED, "line 70", ["70"]),
        (Mark.ADDED, "line x", ["x"]),
        (Mark.REMOVED, "line 19000", []),
    ]
    found = decoding.differences(Content(b"x " * MAX_LINE + b"a"), Content(b"x " * MAX_LINE + b"b"))
    assert [(len(text), words) for _, text, words in changes(found)] == [(MAX_LINE + 1, [])] * 2


def test_the_end_of_a_cut_text_does_not_count_as_changed():
    found = compare(Text("a\nb\nc\nd", is_cut=True), Text("new\na\nb\nc", is_cut=True))
    assert (found.is_cut, changes(found)) == (True, [(Mark.ADDED, "new", [])])
