"""The same work by each program in turn."""

import shutil
import statistics
import subprocess
from collections import defaultdict
from pathlib import Path

from tests.benchmarks import data
from tests.benchmarks.programs import Backstay, Borg, Restic, size_of


def warmed(folder):
    """Reads it all, or whoever comes first would fill the page cache for the others."""
    subprocess.run(
        ["find", folder, "-type", "f", "-exec", "cat", "{}", "+"], stdout=subprocess.DEVNULL, check=True
    )
    return folder


class Race:
    def __init__(self, scratch: Path, programs):
        self.scratch, self.programs = scratch, programs
        self.figures = defaultdict(lambda: defaultdict(list))

    def time(self, work, action):
        for program in self.programs:
            self.figures[work][program.name].append(action(program).seconds)

    def first_backup(self, name, source):
        self.programs = self.programs[1:] + self.programs[:1]  # so that none is always first
        for program in self.programs:
            program.start_over()
        self.time(f"First backup: {name}", lambda program: program.back_up(warmed(source)))
        for program in self.programs:
            if program.repository.exists():
                self.figures[f"Repository in MB: {name}"][program.name].append(
                    size_of(program.repository) / 1e6
                )

    def restore(self, name, source):
        def restore(program):
            # A new name each time, since ext4 is slow to reuse the inodes of files just deleted.
            target = (
                self.scratch
                / "restored"
                / f"{program.name}-{sum(1 for _ in self.scratch.glob('restored/*'))}"
            )
            target.parent.mkdir(exist_ok=True)
            cost = program.restore(target)
            subprocess.run(["diff", "-rq", "--no-dereference", source, f"{target}{source}"], check=True)
            for large in target.rglob("*.bin"):
                large.unlink()
            return cost

        self.time(f"Restore: {name}", restore)

    def print(self):
        names = [
            name
            for name in ("backstay", "restic", "borg")
            if any(name in row for row in self.figures.values())
        ]
        print(f"| Work | {' | '.join(names)} | {' | '.join(f'to {name}' for name in names[1:])} |")
        print("|---" * 2 * len(names) + "|")
        for work, row in self.figures.items():
            medians = [f"{statistics.median(row[name]):.2f}" for name in names]
            ratios = [
                statistics.median(a / b for a, b in zip(row["backstay"], row[name], strict=True))
                for name in names[1:]
            ]
            print(
                f"| {work} | {' | '.join(medians)} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |",
                flush=True,
            )


def small(race, rounds):
    source, name = data.small_files(race.scratch / "small"), "50,000 small files"
    for round in range(rounds):
        race.first_backup(name, source)
        race.time("Backup with nothing changed", lambda program: program.back_up(source))
        data.change_one_percent(source, round)
        race.time("Backup with 1% changed", lambda program: program.back_up(source))
        race.restore(name, source)
        race.time(f"Check with all data: {name}", lambda program: program.check())
        for program in race.programs:
            program.back_up(*sorted(source.glob("*/*"))[::2])
            program.keep_only_last()
        race.time(f"Prune half: {name}", lambda program: program.prune())


def large(race, rounds):
    source, name = data.large_files(race.scratch / "large"), "1 GiB of large files"
    for _ in range(rounds):
        race.first_backup(name, source)
        race.restore(name, source)
        race.time(f"Check with all data: {name}", lambda program: program.check())
    shutil.rmtree(source)


def python(race, rounds):
    source, name = data.python_installation(race.scratch / "python"), "the Python installation"
    for _ in range(rounds):
        race.first_backup(name, source)
        race.restore(name, source)


def huge(race, rounds):
    source, name = data.large_files(race.scratch / "huge", 1, 2048 * data.MIB), "one 2 GiB file"
    for _ in range(rounds):
        race.first_backup(name, source)
        data.insert_bytes(next(source.iterdir()))
        race.time("Backup after an insertion into it", lambda program: program.back_up(source))
        race.restore(name, source)
    shutil.rmtree(source)


def remote(race, rounds):
    from tests.support.servers import RestServer
    from tests.support.servers_proxies import Proxy

    source, name = data.small_files(race.scratch / "far"), "50,000 small files, REST, 50 ms a request"
    local = race.programs
    with RestServer(race.scratch / "server") as server, Proxy(server.port, latency=0.05) as proxy:
        for _ in range(rounds):
            places = {kind: server.place(port=proxy.port) for kind in (Backstay, Restic)}
            race.programs = [
                kind(race.scratch, place.location, place.variables) for kind, place in places.items()
            ]
            race.first_backup(name, source)
            race.restore(name, source)
    race.programs = local


def compare(work, scratch, rounds, with_borg):
    race = Race(scratch, [kind(scratch) for kind in (Backstay, Restic, *[Borg] * with_borg)])
    work(race, rounds)
    race.print()
