"""A program written against a release keeps working."""

import copy

import pytest

from tests.releases.breaks import find_breaks
from tests.releases.record import read_json, run_module

GONE = object()


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    home = tmp_path_factory.mktemp("interface")
    run_module("interface", home, home=home)
    return read_json(home / "interface.json")


def test_today_offers_all_that_the_release_did(release, today):
    assert list(find_breaks(read_json(release / "interface.json"), today)) == []


def doctor(interface, path, value):
    """A copy with one value replaced, removed or passed through a function. | separates the steps."""
    doctored = place = copy.deepcopy(interface)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("|"))
    for step in steps:
        place = place[step]
    if value is GONE:
        del place[last]
    else:
        place[last] = value(place[last]) if callable(value) else value
    return doctored


def swap_first_two(items):
    return [items[1], items[0], *items[2:]]


RESTORE, DUMP = "commands|backstay-cli restore|flags", "commands|backstay-cli dump|arguments"
FIND, BACK_UP = "cases|find --json a", "names|back_up|parameters"
# What a release might have offered, and the break that today's code would then be.
DOCTORED = [
    ("commands|backstay-cli juggle", {}, "command backstay-cli juggle is gone"),
    (f"{RESTORE}|--delete", {"values": 0}, "flag --delete is gone"),
    (f"{RESTORE}|--target", GONE, "flag --target is new and required"),
    (f"{RESTORE}|--target|required", GONE, "flag --target: it has become required"),
    (f"{RESTORE}|--target|values", 0, "the number of values was 0, and is 1"),
    (f"{RESTORE}|--target|repeats", True, "it can no longer be repeated"),
    (f"{RESTORE}|--target|variables", ["TARGET"], "variable TARGET is gone"),
    (f"{RESTORE}|--overwrite|choices", ["ask"], "choice ask is gone"),
    (f"{RESTORE}|--overwrite|choices", GONE, "choice of any value is gone"),
    (f"{RESTORE}|--overwrite|default", "never", "the default was 'never', and is 'always'"),
    (DUMP, swap_first_two, "has moved from position 1 to 2"),
    (f"{DUMP}|1", GONE, "argument 2 is new and required"),
    (f"{DUMP}|1|values", -1, "argument 2: the number of values was -1, and is 1"),
    (DUMP, lambda old: [old[0] | {"values": -1}], "a new argument takes values"),
    ("variables", ["RESTIC_OLD"], "variable RESTIC_OLD is gone"),
    (f"{FIND}|exit_code", 2, "the exit code was 2, and is 0"),
    (f"{FIND}|json|$[].matches[].owner", ["string"], "key $[].matches[].owner is gone"),
    (f"{FIND}|json|$[].hits", ["string"], "the type was string, and is integer"),
    ("names|juggle", {}, "name juggle is gone"),
    (BACK_UP, swap_first_two, "sources has moved from position 1 to 2"),
    (f"{BACK_UP}|1", GONE, "parameter sources is new and required"),
    (f"{BACK_UP}|1|required", GONE, "parameter sources: it has become required"),
    (f"{BACK_UP}|1|name", "paths", "parameter paths is gone"),
    ("names|create_repository|parameters|2|kind", "positional or keyword", "version: the kind was"),
    ("names|create_repository|parameters|2|default", 1, "the default was 1, and is 2"),
    ("names|BackupOptions|fields", ["colour"], "field colour is gone"),
    ("names|Conflict|members|ASK", "ask", "member ASK is gone"),
    ("names|Conflict|members|SKIP", "skip", "the value was 'skip', and is 'never'"),
    ("names|NotFound|bases", ["KeyError"], "base KeyError is gone"),
    ("names|Snapshot|attributes|colour", {}, "attribute colour is gone"),
    ("names|Problem|attributes|path|types", ["str"], "attribute path: type str is gone"),
    ("names|Progress|attributes|pause|parameters", [{"name": "s", "kind": ""}], "parameter s is gone"),
]


def test_a_doctored_record_fails(today):
    unnoticed = [
        expected
        for path, value, expected in DOCTORED
        if expected not in "\n".join(find_breaks(doctor(today, path, value), today))
    ]
    assert unnoticed == []


def test_offering_more_than_the_record_is_fine(today):
    smaller = today
    for path, value in (
        ("commands|backstay-cli dump", GONE),
        (f"{RESTORE}|--include", GONE),
        (f"{RESTORE}|--overwrite|choices", ["always"]),
        (f"{FIND}|json|$[].hits", GONE),
        ("names|Trouble", GONE),
        ("names|Conflict|members|SKIP", GONE),
        (BACK_UP, lambda parameters: parameters[:2]),
    ):
        smaller = doctor(smaller, path, value)
    assert list(find_breaks(smaller, today)) == []
    assert len(list(find_breaks(today, smaller))) >= 7
