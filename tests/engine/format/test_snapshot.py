import json

import pytest

from engine.errors import DamagedData
from engine.format.snapshot import INCOMPLETE_TAG, Snapshot


def decode(**fields):
    common = {"time": "2015-01-02T18:10:50.895208559+01:00", "tree": "b" * 64}
    return Snapshot.decode("a" * 64, json.dumps(common | fields).encode())


def test_the_oldest_snapshots_dir_is_their_only_path():
    snapshot = decode(dir="/tmp/testdata")
    assert snapshot.paths == ("/tmp/testdata",)
    assert snapshot.time == (1420218650895208559, 3600)


def test_unknown_fields_are_kept():
    assert decode(paths=None, later={"x": 1}).fields()["later"] == {"x": 1}


def test_backstays_own_tags_are_not_the_users():
    snapshot = decode(tags=["holiday", INCOMPLETE_TAG])
    assert (snapshot.user_tags, snapshot.is_complete) == (("holiday",), False)


@pytest.mark.parametrize("fields", [{"time": "noon"}, {"tree": None}, {"paths": "/a"}])
def test_a_malformed_snapshot_is_damage(fields):
    with pytest.raises(DamagedData):
        decode(**fields)
