import errno
import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import Mock

import pytest

from engine.errors import NewerFormat, NotFound, ProfileError
from engine.plans.access import add_repository, fingerprint_of
from engine.plans.settings import (
    FILE_NAME,
    Plan,
    SavedRepository,
    Selection,
    Settings,
    change_settings,
    load_settings,
    rescue_settings,
)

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
        (json.dumps({"version": 3, "plans": 5}), NewerFormat),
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


def test_only_damaged_settings_are_set_aside(profile):
    saved, path = add_plan(profile), profile.config / FILE_NAME
    assert rescue_settings(profile) == (saved, None)
    path.write_text(damaged := path.read_text().replace(SAVED.key, "gone", 1))
    settings, error = rescue_settings(profile)
    assert (settings, "set aside" in str(error)) == (Settings(), True)
    assert (profile.config / "settings.damaged-1.json").read_text() == damaged
    path.mkdir()  # a fault in reading says nothing about the content
    with pytest.raises(ProfileError):
        rescue_settings(profile)
    assert path.exists()


def test_a_full_disk_leaves_the_settings_as_they_were(profile, monkeypatch):
    saved = add_plan(profile)
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(ProfileError, match="No space left"):
        add_plan(profile, "Other")
    assert load_settings(profile) == saved


def test_a_removed_repository_takes_its_plans_along_and_is_no_second_copy_any_more(profile):
    far = SavedRepository(id="b" * 64, name="Far", location="/far")
    near_plan = Plan(name="Near", repository=SAVED.key, selection=Selection(), copy_to=far.key)
    far_plan = Plan(name="Far", repository=far.key, selection=Selection())
    both = Settings(repositories=(SAVED, far), plans=(near_plan, far_plan))
    change_settings(profile, lambda _: both.without(far.key))
    assert load_settings(profile) == Settings(
        repositories=(SAVED,), plans=(replace(near_plan, copy_to=None),)
    )
    with pytest.raises(NotFound):
        change_settings(profile, lambda settings: settings.with_plan(far_plan))


def test_adding_a_repository_again_keeps_its_name_and_its_plans(profile, repository, password):
    key = add_repository(profile, repository.location, password, create=False).saved.key
    change_settings(
        profile, lambda settings: settings.changing_repository(key, name="Mine", fingerprint="old")
    )
    again = add_repository(profile, repository.location, password, create=False).saved
    assert (again.key, again.name, again.fingerprint) == (key, "Mine", fingerprint_of(repository.storage))
    assert load_settings(profile).repositories == (again,)
