import pytest

from engine.history.sources import locate_sources, origin_of, top_folder
from engine.history.trees import Finder
from tests.support.snapshots import craft_snapshot, file, folder

HOME = folder("home", folder("me", folder("docs", file("a")), folder("pics")))


@pytest.mark.parametrize(
    ("entries", "paths", "top", "path", "origin"),
    [
        ([HOME], ["/home/me/docs", "/home/me/pics"], b"/home/me", b"/home/me/docs/a", b"/home/me/docs/a"),
        ([HOME], ["/home/me/docs", "/home/me/pics"], b"/home/me", b"/home", None),
        ([HOME], ["/home/me", "/mnt/home"], b"/home/me", b"/home/me/pics", b"/home/me/pics"),
        ([HOME], ["/srv/home/me"], b"/home/me", b"/home/me/docs", b"/srv/home/me/docs"),
        ([HOME, file("x")], ["/"], b"/", b"/x", b"/x"),
        ([HOME, file("x")], ["/", "/home/me"], b"/", b"/x", b"/x"),
        ([HOME, file("x")], ["/srv/home"], b"/", b"/home/me", b"/srv/home/home/me"),
        ([HOME, folder("srv")], ["/home/me", "/srv/unreadable"], b"/home/me", b"/srv", None),
        ([HOME, file("x")], ["/srv/home", "/srv/home/home/me"], b"/", b"/x", None),
        ([file("a"), folder("x"), folder("x-1")], ["/srv/here", "/srv/x"], b"/", b"/x-1", b"/srv/x"),
        ([file("stdin")], ["/stdin"], b"/", b"/stdin", b"/stdin"),
        ([folder(b"caf\xe9", file("a"))], ["/caf\ufffd"], b"/caf\xe9", b"/caf\xe9/a", b"/caf\xe9/a"),
        ([folder("C", folder("Users"))], ["C:\\Users"], b"/C/Users", b"/C/Users", None),
    ],
)
def test_sources_are_found_in_the_tree_and_traced_to_the_disk(repository, entries, paths, top, path, origin):
    snapshot = craft_snapshot(repository, *entries, paths=paths)
    finder = Finder(repository, snapshot.tree)
    sources = locate_sources(finder, snapshot)
    assert (top_folder(finder, sources), origin_of(path, sources)) == (top, origin)
