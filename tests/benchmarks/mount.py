"""Copying out of Backstay's mount and out of restic's, from the same repository."""

import contextlib
import os
import shutil
import signal
import statistics
import subprocess
import time
from collections import defaultdict

import psutil

from tests.benchmarks import data
from tests.benchmarks.peers import warmed
from tests.benchmarks.programs import BACKSTAY, PASSWORD, run
from tests.support.waiting import wait_until


@contextlib.contextmanager
def mounted(program, folder, environment):
    process = psutil.Popen([program, "mount", folder], env=environment, stdout=subprocess.DEVNULL)
    try:
        wait_until((folder / "snapshots" / "latest").exists)
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()
        subprocess.run(["fusermount3", "-uzq", folder], check=False)


def copy(process, source, target):
    """The seconds that `cp` takes, and the processor seconds that the mount's process uses meanwhile."""
    os.sync()
    before, started = sum(process.cpu_times()[:2]), time.perf_counter()
    subprocess.run(["cp", "-r", source, target], check=True)
    return time.perf_counter() - started, sum(process.cpu_times()[:2]) - before


def compare(scratch, rounds):
    sources = {
        "10,000 small files": data.small_files(scratch / "source" / "small", 10_000),
        "1 GiB of large files": data.large_files(scratch / "source" / "large"),
    }
    repository, folder = scratch / "repository", scratch / "mount"
    environment = os.environ | {"RESTIC_PASSWORD": PASSWORD, "RESTIC_REPOSITORY": str(repository)}
    run([BACKSTAY, "init"], environment)
    run([BACKSTAY, "backup", "source"], environment, cwd=scratch)
    folder.mkdir()
    figures, programs = defaultdict(list), [BACKSTAY, "restic"]
    for round in range(rounds):
        for program in programs[:: -1 if round % 2 else 1]:
            warmed(repository)
            # A new mount each time, so that the kernel has nothing of it in its cache.
            with mounted(program, folder, environment) as process:
                for work, source in sources.items():
                    target = scratch / f"copy-{round}-{programs.index(program)}-{source.name}"
                    inside = folder / "snapshots" / "latest" / "source" / source.name
                    figures[work, program].append(copy(process, inside, target))
                    subprocess.run(["diff", "-rq", source, target], check=True)
            shutil.rmtree(target)  # the large files
    print("| Copy out of the mount | backstay | restic | to restic | processor: backstay | restic |")
    print("|---" * 6 + "|")
    for work in sources:
        ours, theirs = (
            [*map(statistics.median, zip(*figures[work, each], strict=True))] for each in programs
        )
        cells = (ours[0], theirs[0], ours[0] / theirs[0], ours[1], theirs[1])
        print(f"| {work} | {' | '.join(f'{cell:.2f}' for cell in cells)} |", flush=True)
