"""Restoring after a user or group has got another number."""

import grp
import os
import pwd

import pytest

from engine.repository.opening import create_repository
from engine.restore.plan import plan_restore
from tests.support.snapshots import craft_snapshot, file, folder, symlink
from tests.support.users import as_user, give_to_user

USER = pwd.getpwnam("nobody")
GROUP = grp.getgrgid(USER.pw_gid)
FORMER = {"user": USER.pw_name, "uid": 4242, "group": GROUP.gr_name, "gid": 4343}
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")


def owners(target):
    return {path.name: (path.lstat().st_uid, path.lstat().st_gid) for path in target.rglob("*")}


@as_root
def test_root_is_told_and_can_restore_by_name(cli, repository, target):
    strangers = [
        file(f"s{n}", user=name, uid=77, gid=78) for n, name in enumerate(["no such user", "", "\0"])
    ]
    home = folder("home", file("a", b"a", **FORMER), symlink("link", "a", **FORMER), **FORMER)
    snapshot = craft_snapshot(repository, home, *strangers)
    unknown = dict.fromkeys(["s0", "s1", "s2"], (77, 78))

    told = cli("restore", snapshot.id, "-t", target).errors.splitlines()
    assert told == [
        f"The user nobody has the number 4242 in the snapshot, but {USER.pw_uid} on this computer.",
        f"The group {GROUP.gr_name} has the number 4343 in the snapshot, "
        f"but {GROUP.gr_gid} on this computer.",
        "Files get the snapshot's numbers. To use this computer's, add --ownership-by-name.",
    ]
    assert owners(target) == unknown | dict.fromkeys(["home", "a", "link"], (4242, 4343))

    for place in (target, target.with_name("fresh")):
        assert cli("restore", snapshot.id, "-t", place, "--ownership-by-name").errors == ""
        assert owners(place) == unknown | dict.fromkeys(["home", "a", "link"], (USER.pw_uid, GROUP.gr_gid))


def test_an_ordinary_user_is_not_told_since_the_files_become_theirs(user_folder):
    repository = create_repository(user_folder / "repository", "secret")
    snapshot = craft_snapshot(repository, file("a", **FORMER))
    give_to_user(user_folder)
    assert as_user(lambda: plan_restore(repository, snapshot, user_folder / "out").changed_owners) == ()
