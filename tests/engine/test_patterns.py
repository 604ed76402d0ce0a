import fnmatch
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InvalidInput
from engine.patterns import Patterns, escape, read_patterns


@pytest.mark.parametrize(
    ("pattern", "matching", "other"),
    [
        ("*.o", "/a/.o", "/a/b.oo"),
        ("b/c", "/a/b/c/d", "/a/b/x/c"),
        ("/a", "/a/b", "/x/a"),
        ("./b/", "/a/b", "/a/bb"),
        ("?", "/ü", "/ab"),
        ("[a-c]x", "/bx", "/dx"),
        ("[^a]x", "/bx", "/ax"),
        ("[!a]x", "/ax", "/bx"),
        (r"\*", "/*", "/a"),
        ("{a,b}", "/{a,b}", "/a"),
        ("a/**", "/a", "/b"),
        ("a/*", "/a/b", "/a"),
        ("a/**/z", "/a/b/c/z", "/z/a"),
        ("a**z", "/a\nz", "/a/z"),
    ],
)
def test_a_pattern_matches_a_run_of_components(pattern, matching, other):
    assert Patterns([pattern]).matches(matching.encode())
    assert not Patterns([pattern]).matches(other.encode())


def test_the_last_match_decides():
    assert not Patterns(["*.log", "!keep.log"]).matches(b"/keep.log")
    assert Patterns(["!keep.log", "*.log"]).matches(b"/keep.log")


def test_case_counts_unless_it_is_ignored():
    assert not Patterns(["Ä*"]).matches("/äB".encode())
    assert Patterns(["Ä*b"], ignore_case=True).matches("/äB".encode())


@given(st.text("ab*?", min_size=1, max_size=7), st.text("ab", min_size=1, max_size=7))
def test_wildcards_agree_with_the_shells(pattern, name):
    assert Patterns([pattern]).matches(b"/" + name.encode()) == fnmatch.fnmatchcase(name, pattern)


@given(*[st.text("a*?[]\\!^-$ \n", min_size=1, max_size=5)] * 2)
def test_an_escaped_name_matches_only_itself(name, other):
    patterns = Patterns([escape(name)])
    assert patterns.matches(b"/" + name.encode())
    assert patterns.matches(b"/" + other.encode()) == (name == other)


def test_many_stars_do_not_take_for_ever():
    assert not Patterns(["*a" * 60 + "b", "**/" * 30 + "b/" + "a" * 200]).matches((b"/" + b"a" * 200) * 40)


@pytest.mark.parametrize("pattern", ["[", "a[]", "[a-]", "[^]", "a\\", "x" * 5000], ids=lambda text: text[:5])
def test_a_malformed_pattern_is_refused(pattern):
    with pytest.raises(InvalidInput):
        Patterns([pattern])


def test_a_pattern_file_has_comments_and_variables(tmp_path, monkeypatch):
    monkeypatch.setenv("PLACE", "/data")
    monkeypatch.delenv("UNSET", raising=False)
    (tmp_path / "file").write_text("# note\n\n  a # b \r\n$PLACE/x\n${PLACE}y$UNSET\n$$RECYCLE.BIN\n~/z")
    assert read_patterns(tmp_path / "file") == [
        "a # b",
        "/data/x",
        "/datay",
        "$RECYCLE.BIN",
        os.path.expanduser("~/z"),
    ]


def test_a_pattern_in_an_old_code_page_is_refused_by_its_line(tmp_path):
    (tmp_path / "file").write_text("# für später\n*.o\nkäse", "cp1252")
    with pytest.raises(InvalidInput, match=r"Line 3 .* not UTF-8"):
        read_patterns(tmp_path / "file")


def test_a_lone_slash_matches_everything():
    assert Patterns(["/"]).matches(b"/a/b")
