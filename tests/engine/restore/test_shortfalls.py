"""What a restore will not bring back is known beforehand, and never counted as skipped."""

import shutil

import pytest

from engine.backup.run import back_up
from engine.errors import NotWritable
from engine.format.snapshot import INCOMPLETE_TAG
from engine.progress import Trouble
from engine.repository.opening import create_repository
from engine.restore.estimate import Gap
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import read_tree, write_tree
from tests.support.users import as_user, give_to_user


def test_a_home_folder_that_is_not_ours_to_make_is_refused(user_folder):
    homes = user_folder / "homes"
    write_tree(homes, {"old/me/letter": "Dear all"})
    repository = create_repository(user_folder / "repository", "secret")
    snapshot = back_up(repository, [homes / "old/me"]).snapshot
    shutil.rmtree(homes / "old")
    give_to_user(user_folder)
    homes.chmod(0o555)
    with pytest.raises(NotWritable, match=f"original place: you may not write to {homes}"):
        as_user(plan_restore, repository, snapshot, None)


def test_one_barred_source_does_not_stop_the_others(repository, source):
    write_tree(source, {"a/inner/file": "a", "b/file": "b"})
    snapshot = back_up(repository, [source / "a/inner", source / "b"]).snapshot
    shutil.rmtree(source)
    write_tree(source, {"a": "in the way"})
    plan = plan_restore(repository, snapshot, None)
    assert [(each.path, each.trouble) for each in plan.problems] == [
        (bytes(source / "a/inner"), Trouble.UNWRITABLE)
    ]
    result = run_restore(repository, plan)
    assert (result.restored, result.skipped, result.is_complete) == (1, 0, False)
    assert read_tree(source) == {"a": "in the way", "b/file": "b"}


def test_files_in_a_folder_that_fails_are_not_called_skipped(repository, target):
    plan = plan_restore(repository, craft_snapshot(repository, folder("docs", file("a"))), target)
    target.touch()
    result = run_restore(repository, plan)
    assert (result.restored, result.skipped, result.is_complete) == (0, 0, False)


LACKED = ["/me/docs/taxes", "/me/docs2/budget", "/photos"]


@pytest.mark.parametrize(
    ("chosen", "count", "expected"),
    [
        ("/", 3, LACKED),
        ("/me", 3, LACKED),
        ("/me/docs", 3, LACKED[:1]),
        ("/me/music", 3, None),
        ("/me/music", 500, []),
        ("/me/docs/a", 500, None),
    ],
)
def test_the_gaps_are_those_in_what_is_chosen(repository, target, chosen, count, expected):
    snapshot = craft_snapshot(
        repository,
        folder("me", folder("docs", file("a")), folder("music", file("b"))),
        paths=["/me", "/photos"],
        tags=[INCOMPLETE_TAG],
        backstay_skipped={"count": count, "paths": LACKED},
    )
    gaps = plan_restore(repository, snapshot, target, paths=[chosen]).gaps
    assert gaps == (() if expected is None else (Gap(tuple(expected)),))


def test_the_command_warns_of_a_gap_and_only_then(cli, repository, target):
    for tags in ([], [INCOMPLETE_TAG]):
        outcome = cli("restore", craft_snapshot(repository, file("a"), tags=tags).id, "-t", target)
        assert (outcome.code, "incomplete" in outcome.errors) == (0, bool(tags))
