import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from engine import system
from engine.errors import Cancelled, HelperStopped, InvalidInput
from engine.parallel.helper import Helper
from engine.progress import Progress
from engine.sizes import parse_size
from tests.support.errands import count_until_cancelled, is_paused, raise_unpicklable
from tests.support.waiting import wait_until


@pytest.fixture
def helper():
    with Helper() as helper:
        yield helper


def test_a_call_runs_in_another_process_at_low_priority(helper):
    assert helper.call(os.getppid) == os.getpid()
    assert helper.call(os.nice, 0) == min(os.nice(0) + 10, 19)
    assert helper.call(bytes.upper, b"a" * 5_000_000) == b"A" * 5_000_000


def test_errors_keep_their_type_and_the_helper_lives_on(helper):
    with pytest.raises(InvalidInput, match="not a size"):
        helper.call(parse_size, "big")
    with pytest.raises(RuntimeError, match="Stubborn"):
        helper.call(raise_unpicklable)
    with pytest.raises(TypeError, match="pickle"):
        helper.call(threading.Lock)
    assert helper.call(parse_size, text="1k") == 1024


def test_a_call_that_the_helper_cannot_import_fails_alone(helper, monkeypatch):
    def stranger():
        pass

    stranger.__module__, stranger.__qualname__ = "engine.sizes", "stranger"
    monkeypatch.setattr("engine.sizes.stranger", stranger, raising=False)
    with pytest.raises(AttributeError, match="stranger"):
        helper.call(stranger)
    assert helper.call(abs, -1) == 1


def test_hosted_objects_stay_and_calls_run_side_by_side(helper):
    barrier = helper.host(threading.Barrier, 3)
    with ThreadPoolExecutor(3) as threads:
        assert sorted(threads.map(lambda _: barrier.call(threading.Barrier.wait, 60), range(3))) == [0, 1, 2]


def test_progress_pause_and_cancel_cross_the_boundary(helper):
    progress, seen = Progress(), helper.host(list)
    with ThreadPoolExecutor(1) as threads:
        job = threads.submit(seen.call, count_until_cancelled, progress)
        try:
            assert wait_until(lambda: progress.status().files_done) > 0
            progress.pause()
            wait_until(lambda: seen.call(is_paused))
            progress.resume()
            wait_until(lambda: not seen.call(is_paused))
        finally:
            progress.cancel()
        assert isinstance(job.exception(), Cancelled)


def test_a_dead_helper_fails_this_call_and_every_later_one(helper):
    for _ in range(2):
        with pytest.raises(HelperStopped):
            helper.call(os._exit, 1)


def test_a_helper_survives_a_hangup(helper):
    pid = helper.call(os.getpid)
    os.kill(pid, signal.SIGHUP)
    assert helper.call(os.getpid) == pid


def test_a_busy_helper_ends_when_its_parent_is_killed():
    script = (
        "import os, time; from engine.parallel.helper import Helper; helper = Helper()\n"
        "helper.call(exec, 'import os, time; print(os.getpid(), flush=True); time.sleep(100)')"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        assert psutil.Process(child).ppid() == parent.pid
        parent.kill()
    wait_until(lambda: system.process_start(child) is None)
