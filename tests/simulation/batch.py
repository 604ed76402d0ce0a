"""Plays many histories in worker processes, and adds up their results."""

import json
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

PROJECT = Path(__file__).parents[2]
SEEDS_PER_WORKER = 50


@dataclass
class Results:
    histories: int = 0
    counts: Counter = field(default_factory=Counter)
    faults: dict = field(default_factory=dict)  # for each kind, the story by seed
    real_mounts: bool = True

    def add(self, result):
        self.histories += 1
        self.counts.update(result["counts"])
        self.real_mounts &= result["real_mounts"]
        for fault, story in result["faults"].items():
            self.faults.setdefault(fault, {})[result["seed"]] = story

    def tell_faults(self):
        """Each kind of fault, with its shortest story."""
        lines = []
        for fault, stories in sorted(self.faults.items()):
            seed = min(stories, key=lambda seed: len(stories[seed]))
            lines.append(f"{fault}: in {len(stories)} histories, such as {sorted(stories)[:8]}. Seed {seed}:")
            lines += [f"    {line}" for line in stories[seed]]
        return "\n".join(lines)


def run_batch(seeds, *, jobs=1, checkout=None, broken=None, stand_ins=False, shortens=False, report=None):
    """`report` is called with the results so far, whenever a worker has finished."""
    options = {"checkout": checkout, "broken": broken, "stand_ins": stand_ins, "shortens": shortens}

    def run_worker(share):
        command = [sys.executable, "-m", "tests.simulation.worker", json.dumps(options | {"seeds": share})]
        return subprocess.run(command, cwd=PROJECT, stdout=subprocess.PIPE, check=True).stdout.splitlines()

    seeds, results = list(seeds), Results()
    size = min(SEEDS_PER_WORKER, -(-len(seeds) // jobs))
    with ThreadPoolExecutor(jobs) as pool:
        for lines in pool.map(run_worker, (seeds[at : at + size] for at in range(0, len(seeds), size))):
            for line in lines:
                results.add(json.loads(line))
            if report:
                report(results)
    return results
