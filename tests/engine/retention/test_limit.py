"""The size limit, on seeded histories whose snapshots share files."""

import json
import pickle
import random
import time
from datetime import UTC, datetime, timedelta

import pytest

from engine.errors import DamagedData
from engine.maintenance.inventory import Inventory
from engine.maintenance.needed_size import BASE, measure_stored
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from engine.retention.forget import run_forget
from engine.retention.limit import apply_with_limit
from engine.retention.policy import Policy, Rules
from engine.retention.shrinking import clean_up_to
from engine.retention.verdicts import PreparedGroup, apply_policy
from engine.storage.protocol import FileType
from tests.support.snapshots import content_of, craft_snapshot, file, nodes_of
from tests.support.trees import noise, write_tree


def listed(repository):
    return list(list_snapshots(repository).snapshots)


def own(repository):
    return PreparedGroup(each for each in listed(repository) if each.hostname == "own")


def fit_of(repository, policy):
    group = pickle.loads(pickle.dumps(own(repository)))  # as it reaches the window's worker
    return apply_with_limit(Inventory(repository, Progress()), [group], policy, time.time_ns(), Progress())


def make_history(repository, chance):
    """Returns the contents of each snapshot's files. Some snapshots are pinned, or another computer's."""
    pool = [noise(chance.choice([20, 3000, 30_000, 90_000]), seed) for seed in range(24)]
    contents = {}
    for day in range(12):
        held = set(chance.sample(pool[day * 2 :][:4] + pool[:2], 3))
        snapshot = craft_snapshot(
            repository,
            *(file(f"{number}", content) for number, content in enumerate(sorted(held))),
            time=(datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=day * 2)).isoformat(),
            hostname="other" if day < 11 and chance.random() < 0.15 else "own",
            tags=["pinned"] * (chance.random() < 0.1),
        )
        contents[snapshot] = held
    return contents


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.long) for n in range(2, 16))])
def test_it_fits_whenever_it_can_does_what_it_shows_and_changes_nothing_twice(repository, profile, seed):
    chance = random.Random(seed)
    contents = make_history(repository, chance)
    rules = chance.choice([{}, {"last": 9}, {"daily": 4, "weekly": 3}, {"weekly": 9, "rules": Rules.OVERLAP}])

    def data_of(snapshots):
        return sum(map(len, {content for each in snapshots for content in contents[each]}))

    dropped = {
        v.snapshot for v in apply_policy(own(repository), Policy(**rules, size_limit=1), 2**62) if not v.keep
    }
    must_stay = {s for s in contents if s.is_pinned or s.hostname == "other"} | {list(contents)[-1]}
    limit = chance.randint(data_of(must_stay) * 3 // 4, data_of(contents.keys() - dropped) + 30_000)
    policy = Policy(**rules, size_limit=limit)
    fit = fit_of(repository, policy)
    assert fit.unlimited <= measure_stored(repository).most_needed

    run_forget(repository, fit.plan, profile, Progress())
    left, taken = set(listed(repository)), fit.taken
    assert left == contents.keys() - dropped - set(taken) >= must_stay
    overhead = BASE + 1500 * len(contents)
    assert data_of(left) < fit.size < data_of(left) + overhead
    if fit.fits:
        clean_up_to(repository, limit, profile, Progress())
        assert measure_stored(repository).size <= limit
    else:
        assert not taken
        assert data_of(must_stay) + overhead > limit
    if taken:
        assert all(taken[0].time.ns < each.time.ns for each in left - must_stay)
        assert data_of([*left, taken[0]]) + overhead > limit
    for each in left:
        assert {content_of(repository, node) for node in nodes_of(repository, each).values()} == contents[
            each
        ]
    again = fit_of(repository, policy)
    assert (again.plan.forget, again.size) == ((), fit.size)


def test_damage_stops_the_limit(repository):
    make_history(repository, random.Random(0))
    with repository.locked(exclusive=True):
        packs = repository.storage.list(FileType.PACK)
        repository.delete(FileType.PACK, max(packs, key=packs.get))
    with pytest.raises(DamagedData, match="nothing is forgotten"):
        fit_of(repository, Policy(size_limit=200_000))


@pytest.mark.long
def test_keep_under_leaves_what_restic_checks_and_restores(repository, cli, restic, source, tmp_path):
    for number in range(6):
        write_tree(source, {"changing": noise(100_000, number), "steady": noise(100_000, 9)})
        assert cli("backup", str(source), *["--tag", "tax"] * (number == 0)).code == 0
    made = listed(repository)
    assert [cli("forget", "--keep-under", text).code > 0 for text in ("0", "much", "")] == [True] * 3
    refused = cli("forget", "--keep-under", "150K")
    assert (refused.code, "cannot be met" in refused.errors, listed(repository)) == (1, True, made)

    options = ("forget", "--keep-under", "450K", "--keep-tag", "tax", "--keep-last", "9")
    (group,) = json.loads(cli(*options, "--dry-run", "--json").output)
    assert cli(*options, "--prune").code == 0
    assert listed(repository) == [made[0], *made[-2:]]
    assert {each["id"] for each in group["remove"]} == {each.id for each in made[1:-2]}
    sizes = (
        each.stat().st_size
        for each in (tmp_path / repository.location).rglob("*")
        if each.is_file() and "reserve" not in each.name
    )
    assert sum(sizes) <= 450 << 10
    restic.check()
    restic.restore("latest", tmp_path / "out")
    assert (tmp_path / "out" / source.relative_to("/") / "changing").read_bytes() == noise(100_000, 5)
