"""Backstay and its peers, each run as a whole process."""

import contextlib
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from engine.maintenance import reserve

PASSWORD = "benchmark"
BACKSTAY = str(Path(sys.executable).with_name("backstay-cli"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the sum over all its processes, if that was watched


def run(command, environment, *, cwd=None, watch_memory=False):
    os.sync()  # or one program would pay for the writes of the one before
    peak, ended, started = [0], threading.Event(), time.perf_counter()
    process = psutil.Popen(list(map(str, command)), env=environment, cwd=cwd, stdout=subprocess.DEVNULL)

    def watch():
        while not ended.wait(0.1):
            with contextlib.suppress(psutil.Error):
                peak.append(
                    sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
                )

    if watch_memory:
        threading.Thread(target=watch, daemon=True).start()
    # Popen's own wait blocks, while psutil's polls.
    code = os.waitstatus_to_exitcode(os.waitpid(process.pid, 0)[1])
    seconds = time.perf_counter() - started
    ended.set()
    assert code == 0, f"{command} ended with {code}"
    return Cost(seconds, max(peak) / 1e6)


def size_of(folder):
    """Without the reserve file, which is the same in every repository and holds no data."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != reserve.FILE_NAME)
    return sum(path.stat().st_size for path in files)


class Restic:
    name = program = "restic"

    def __init__(self, scratch: Path, location=None, variables=None, *, watch_memory=False):
        self.home = scratch / self.name
        self.repository = self.home / "repository"
        self._watch_memory = watch_memory
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.home),
            "RESTIC_PASSWORD": PASSWORD,
            "RESTIC_REPOSITORY": location or str(self.repository),
            "BORG_PASSPHRASE": PASSWORD,
            "BORG_REPO": str(self.repository),
        } | (variables or {})

    def start_over(self):
        """Backstay makes restic's repository too, so that both keys cost the same to open."""
        shutil.rmtree(self.home, ignore_errors=True)
        self.home.mkdir(parents=True)
        run([BACKSTAY, "init"], self._environment)

    def back_up(self, *sources):
        return self._run("backup", *sources)

    def restore(self, target):
        return self._run("restore", "latest", "--target", target)

    def check(self):
        return self._run("check", "--read-data")

    def keep_only_last(self):
        self._run("forget", "--keep-last", "1", "--group-by", "")

    def prune(self):
        return self._run("prune")

    def _run(self, *arguments, cwd=None):
        return run([self.program, *arguments], self._environment, cwd=cwd, watch_memory=self._watch_memory)


class Backstay(Restic):
    name, program = "backstay", BACKSTAY


class Borg(Restic):
    """With its own key cost, which is lower, and with zstd at Backstay's level."""

    name = program = "borg"

    def start_over(self):
        shutil.rmtree(self.home, ignore_errors=True)
        self.home.mkdir(parents=True)
        self._archives = 0
        subprocess.run(
            ["borg", "init", "-e", "repokey"], env=self._environment, check=True, capture_output=True
        )

    def back_up(self, *sources):
        self._archives += 1
        return self._run("create", "--compression", "zstd,3", f"::{self._archives}", *sources)

    def restore(self, target):
        Path(target).mkdir()
        return self._run("extract", f"::{self._archives}", cwd=target)

    def check(self):
        return self._run("check", "--verify-data")

    def keep_only_last(self):
        self._run("prune", "--keep-last", "1")

    def prune(self):
        return self._run("compact")
