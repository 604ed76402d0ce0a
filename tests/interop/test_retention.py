"""Real restic as the judge of `overlap`, and of what forgetting and cleaning up leave."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import plan_prune
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots, save_snapshot
from engine.retention.estimate import ForgetEstimator
from engine.retention.forget import ForgetPlan, clean_up, run_forget
from engine.retention.groups import group_snapshots
from engine.retention.policy import Period, Policy, Rules, within_field
from engine.retention.tags import TagChange, retag
from engine.retention.verdicts import Why, apply_policy
from tests.support.snapshots import craft_snapshot
from tests.support.trees import describe_tree, noise, write_tree


def test_overlap_agrees_with_restic(repository, restic, set_zone):
    set_zone("Europe/Berlin")
    chance, tree = random.Random(1), craft_snapshot(repository).tree
    with repository.locked():
        for host in range(8):
            moment = datetime(2021, chance.choice([1, 4, 11]), chance.randint(1, 3), tzinfo=UTC)
            for _ in range(40):
                moment -= timedelta(seconds=chance.randint(1, chance.choice([3000, 90_000, 10**6, 10**7])))
                zone = timezone(timedelta(hours=chance.choice([1, 2, 5.5, -8] if host % 2 else [1, 2])))
                fields = {"time": moment.astimezone(zone).isoformat(), "tree": tree, "hostname": str(host)}
                save_snapshot(repository, fields | {"paths": ["/a"], "tags": chance.sample("abcde", 2)})
    groups, now = group_snapshots(list_snapshots(repository).snapshots), 2 * 10**18
    for turn in range(18):
        rules = {str(p): chance.randint(1, 9) for p in chance.sample(list(Period), chance.randint(0, 4))}
        rules[within_field(list(Period)[turn % 6])] = chance.choice(["30h", "9d", "1m", "7m3d", "1y2h"])
        options = [f"--keep-{name.replace('_', '-')}={value}" for name, value in rules.items()]
        tags = (("a", "b"),) * (turn % 2)
        (theirs,) = restic.json("forget", "-n", "--no-lock", *options, *["--keep-tag=a,b"] * len(tags))
        policy = Policy(**rules, tags=tags, rules=Rules.OVERLAP)
        staying = [v for group in groups for v in apply_policy(group.snapshots, policy, now) if v.keep]
        # Before 0.16, a rule's spare place does not go to the oldest snapshot.
        doubtful = {v.snapshot.time.ns for v in staying if all(r.why == Why.OLDEST for r in v.reasons)}
        kept = {int(datetime.fromisoformat(s["time"]).timestamp()) * 10**9 for g in theirs for s in g["keep"]}
        assert kept - doubtful == {v.snapshot.time.ns for v in staying} - doubtful, options


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_random_histories_restore_exactly(repository, restic, profile, source, tmp_path, seed):
    chance, expected, progress = random.Random(seed), {}, Progress()
    for turn in range(14):
        for _ in range(4):
            name = f"{chance.choice('ab')}/{chance.randrange(5)}"
            write_tree(source, {name: noise(chance.choice([0, 900, 200_000]), chance.randrange(25))})
        chance.choice(sorted(source.glob("*/*"))).unlink()
        if turn % 5 == 1:
            restic.back_up(source)
        else:
            back_up(repository, [str(source)], BackupOptions())
        snapshots = list_snapshots(repository).snapshots
        expected[snapshots[-1].tree] = describe_tree(source)
        if turn % 3 == 0:
            retag(repository, [chance.choice(snapshots).id], TagChange(add=(f"t{turn}",)), progress)
        elif turn % 4 == 1 or chance.random() < 0.3:
            going = ForgetPlan(tuple(s.id for s in chance.sample(snapshots, len(snapshots) // 2)))
            foretold = ForgetEstimator(repository).freed(going, progress)
            run_forget(repository, going, profile, progress)
            plan = plan_prune(Inventory(repository, progress), progress)
            assert plan.freed == pytest.approx(foretold, rel=0.01, abs=100)
            freed = clean_up(repository, plan, profile, progress).freed
            assert freed == pytest.approx(foretold, rel=0.01, abs=100)
    restic.check()
    snapshots = list_snapshots(repository).snapshots
    assert len(snapshots) > 1
    for snapshot in snapshots:
        restic.restore(snapshot.id, tmp_path / snapshot.id)
        assert describe_tree(f"{tmp_path / snapshot.id}{source}") == expected[snapshot.tree]
