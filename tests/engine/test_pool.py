import os
import threading

import psutil
import pytest

from engine.errors import Cancelled
from engine.parallel import pool as pools
from engine.parallel.pool import Batches, Pool, Steps
from engine.progress import Progress


def test_helpers_start_only_for_longer_jobs_and_end_with_the_pool():
    with Pool(Progress()) as pool:
        *early, first, second = (pool.offload(os.getpid) for _ in range(pools.BATCHES_BEFORE_HELPERS + 2))
    assert set(early) == {os.getpid()}
    assert first == second != os.getpid()
    assert not psutil.pid_exists(first)


def test_a_full_queue_holds_the_feeder_back_until_it_is_cancelled():
    progress, release = Progress(), threading.Event()
    with Pool(progress) as pool:
        try:
            waiting = [pool.submit(release.wait) for _ in range(3 * pool.size)]
            progress.cancel()
            with pytest.raises(Cancelled):
                pool.submit(release.wait)
            with pytest.raises(Cancelled):
                pool.result(waiting[0])
        finally:
            release.set()


@pytest.mark.parametrize("max_steps", [2, 1000])
def test_a_step_runs_after_the_batches_of_all_earlier_items(monkeypatch, max_steps):
    monkeypatch.setattr(pools, "BATCH_ITEMS", 7)
    monkeypatch.setattr(pools, "MAX_STEPS", max_steps)
    steps, finished, seen = Steps(), [], []
    with Pool(Progress()) as pool:
        batches = Batches(pool, steps, list, lambda items, result: finished.extend(result))
        for item in range(50):
            batches.add(item, pools.BATCH_SIZE if item % 11 == 0 else 1)
            steps.add(lambda item=item: seen.append(item in finished))
        steps.finish()
    assert finished == list(range(50))
    assert seen == [True] * 50
