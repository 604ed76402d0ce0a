import itertools
import random

import pytest

from engine.backup.exclusions import CACHE_MARKER
from engine.repository.snapshots import find_snapshot
from tests.support.snapshots import nodes_of
from tests.support.trees import write_tree

FOLDERS = ["a", "b", "Ab"]
FILES = ["c", "a.b", ".b", "ü", "!a", "[a]", "*"]
PARTS = [
    *FOLDERS * 3,
    *["**"] * 5,
    *[
        "*",
        "?",
        "*b",
        "a*",
        "A?",
        "*.*",
        "a**",
        "c",
        "Ü",
        "[a-b]",
        "[^a]",
        "[^a]*",
        "[!a]*",
        r"\[a]",
        r"\*",
        ".",
        "..",
    ],
]


def generated_flags(seed, root):
    choose = random.Random(seed)
    for _ in range(choose.randint(2, 5)):
        start = choose.choice(["", "", "", "./", f"{root}/", f"{root}/", "/**/", "/"])
        pattern = (
            start + "/".join(choose.choices(PARTS, k=choose.randint(1, 4))) + choose.choice(["", "", "/"])
        )
        yield (
            choose.choice(["--exclude=", "--exclude=", "--iexclude="])
            + choose.choice(["", "", "", "!"])
            + pattern
        )


@pytest.fixture
def compare(cli, repository, restic, source, monkeypatch):
    """The paths that Backstay keeps, and those that restic keeps. On a failure, whether each kept none."""
    monkeypatch.chdir(source)

    def compare(*flags):
        ours, theirs = cli("backup", "--json", ".", *flags), restic.attempt("backup", ".", *flags)
        if ours.code or theirs.returncode:
            return "nothing to back up" in ours.errors, b"snapshot is empty" in theirs.stderr
        ids = (ours.json[-1]["snapshot_id"], "latest")
        return [set(nodes_of(repository, find_snapshot(repository, id))) for id in ids]

    return compare


@pytest.mark.parametrize("seed", range(12))
def test_generated_patterns_exclude_what_restic_excludes(compare, source, seed):
    folders = [parts for depth in range(4) for parts in itertools.product(FOLDERS, repeat=depth)]
    write_tree(source, {"/".join([*parts, name]): "" for parts in folders for name in FILES})
    flags = list(generated_flags(seed, source))
    ours, theirs = compare(*flags)
    assert ours, flags
    assert ours == theirs, flags


def test_a_lone_slash_leaves_neither_program_anything_to_save(compare, source):
    write_tree(source, {"a/b": ""})
    assert compare("--exclude=/") == (True, True)


def test_markers_sizes_and_pattern_files_exclude_what_restic_excludes(compare, source, tmp_path):
    tag = {"CACHEDIR.TAG": CACHE_MARKER.partition(":")[2]}
    marked = {
        "cache": tag,
        "fake": {"CACHEDIR.TAG": "no"},
        "skip": {".skip": "yes!"},
        "other": {".skip": "no"},
    }
    for name, files in (marked | {"both": tag | {".skip": "yes"}}).items():
        write_tree(source / name, files | {"sub/file": ""})
    write_tree(source, {"equal": "x" * 1024, "larger": "x" * 1025, "a.log": "", "keep.log": "", "$x": ""})
    (tmp_path / "rules").write_text("# logs\r\n *.log \r\n\r\n!keep.log\r\n$$x\r\n", "utf-16")
    flags = ["--exclude-caches", "--exclude-if-present=.skip:yes", "--exclude-larger-than=1K"]
    ours, theirs = compare(*flags, f"--exclude-file={tmp_path}/rules")
    assert ours == theirs
    assert {"equal", "keep.log", "fake/sub/file", "other/sub/file"} < ours
