"""Restoring as an ordinary user, who meets the refusals that root never sees."""

import os
import struct

import pytest

from engine.errors import NotWritable
from engine.format.tree import Attribute
from engine.progress import Trouble
from engine.repository.opening import create_repository
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import describe_tree, read_tree
from tests.support.users import as_user, give_to_user

SETUID = 1 << 23


@pytest.fixture
def repository(user_folder):
    return create_repository(user_folder / "repository", "secret")


@pytest.fixture
def target(user_folder):
    return user_folder / "target"


@pytest.fixture
def restore_as_user(repository, target):
    def restore(*entries, **options):
        snapshot = craft_snapshot(repository, *entries)
        give_to_user(target.parent / "repository")
        return as_user(lambda: run_restore(repository, plan_restore(repository, snapshot, target, **options)))

    return restore


@pytest.mark.parametrize(
    ("conflict", "expected"),
    [
        (Conflict.REPLACE, {"fixed/file": "second"}),
        (Conflict.KEEP_BOTH, {"fixed/file": "first", "fixed/file (restored)": "second"}),
        (Conflict.SKIP, {"fixed/file": "first"}),
    ],
)
def test_a_read_only_folder_is_restored_twice(target, restore_as_user, conflict, expected):
    for data in (b"first", b"second"):
        entry = folder("fixed", file("file", data, mode=0o444), mode=0o555)
        assert restore_as_user(entry, conflict=conflict).problems == ()
    assert read_tree(target) == expected
    assert {facts.mode for facts in describe_tree(target).values()} == {"dr-xr-xr-x", "-r--r--r--"}


def test_folders_that_cannot_be_entered_are_closed_from_the_inside(target, restore_as_user):
    entry = folder("outer", folder("inner", file("file", b"x"), mode=0), mode=0)
    for _ in range(2):
        assert restore_as_user(entry, conflict=Conflict.REPLACE).problems == ()
    assert (target / "outer").stat().st_mode & 0o777 == 0


def test_another_users_file_becomes_ours_without_its_setuid_bit(target, restore_as_user):
    assert restore_as_user(file("tool", b"x", uid=4242, gid=4242, mode=SETUID | 0o755)).problems == ()
    facts = describe_tree(target)[b"tool"]
    assert (facts.mode, facts.owner[0]) == ("-rwxr-xr-x", target.stat().st_uid)


def test_a_read_only_access_list_does_not_keep_other_attributes_out(target, restore_as_user):
    anyone = 0xFFFFFFFF
    rules = [(0x01, anyone), (0x02, 4242), (0x04, anyone), (0x10, anyone), (0x20, anyone)]
    read_only = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", tag, 4, id) for tag, id in rules)
    wanted = {"system.posix_acl_access": read_only, "user.note": b"x"}
    attributes = tuple(Attribute(*pair) for pair in wanted.items())
    assert restore_as_user(file("file", mode=0o444, extended_attributes=attributes)).problems == ()
    assert describe_tree(target)[b"file"].attributes == wanted


def test_attributes_that_need_privileges_are_no_failure_but_a_device_is(target, restore_as_user):
    marked = file("file", b"x", extended_attributes=(Attribute("trusted.mark", b"x"),))
    result = restore_as_user(marked, file("device", type="chardev", device=os.makedev(1, 3)))
    assert read_tree(target) == {"file": "x"}
    assert [(p.path, p.trouble) for p in result.problems] == [(bytes(target / "device"), Trouble.UNWRITABLE)]


def test_a_target_that_may_not_be_written_is_refused(target, restore_as_user):
    target.mkdir(0o555)
    with pytest.raises(NotWritable, match="may not write"):
        restore_as_user(file("file"))


def test_a_read_only_repository_restores(repository, target, user_folder):
    snapshot = craft_snapshot(repository, file("file", b"x"))
    give_to_user(user_folder)
    os.chmod(user_folder / "repository/locks", 0o500)
    as_user(lambda: run_restore(repository, plan_restore(repository, snapshot, target)))
    assert read_tree(target) == {"file": "x"}
