"""A real `kill -9` in the middle of a job, while its helper processes are at work."""

import subprocess
import sys

import psutil
import pytest

from engine import system
from tests.support.scene import FIRST, SECOND
from tests.support.trees import write_tree
from tests.support.waiting import wait_until

# The command line, with a helper for every batch, that stands still once it has saved a file of some type.
STALLING = """
import sys, time
from engine.parallel import pool
from engine.cli.main import run
from engine.storage.local import LocalStorage

def save(self, type, name, data, save=LocalStorage.save):
    save(self, type, name, data)
    if type == sys.argv[1]:
        print("stalled", flush=True)
        time.sleep(600)

LocalStorage.save, pool.BATCHES_BEFORE_HELPERS = save, 0
from engine.repository import writer
writer.PACK_SIZE = 1
run([*sys.argv[2:], "--quiet"])
"""


def kill_after_saving(type, *arguments):
    """How many helpers it had. All have ended on return."""
    with subprocess.Popen([sys.executable, "-c", STALLING, type, *arguments], stdout=subprocess.PIPE) as job:
        try:
            assert job.stdout.readline().startswith(b"stalled")
            helpers = psutil.Process(job.pid).children(recursive=True)
        finally:
            job.kill()
    wait_until(lambda: all(system.process_start(helper.pid) is None for helper in helpers))
    return len(helpers)


def test_a_killed_backup_leaves_no_helper_and_needs_no_unlock(scene, cli, restic):
    new = {f"new/{number}": b"%d" % number for number in range(20)}
    write_tree(scene.source, new)
    assert kill_after_saving("data", "backup", "source") > 0
    assert len(scene.files("locks")) == 1
    assert scene.restore_all() == [FIRST, SECOND]
    assert [cli("prune").code, cli("backup", "source").code] == [0, 0]
    assert scene.restore_all() == [FIRST, SECOND, SECOND | new]
    assert not scene.files("locks")
    restic.check()


@pytest.mark.parametrize("type", ["data", "index"])
def test_a_killed_clean_up_loses_nothing_and_needs_no_unlock(scene, cli, restic, type):
    assert cli("forget", scene.first.id).code == 0
    kill_after_saving(type, "prune", "--max-unused", "0")
    assert len(scene.files("locks")) == 1
    assert scene.restore_all() == [SECOND]
    restic.check()
    assert cli("prune", "--max-unused", "0").code == 0
    (summary,) = cli("check", "--read-data", "--json").json
    assert (summary["num_errors"], summary["suggest_prune"], scene.files("locks")) == (0, False, [])
