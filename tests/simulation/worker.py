"""The process that plays histories. It reads one request as JSON, and prints a line for each history."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

from tests.simulation import isolation
from tests.simulation.clock import Clock


def work(folder, *, seeds, checkout, broken, stand_ins, shortens):
    is_real = not stand_ins and isolation.enter_namespace(folder)
    mounts, clock = isolation.RealMounts() if is_real else isolation.StandInMounts(), Clock()
    isolation.obey_permissions()
    os.environ.clear()
    os.environ |= {"HOME": folder, "TZ": "UTC", "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring"}
    time.tzset()
    clock.install()
    if checkout:
        sys.dont_write_bytecode = True
        sys.path.insert(0, checkout)

    # The engine is imported only now, from the right checkout and under the simulated clock.
    import engine
    from tests.simulation import app, breaks, history

    assert not checkout or Path(engine.__file__).is_relative_to(checkout), f"{checkout} has no engine"
    app.prepare()
    engine.system.collect_garbage_rarely()
    if not is_real and "engine.system.mounts" in sys.modules:
        engine.system.mounts._read_table = mounts.table
    if broken:
        breaks.apply(broken)
    for seed in seeds:

        def play(without=(), seed=seed):
            return history.play(seed, f"{folder}/world", mounts, clock, without=without)

        world = play()
        stories = {fault: world.story[:end] for fault, end in world.faults.items()}
        if shortens:
            stories = {fault: history.shorten(fault, play) for fault in stories}
        result = {"seed": seed, "counts": world.counts, "faults": stories, "real_mounts": is_real}
        print(json.dumps(result), flush=True)


if __name__ == "__main__":
    # Short, since each folder on the way to the sources is a tree in every snapshot.
    request, folder = json.loads(sys.argv[1]), os.path.realpath(tempfile.mkdtemp(prefix="backstay-"))
    if child := os.fork():
        try:
            sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        finally:
            os.rmdir(folder)  # from outside the namespace, where nothing is mounted on it
    work(folder, **request)
