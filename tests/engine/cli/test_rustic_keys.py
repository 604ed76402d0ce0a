"""Keys that say little about themselves are as sound as any."""

from pathlib import Path

import pytest

from engine.repository.opening import open_repository
from tests.support.rustic import add_rustic_key

NULLS = {"created": None, "username": None, "hostname": None}


@pytest.mark.parametrize(
    ("fields", "year"),
    [
        ({}, ""),
        (NULLS, ""),
        ({"created": "yesterday", "label": "spare"}, ""),
        ({"created": "2025-06-01T12:00:00.5+02:00[Europe/Berlin]"}, "2025"),
    ],
)
def test_it_opens_is_listed_and_passes_the_check(cli, repository, monkeypatch, fields, year):
    id = add_rustic_key(repository, b"rustic", **fields)
    monkeypatch.setenv("RESTIC_PASSWORD", "rustic")
    [listed] = [key for key in cli("key", "list", "--json").json[0] if key["current"]]
    assert (listed["id"], listed["userName"], listed["hostName"], listed["created"][:4]) == (id, "", "", year)
    assert b"damaged" not in cli("key", "list").output
    assert [cli("check").code, cli("repair", "index").code] == [0, 0]
    assert open_repository(repository.location, "rustic").key_id == id


def test_a_repair_keeps_one_that_lies_under_a_wrong_name(cli, repository):
    id = add_rustic_key(repository, b"rustic", **NULLS)
    Path(repository.location, "keys", id).rename(Path(repository.location, "keys", "0" * 64))
    assert cli("repair", "index").code == 0
    assert open_repository(repository.location, "rustic").key_id == id
