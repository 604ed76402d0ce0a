"""Restoring with what is replaced set aside, and comparing folders before and after."""

import os
import time
from pathlib import Path

from engine.plans.jobs import setting_aside
from engine.profile import SET_ASIDE_PREFIX
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.snapshots import craft_snapshot, file, folder, symlink
from tests.support.trees import write_tree


def replace_with(repository, snapshot, target, profile):
    plan = plan_restore(repository, snapshot, target, conflict=Conflict.REPLACE)
    set_aside = setting_aside(profile, repository, plan, time.time_ns())
    return run_restore(repository, plan, lock=False, set_aside=set_aside)


def state_of(root):
    """{path: a file's text, or a link's target after "->"}, without what is set aside."""
    return {
        str(path.relative_to(root)): f"->{os.readlink(path)}" if path.is_symlink() else path.read_text()
        for path in Path(root).rglob("*")
        if (path.is_symlink() or path.is_file()) and SET_ASIDE_PREFIX not in str(path.relative_to(root))
    }


OLD = {"file": "old", "link": "->old", "was file": "old file", "was folder/inner": "old inner"}
NEW = {"file": "new", "link": "->new", "was file/inner": "new inner", "was folder": "new file", "added": "a"}
UNDONE = OLD | {"added": "a", "was file (restored)/inner": "new inner"}


def every_clash(repository, target):
    """Writes `OLD` to the target, and returns a snapshot of `NEW`."""
    write_tree(target, {name: text for name, text in OLD.items() if name != "link"})
    (target / "link").symlink_to("old")
    return craft_snapshot(
        repository,
        file("added", b"a"),
        file("file", b"new"),
        symlink("link", "new"),
        folder("was file", file("inner", b"new inner")),
        file("was folder", b"new file"),
    )
