"""Which rule leaves a path out, how much is left out, and what guards against leaving out too much."""

import os
from dataclasses import replace

import pytest

from engine.backup.exclusions import CACHE_MARKER
from engine.backup.rules import RuleKind
from engine.format.plan_record import Hold
from engine.plans import left_out
from engine.plans.left_out import describe_rule, find_rule, list_left_out
from engine.plans.selection import list_choices
from engine.plans.settings import Selection
from engine.progress import Progress
from engine.sizes import parse_size, spell_size
from tests.support.mount_table import pretend_mounted
from tests.support.stalls import hang_in_helpers
from tests.support.trees import write_tree


def test_each_rule_is_named_and_the_largest_comes_first(source, monkeypatch):
    sizes = {
        "big": 2000,
        "app/node_modules/a/b": 900,
        "app/node_modules/mine/c": 5,
        "a.iso": 800,
        "Old/d": 700,
    }
    sizes |= {"tagged/e": 300, "tagged/f/g": 300, "app/out/h": 500, "NAS/i": 1, "storage/j": 1, "app/k": 1}
    write_tree(source, {name: "x" * size for name, size in sizes.items()})
    write_tree(
        source, {".backstayignore": "# note\nout/", "tagged/CACHEDIR.TAG": CACHE_MARKER.split(":", 1)[1]}
    )
    pretend_mounted(monkeypatch, {source / "NAS": "cifs"})
    selection = Selection(
        sources=(str(source), str(source / "app/node_modules/mine")),
        unticked=(str(source / "Old"),),
        presets=("caches", "development"),
        patterns=("*.iso",),
        skips_network=True,
        larger_than=1000,
    )
    storage = str(source / "storage")
    found = list_left_out(selection, storage, Progress())
    assert [
        (os.path.basename(each.rule.path), each.size, describe_rule(each.rule)) for each in found.largest
    ] == [
        (b"big", 2000, "The size limit for files"),
        (b"node_modules", 900, "“Programming caches” under “Leave out”"),
        (b"a.iso", 800, "The pattern “*.iso”"),
        (b"Old", 700, "Unticked"),
        (b"tagged", 600, "Its folder is marked with CACHEDIR.TAG"),
        (b"out", 500, f"“out/” in line 2 of {source}/.backstayignore"),
        (b"NAS", 0, "A network folder"),
    ]
    assert (found.size, [each.is_counted for each in found.largest]) == (5500, [True] * 6 + [False])
    rules = [find_rule(selection, str(source / name), storage) for name in (*sizes, "new/out/l")]
    assert " ".join(rule.kind if rule else "-" for rule in rules) == (
        "size preset - pattern unticked marker marker ignore-file network own - ignore-file"
    )
    assert find_rule(selection, "/elsewhere").kind == RuleKind.OUTSIDE
    choices = [*list_choices(str(source), selection), *list_choices(str(source / "app"), selection)]
    ruled_out = {os.path.basename(each.path) for each in choices if each.ruled_out}
    assert ruled_out == {"big", "a.iso", "NAS", "node_modules", "out"}


@pytest.mark.long
def test_a_stalled_drive_that_is_left_out_is_listed_without_a_size(source, tmp_path, monkeypatch):
    class OnceHung:
        def __lt__(self, silence):
            return silence > 0 and (tmp_path / "hung").exists()

    write_tree(source, {"NAS/film": "x" * 500, "a.o": "x" * 20, ".backstayignore": "NAS/\n*.o"})
    pretend_mounted(monkeypatch, {source / "NAS": "cifs"})
    monkeypatch.setattr(left_out, "SECONDS_TO_ANSWER", OnceHung())
    hang_in_helpers(monkeypatch, "lstat", "NAS", tmp_path / "hung")
    found = list_left_out(Selection(sources=(str(source),)), None, Progress())
    assert [(each.size, each.is_counted) for each in found.largest] == [(20, True), (0, False)]


@pytest.mark.parametrize(
    "lines", ["*.jpg", *(pytest.param(each, marks=pytest.mark.long) for each in ("*", "2025/\na.*"))]
)
def test_an_ignore_file_that_takes_most_of_a_small_source_pauses_forgetting(it, files, lines):
    it.choose(files / "Documents", files / "Photos")
    before = it.run()
    write_tree(files, {"Photos/.backstayignore": lines})
    it.run(2)
    assert (it.status.hold, it.status.state == "safe") == (Hold.LEFT_OUT, False)
    assert before in it.snapshots
    assert it.contents() >= {"beach", "hills"}


@pytest.mark.long
def test_a_little_that_is_ignored_raises_no_alarm_and_a_file_that_outgrows_the_limit_does(it, files):
    write_tree(files, {"Mail/inbox": "x" * 900})
    it.choose(files / "Documents", files / "Mail")
    it.change(selection=replace(it.plan.selection, larger_than=1000))
    write_tree(files, {"Mail/index": "x"})
    it.run()
    write_tree(files, {"Documents/.backstayignore": "0.txt\nbuild", "Documents/build/new": "x" * 999})
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")
    assert "document 0 " * 50 not in it.contents()
    write_tree(files, {"Mail/inbox": "x" * 1001})
    it.run(2)
    assert (it.status.hold, "x" * 900 in it.contents()) == (Hold.LEFT_OUT, True)


@pytest.mark.parametrize("size", [1000, 1001, 1_500_000_000, 2 << 30, 5 << 40])
def test_a_limit_is_shown_exactly(size):
    assert parse_size(spell_size(size)) == size
