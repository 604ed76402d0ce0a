"""The folders that a plan has read are not read again by its restore."""

import pickle

import pytest

from engine.backup.run import back_up
from engine.restore import tree_cache
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.trees import read_tree, write_tree


@pytest.mark.parametrize(
    ("room", "is_sent", "reads"),
    [(tree_cache.MAX_BYTES, False, 0), (0, False, 2), (tree_cache.MAX_BYTES, True, 2)],
)
def test_listings_are_read_again_only_past_the_limit_or_in_another_process(
    repository, source, target, monkeypatch, room, is_sent, reads
):
    write_tree(source, {"a/one": "1", "a/b/two": "2"})
    snapshot = back_up(repository, [source]).snapshot
    monkeypatch.setattr(tree_cache, "MAX_BYTES", room)
    plan = plan_restore(repository, snapshot, target, folder=bytes(source))
    read, load_blob = [], repository.load_blob
    monkeypatch.setattr(repository, "load_blob", lambda type, id: read.append(id) or load_blob(type, id))
    run_restore(repository, pickle.loads(pickle.dumps(plan)) if is_sent else plan)
    assert len(read) == reads
    assert read_tree(target) == read_tree(source)
