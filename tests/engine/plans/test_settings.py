import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.errors import NewerFormat, ProfileError
from engine.plans.settings import FILE_NAME, Plan, SavedRepository, Selection, change_settings, load_settings

SAVED = SavedRepository(id="a" * 64, name="Drive", location="/drive")


def add_plan(profile, name="Home", sources=("/home",)):
    plan = Plan(name=name, repository=SAVED.key, selection=Selection(sources=sources))
    return change_settings(profile, lambda settings: settings.with_repository(SAVED).with_plan(plan))


def test_names_that_are_not_utf8_survive(profile):
    saved = add_plan(profile, sources=(os.fsdecode(b"/caf\xe9"),))
    assert load_settings(profile) == saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_an_editor_reads_the_same(profile, encoding):
    saved, path = add_plan(profile), profile.config / FILE_NAME
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert load_settings(profile) == saved


def test_simultaneous_changes_all_land(profile):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: add_plan(profile, str(number)), range(12)))
    assert len(load_settings(profile).plans) == 12


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (json.dumps({"version": 2, "plans": 5}), NewerFormat),
        ('{"version": 1, "pla', ProfileError),
        ("[]", ProfileError),
    ],
)
def test_a_newer_or_damaged_file_is_refused_and_left_alone(profile, text, error):
    add_plan(profile)
    (profile.config / FILE_NAME).write_text(text)
    with pytest.raises(error):
        add_plan(profile)
    assert (profile.config / FILE_NAME).read_text() == text
