import pytest

from engine.restore.plan import plan_restore
from engine.restore.run import run_restore


@pytest.fixture
def target(tmp_path):
    return tmp_path / "target"


@pytest.fixture
def restore(repository, target):
    """Plans and runs a restore, into `target` unless told otherwise."""

    def restore(snapshot, to=target, **options):
        return run_restore(repository, plan_restore(repository, snapshot, to, **options))

    return restore
