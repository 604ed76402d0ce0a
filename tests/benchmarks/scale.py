"""From 100,000 to 1,000,000 files: time, and memory beside restic's."""

import time
from pathlib import Path

from engine.cache.folder import Cache
from engine.progress import Progress
from engine.repository.opening import open_in
from engine.repository.snapshots import list_snapshots
from engine.retention.estimate import ForgetEstimator
from engine.retention.forget import ForgetPlan
from engine.storage.locations import open_storage
from tests.benchmarks import data
from tests.benchmarks.programs import PASSWORD, Backstay, Cost, Restic


def timed(action):
    started = time.perf_counter()
    action()
    return Cost(time.perf_counter() - started, 0)


def open_cached(program):
    """Until the snapshots are listed and the index can answer, after the password is checked."""
    for _ in range(2):
        repository = open_in(open_storage(program.repository), PASSWORD, cache=Cache(program.home / "cache"))
        cost = timed(lambda repository=repository: (list_snapshots(repository), repository.refresh_index()))
    return cost


def preview(program):
    repository = open_in(open_storage(program.repository), PASSWORD)
    *old, new = (snapshot.id for snapshot in list_snapshots(repository).snapshots)
    appraiser, plan = ForgetEstimator(repository), ForgetPlan(tuple(old), (new,))
    return timed(lambda: (appraiser.freed(plan, Progress()), appraiser.lost(plan, Progress())))


def costs(program, source, target):
    program.start_over()
    found = {
        "backup": program.back_up(source),
        "backup again": program.back_up(source),
        "restore": program.restore(target),
    }
    program.back_up(*sorted(source.iterdir())[::2])
    if isinstance(program, Backstay):
        found |= {"open, cached": open_cached(program), "retention preview": preview(program)}
    program.keep_only_last()
    return found | {"prune": program.prune()}


def compare(scratch: Path, counts=(100_000, 1_000_000)):
    ours = []
    for count in counts:
        source = data.small_files(scratch / f"files-{count}", count, mean=150)
        ours.append(costs(Backstay(scratch, watch_memory=True), source, scratch / f"restored-{count}"))
    theirs = costs(Restic(scratch, watch_memory=True), source, scratch / "restored")
    print(f"| Work | {counts[0]:,} files, s | {counts[1]:,}, s | Growth | restic, s | Peak MB | restic, MB |")
    print("|---" * 7 + "|")
    for work, small in ours[0].items():
        large, peer = ours[1][work], theirs.get(work)
        beside = f"{peer.seconds:.1f} | {large.megabytes:.0f} | {peer.megabytes:.0f}" if peer else " | | "
        print(
            f"| {work} | {small.seconds:.2f} | {large.seconds:.2f} | {large.seconds / small.seconds:.1f} "
            f"| {beside} |"
        )
