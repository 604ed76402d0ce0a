"""`make soak`: plays thousands of histories on all cores, and prints what they found."""

import argparse
import os
import sys

from tests.simulation.batch import run_batch
from tests.simulation.breaks import BREAKS


def main():
    parser = argparse.ArgumentParser(prog="make soak ARGS=", description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="how many histories (2000)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--replay", type=int, metavar="SEED", help="play one history, and shorten its story")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--checkout", type=os.path.realpath, metavar="DIR", help="test the engine in DIR")
    parser.add_argument("--break", dest="broken", choices=BREAKS, help="put a deliberate fault in")
    parser.add_argument("--stand-ins", action="store_true", help="mount nothing, as without user namespaces")
    parser.add_argument("--counts", action="store_true", help="list how often each thing was exercised")
    given = parser.parse_args()
    if given.count < 1 or given.jobs < 1:
        parser.error("--count and --jobs must be at least 1")
    is_replay = given.replay is not None
    results = run_batch(
        [given.replay] if is_replay else range(given.first_seed, given.first_seed + given.count),
        jobs=given.jobs,
        checkout=given.checkout,
        broken=given.broken,
        stand_ins=given.stand_ins,
        shortens=is_replay,
        report=_report_progress,
    )
    counts = results.counts
    if given.counts:
        print("\n".join(f"{number:>10,}  {name}" for name, number in sorted(counts.items()) if number))
    if results.faults:
        print(results.tell_faults())
        if not is_replay:
            print("For the shortest story of a seed, run again with --replay SEED.")
    print(
        f"{results.histories:,} histories, {counts['steps']:,} steps, {counts['backups']:,} backups, "
        f"{counts['days'] / 365.25:,.1f} simulated years, "
        f"with {'real mounts' if results.real_mounts else 'stand-ins for mounts'}: "
        f"faults in {len(set().union(*results.faults.values())):,} histories."
    )
    return bool(results.faults)


def _report_progress(results):
    seeds = sorted(set().union(*results.faults.values()))
    print(f"{results.histories:,} played" + (f", faults in {seeds[-10:]}" if seeds else ""), file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
