"""Finding what a plan's snapshots have and this computer no longer has."""

import os
import shutil

import pytest

from engine.format.pack import TREE
from engine.format.plan_record import Cause
from engine.history.missing.listing import Filter, MissingFiles, Section
from engine.history.tree_store import TreeStore
from engine.history.trees import Finder
from engine.plans.settings import Selection
from engine.progress import Progress
from engine.retention.policy import Policy
from tests.support.routine import Drives, Routine, rename_computer
from tests.support.storage import damage_blob
from tests.support.trees import noise, write_tree


@pytest.fixture
def routine(profile, repository, password, source, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.chdir(source)
    routine = Routine(profile, repository, password, source)
    routine.change(policy=Policy(last=100), forgets=False)
    return routine


def write(source, *names):
    write_tree(source, {name: f"This is {name}" for name in names})


def find(routine, **wanted):
    missing = MissingFiles(TreeStore(routine.repository), sorted(routine.snapshots, key=lambda s: s.order))
    return missing.find(Filter(**wanted), float("inf"), Progress())


def listed(routine, **wanted):
    """{path: its section, or why it is unseen, or where it moved to}, with a slash after a whole folder."""
    top, result = os.fsencode(routine.plan.selection.sources[0]), {}

    def short(path):
        return os.fsdecode(os.path.relpath(path, top))

    for section, groups in find(routine, with_moved=True, **wanted).sections.items():
        for group in groups:
            paths = [short(group.folder.origin + b"/" + name) for name in group.list_names()]
            for at, path in enumerate(paths or [short(group.folder.origin) + "/"]):
                assert path not in result
                place = group.moved_to and short(group.moved_to.split(b"\0")[at])
                result[path] = place or (group.unseen.cause if group.unseen else section)
    return result


def test_the_whole_history_is_listed_newest_first_with_a_folder_as_one_row(routine, source, monkeypatch):
    write(
        source, "first", "second", "kept", "big.iso", "Trip/early.jpg", "Trip/Day 1/a.jpg", "Trip/Day 1/b.jpg"
    )
    write(source, "in/third", "in/stays", ".config/lock", ".config/stays")
    routine.run()
    for name in ("first", "Trip/early.jpg", ".config/lock"):
        os.remove(name)
    rename_computer(monkeypatch, "another")
    middle = routine.run()
    os.remove("second")
    routine.change(selection=Selection(sources=(str(source),), patterns=("*.iso",)))
    last = routine.run()
    os.remove("in/third")
    shutil.rmtree("Trip")

    assert list(listed(routine).items()) == [
        ("Trip/", Section.RECENT),
        ("in/third", Section.RECENT),
        ("second", Section.EARLIER),
        ("Trip/early.jpg", Section.EARLIER),
        ("first", Section.EARLIER),
    ]
    found = find(routine, since=last.time.ns)
    (trip, _), (second,) = found.sections[Section.RECENT], found.sections[Section.EARLIER]
    assert (trip.files, trip.pictures.list_names()) == (2, [b"a.jpg", b"b.jpg"])
    assert (second.folder.snapshot, found.older) == (middle, 3)
    assert (find(routine).hidden, ".config/lock" in listed(routine, with_hidden=True)) == (1, True)
    assert list(listed(routine, query="B.JP")) == ["Trip/Day 1/b.jpg"]
    assert list(listed(routine, folder=bytes(source / "Trip"))) == ["Trip/Day 1/", "Trip/early.jpg"]


def test_moves_are_followed_through_snapshots_and_since_the_last(routine, source):
    write(source, "twice", "edited", "Old/a", "Old/in/b", "Part/a", "Part/b", "Part/lost", "copied", "now")
    write_tree(source, {"film": noise(3 << 20)})
    routine.run()
    for old, new in (("twice", "once"), ("edited", "Old/draft"), ("Old", "New")):
        os.rename(old, new)
    routine.run()
    (source / "New/draft").write_text("much better")
    for old, new in (("once", "New/twice"), ("Part", "Rest"), ("now", "later")):
        os.rename(old, new)
    os.remove("Rest/lost")
    for name in ("copied", "film"):
        shutil.copyfile(name, f"Rest/{name}")
        os.remove(name)

    assert listed(routine) == {
        "Part/lost": Section.RECENT,
        "Part/a": "Rest/a",
        "Part/b": "Rest/b",
        "twice": "New/twice",
        "once": "New/twice",
        "edited": "New/draft",
        "Old/": "New",
        "now": "later",
        "copied": "Rest/copied",
        "film": "Rest/film",
    }
    assert listed(routine, query="b", folder=bytes(source / "Old")) == {"Old/in/b": "New/in/b"}
    assert not find(routine).sections[Section.MOVED]


def test_nothing_is_called_moved_on_a_guess(routine, source):
    write(source, "moved, then lost", "trashed", "lookalike", "Album/a", "Album/b", "Album/c", "in/stays")
    write_tree(source, {"original": "same", "old copy": "same", "empty": "", "twin 1": "2", "twin 2": "2"})
    routine.run()
    os.rename("moved, then lost", "lost")
    os.rename("twin 1", "in/twin 1")
    for name in ("original", "empty", "twin 2"):
        os.remove(name)
    write_tree(source, {"another empty": ""})
    routine.run()
    os.remove("lost")
    os.makedirs(".local/share/Trash/files")
    os.rename("trashed", ".local/share/Trash/files/trashed")
    shutil.copy2("lookalike", "in/lookalike")
    (source / "in/lookalike").write_text("This is otherwise")
    shutil.copystat("lookalike", "in/lookalike")
    os.remove("lookalike")
    os.rename("Album/a", "a")
    shutil.rmtree("Album")

    assert listed(routine) == {
        **dict.fromkeys(["lost", "trashed", "lookalike", "Album/"], Section.RECENT),
        **dict.fromkeys(["moved, then lost", "original", "empty", "twin 2"], Section.EARLIER),
        "twin 1": "in/twin 1",
    }


def test_a_moved_picture_that_another_has_replaced_is_missing(routine, source):
    names = ("kept.jpg", "touched.jpg", "same size.jpg", "other size.jpg")
    write(source, *names, "Best/stays")
    routine.run()
    for name in names:
        os.rename(name, f"Best/{name}")
    routine.run()
    (source / "Best/same size.jpg").write_text("This is same name.jpg")
    (source / "Best/other size.jpg").write_text("another")
    for name in names[1:]:
        os.utime(f"Best/{name}", (1, 1))

    assert listed(routine) == {
        **{name: f"Best/{name}" for name in names[:2]},
        **dict.fromkeys(names[2:], Section.EARLIER),
    }


def test_unseen_places_are_not_called_deleted(routine, source, tmp_path, monkeypatch):
    drives = Drives(monkeypatch, tmp_path / "shelf")
    drives.mount("photos", source / "drive")
    write(source, "drive/a", "linked/b", "closed/c", "../absent/d", "../emptied/e", "../single")
    routine.choose(source, *(tmp_path / name for name in ("absent", "emptied", "single")))
    routine.run()
    drives.unmount("photos")
    os.rename("linked", tmp_path / "outside")
    os.symlink(tmp_path / "outside", "linked")
    shutil.rmtree("../absent")
    for name in ("../emptied/e", "../single"):
        os.remove(name)
    expected = {
        "drive/": Cause.DRIVE,
        "linked/": Cause.LINK,
        "../absent/": Cause.MISSING,
        "../emptied/": Cause.EMPTY,
        "../single": Cause.MISSING,
    }
    assert listed(routine) == expected
    routine.run()
    assert listed(routine) == expected

    def refuse(path, scandir=os.scandir):
        if os.fsencode(path).endswith(b"/closed"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse)
    assert listed(routine) == expected | {"closed/": Cause.UNREADABLE}


def test_changed_sources_list_nothing_twice_and_damage_is_counted(routine, source):
    write(source, "in/a", "in/b", "in/stays", "bad/c")
    routine.choose(source / "in")
    routine.run()
    os.remove("in/a")
    routine.choose(source)
    last = routine.run()
    os.remove("in/b")
    assert listed(routine) == {"in/b": Section.RECENT, "in/a": Section.EARLIER}

    repository = routine.repository
    damage_blob(repository, TREE, Finder(repository, last.tree).find(bytes(source / "bad")).subtree)
    found = find(routine)
    assert (found.unread, found.is_final, len(found.sections[Section.RECENT])) == (1, True, 1)
