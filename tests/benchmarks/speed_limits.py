"""`python -m tests.benchmarks.speed_limits`: the speed that the limits really allow, on loopback."""

import contextlib
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

from engine.format.ids import id_of
from engine.storage.protocol import FileType
from tests.support.servers import SERVERS

LIMIT = 2_000_000
FILES, FILE_SIZE = 6, 1_000_000


def transfer(place, files, is_upload):
    """When it began and ended, and the processor time between, without the login."""
    with contextlib.closing(place.open(upload_limit=LIMIT, download_limit=LIMIT)) as storage:
        storage.list(FileType.KEY)

        def move(data):
            if is_upload:
                storage.save(FileType.PACK, id_of(data), data)
            else:
                assert storage.load(FileType.PACK, id_of(data)) == data

        began, used = time.monotonic(), time.process_time()
        with ThreadPoolExecutor(storage.connections) as threads:
            list(threads.map(move, files))
        return began, time.monotonic(), time.process_time() - used


def measure(place, processes):
    files = [os.urandom(FILE_SIZE) for _ in range(FILES)]
    shares = [files[number::processes] for number in range(processes)]
    with ProcessPoolExecutor(processes) as pool:
        for is_upload in (True, False):
            runs = pool.map(transfer, [place] * processes, shares, [is_upload] * processes)
            starts, ends, used = zip(*runs, strict=True)
            speed = FILES * FILE_SIZE / (max(ends) - min(starts)) / 1e6
            yield f"{'up' if is_upload else 'down'} {speed:.2f} MB/s ({sum(used):.2f} s of processor time)"


def main():
    print(f"Limit {LIMIT / 1e6} MB/s, {FILES} files of {FILE_SIZE / 1e6} MB")
    with tempfile.TemporaryDirectory() as home:
        os.environ |= {"HOME": home, "XDG_DATA_HOME": home}
        for kind in ("sftp", "s3", "rest"):
            with SERVERS[kind](Path(home, kind)) as server:
                place = server.place()
                place.seed(b"config")
                for processes in (1, 3):
                    print(f"{kind}, {processes} process(es):", ", ".join(measure(place, processes)))


if __name__ == "__main__":
    main()
