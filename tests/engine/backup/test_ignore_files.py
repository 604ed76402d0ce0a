"""Per-folder ignore files, compared with what git makes of them."""

import codecs
import os
import random
import subprocess

import pytest

from engine.backup import ignore_files
from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.errors import InvalidInput
from engine.plans.left_out import find_rule
from engine.plans.settings import Selection
from engine.progress import Trouble
from tests.engine.backup.test_exclusions import kept
from tests.support.snapshots import nodes_of
from tests.support.trees import write_tree
from tests.support.users import as_user, give_to_user

OWN, GIT = ".backstayignore", ".gitignore"
NAMES = [b"a", b"b", b"ab", b"A", b"a.o", b".h", b"a ", b" ", b"#a", b"!a", b"*", b"[a]", b"]", b"-", b"a\\"]
NAMES += [b"7", b"a\r", b"a\nb", b"\t", b"\xff", b"a\xe9", "é".encode(), b":", b"^"]
WILDCARDS = [b"*", b"*", b"?", b"\\", b"\\ ", b" ", b"\\*", b"\\#", b"\\!", b"[", b"[ab]", b"[!a]", b"[^a-b]"]
IN_CLASS = [*(bytes([each]) for each in b"ab-]!^\\/:[7\xe9\xff"), b"a-b", b"b-a", b"[:no:]", b"[:", b":]"]
IN_CLASS += [b"[:%s:]" % each for each in b"alpha digit space punct upper blank cntrl print xdigit".split()]


def random_line(dice):
    def piece():
        if dice.random() < 0.2:
            return b"[%s]" % b"".join(dice.choices(IN_CLASS, k=dice.randint(1, 4)))
        return dice.choice(dice.choice([NAMES[:3], NAMES, WILDCARDS]))

    def name():
        if dice.random() < 0.2:
            return dice.choice([b"**", b"**", b"***", b"**\\"])
        text = b"".join(piece() for _ in range(dice.choice([1, 1, 1, 2, 3])))
        # Against its own manual, git 2.39 lets the stars in "a**/b" match slashes.
        return text.replace(b"**", b"*?*").replace(b"**", b"*?*")

    body = b"/".join(name() for _ in range(dice.choice([1, 1, 1, 2, 2, 3, 4])))
    start, end = dice.choice([b"", b"", b"", b"!", b"/", b"!/"]), dice.choice([b"", b"", b"/", b"  ", b"\r"])
    return start + body + end


def grow(folder, dice, depth):
    os.mkdir(folder)
    if dice.random() < (0.5 if depth else 1):
        with open(folder + b"/.gitignore", "wb") as file:
            file.write(b"\n".join(random_line(dice) for _ in range(dice.randint(1, 8))))
    for name in dict.fromkeys([*dice.sample(NAMES[:3], 2), *dice.sample(NAMES, 3)]):
        if (kind := dice.random()) < 0.35 and depth < 3:
            grow(folder + b"/" + name, dice, depth + 1)
        elif kind < 0.45:
            os.symlink(b".", folder + b"/" + name)
        else:
            os.close(os.open(folder + b"/" + name, os.O_CREAT))


@pytest.mark.parametrize(
    ("seed", "trees"), [(0, 20), *(pytest.param(seed, 200, marks=pytest.mark.long) for seed in (1, 2))]
)
def test_the_same_files_are_left_out_as_by_git_and_for_the_same_line(tmp_path, seed, trees):
    root, dice = tmp_path / "work", random.Random(seed)
    root.mkdir()
    for number in range(trees):
        grow(bytes(root / str(number)), dice, 0)

    def git(*arguments, given=b""):
        environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1", "GIT_DIR": tmp_path / "git"}
        command = ["git", "--work-tree=.", *arguments]
        done = subprocess.run(
            command, cwd=root, env=environment, input=given, capture_output=True, check=True
        )
        return list(map(os.fsdecode, done.stdout.split(b"\0")[:-1]))

    def files(paths):
        return {path for path in paths if (root / path).is_symlink() or (root / path).is_file()}

    git("init", "--quiet")
    saved = files(kept(root, ignore_file_names=(GIT,)))
    assert saved == set(git("ls-files", "-z", "--others", "--exclude-standard"))
    left_out = sorted(files(kept(root)) - saved)
    assert min(len(saved), len(left_out)) > 2 * trees

    selection = Selection(sources=(str(root),), uses_gitignore=True)
    asked = dice.sample(left_out, trees)
    told = git("check-ignore", "-vz", "--stdin", given=b"\0".join(map(os.fsencode, asked)))
    rules = [find_rule(selection, str(root / path)) for path in asked]
    assert [(os.fsdecode(rule.file), rule.line) for rule in rules] == [
        (str(root / file), int(line)) for file, line in zip(told[::4], told[1::4], strict=True)
    ]
    assert not any(find_rule(selection, str(root / path)) for path in dice.sample(sorted(saved), trees))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "big-endian"])
def test_a_file_is_read_as_people_save_it(source, encoding):
    text = "Résumé\r\n# a note\r\n*.o  \r\n!keep.o"
    data = (
        codecs.BOM_UTF16_BE + text.encode("utf-16-be") if encoding == "big-endian" else text.encode(encoding)
    )
    write_tree(source, {"Résumé": "", "a.o": "", "keep.o": ""})
    (source / OWN).write_bytes(data)
    assert kept(source, ignore_file_names=(OWN,)) == {OWN, "keep.o"}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (os.mkfifo, "not an ordinary file"),
        (os.mkdir, "not an ordinary file"),
        (lambda path: path.symlink_to("all"), "not an ordinary file"),
        (lambda path: path.write_bytes(b"*\n" * ignore_files.MAX_SIZE), "larger than 128 KiB"),
        (lambda path: path.write_bytes("*\n".encode("utf-16-le")), "byte-order mark"),
        (lambda path: path.write_bytes(codecs.BOM_UTF16_LE + b"*\0\n"), "not valid"),
    ],
)
def test_an_unusable_file_leaves_nothing_out_and_is_reported(repository, source, make, cause):
    make(write_tree(source, {"all": "*"}) / OWN)
    result = back_up(repository, [source], BackupOptions(exclusions=Exclusions(ignore_file_names=(OWN,))))
    (problem,) = result.problems
    assert (problem.path, problem.trouble) == (bytes(source / OWN), Trouble.IGNORE_FILE)
    assert cause in problem.detail
    assert result.snapshot.is_complete
    assert any(os.fsdecode(path).endswith("all") for path in nodes_of(repository, result.snapshot))


def test_a_hostile_pattern_ends(source):
    deep = "/".join(["a"] * 60)
    lines = ["*a" * 100 + "*b", "**/a/" * 25 + "b/**/a", "*" * 9000 + "b", "[" * 9000, "[[:" * 9000 + "]"]
    write_tree(source, {OWN: "\n".join(lines), "a" * 250: "", deep: ""})
    assert kept(source, ignore_file_names=(OWN,)) == kept(source)


def test_a_folder_without_an_ignore_file_costs_no_call(source, monkeypatch):
    write_tree(source, {OWN: "*.o\nbuild/", "a/b/c": "", "a/d": ""})
    calls = []

    def recording(function):
        return lambda path, *rest, **more: calls.append(path) or function(path, *rest, **more)

    for name in ("open", "stat", "lstat", "scandir"):
        monkeypatch.setattr(os, name, recording(getattr(os, name)))
    kept(source)
    plain, calls[:] = list(calls), []
    kept(source, ignore_file_names=(GIT, OWN))
    extra = [path for path in calls if calls.count(path) > plain.count(path)]
    assert set(extra) == {bytes(source / OWN)}


def test_gits_rules_spare_its_own_data_and_other_repositories(source):
    tree = {GIT: "*.pack\n.*\nlogs", ".git/logs/HEAD": "", ".git/a.pack": "", "a.pack": "", "sub/.git": ""}
    write_tree(source, tree | {"sub/b.pack": ""})
    assert kept(source) - kept(source, ignore_file_names=(GIT,)) == {GIT, "a.pack"}


def test_a_later_name_overrules_at_any_depth_and_an_inner_source_starts_afresh(source):
    tree = {OWN: "!.env\n*.o\nbuild/", f"app/{GIT}": ".env\nlog", "app/.env": "", "app/log": ""}
    write_tree(source, tree | {"build/junk": "", "build/keep/a.o": ""})
    saved = kept(source, [source, source / "build/keep"], ignore_file_names=(GIT, OWN))
    assert kept(source) - saved == {"app/log", "build/junk"}


@pytest.mark.parametrize("name", ["", "..", "a/b"])
def test_a_path_is_no_name(source, name):
    with pytest.raises(InvalidInput, match="not a file name"):
        kept(source, ignore_file_names=(name,))


def test_a_file_that_an_ordinary_user_cannot_read_leaves_nothing_out(user_folder):
    write_tree(user_folder, {OWN: "*", "a": ""})
    assert kept(user_folder, ignore_file_names=(OWN,)) == set()
    give_to_user(user_folder)
    (user_folder / OWN).chmod(0)
    assert as_user(kept, user_folder, ignore_file_names=(OWN,)) == {OWN, "a"}


def test_the_command_line_obeys_the_names_that_it_is_given(cli, source):
    write_tree(source, {".one": "a", ".two": "b", OWN: "c", "a": "", "b": "", "c": "", "d/.one/e": ""})
    outcome = cli("backup", "--ignore-file-name", ".one", "--ignore-file-name", ".two", source)
    assert (outcome.code, outcome.errors.count("cannot be used as an ignore file")) == (0, 1)
    assert {f"{source}/{name}" for name in "abc"} & set(cli("ls", "latest").lines) == {f"{source}/c"}
