import os

import pytest

from engine.backup.exclusions import CACHE_MARKER
from engine.plans.coverage import find_coverage
from engine.plans.settings import Plan, Selection


@pytest.fixture
def covering(tmp_path):
    for folder in ("home/docs/build", "drive/photos"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "home/docs/build/CACHEDIR.TAG").write_text(CACHE_MARKER.partition(":")[2])
    (tmp_path / "home/media").symlink_to(tmp_path / "drive")
    (tmp_path / "shortcut").symlink_to(tmp_path / "home/docs")
    selections = {
        "home": Selection(sources=(f"{tmp_path}/home",), unticked=(f"{tmp_path}/home/big",)),
        "docs": Selection(sources=(f"{tmp_path}/home/docs",), patterns=("*.tmp",), presets=("caches",)),
        "photos": Selection(sources=(f"{tmp_path}/home/media/photos",)),
    }
    plans = [Plan(name=name, repository="", selection=each) for name, each in selections.items()]

    def covering(path):
        return [
            (each.plan.name, os.path.relpath(os.fsdecode(each.path), tmp_path), each.is_excluded)
            for each in find_coverage(plans, os.fsencode(f"{tmp_path}/{path}"))
        ]

    return covering


@pytest.mark.parametrize("typed", ["home/docs/a\udcff", "shortcut/a\udcff", "shortcut/../docs/a\udcff"])
def test_the_nearest_source_comes_first_however_the_path_is_spelled(covering, typed):
    assert covering(typed) == [("docs", "home/docs/a\udcff", False), ("home", "home/docs/a\udcff", False)]


@pytest.mark.parametrize("path", ["home/docs/a.tmp", "home/docs/gone.tmp/a", "home/docs/build/a"])
def test_a_plan_that_excludes_the_path_comes_last(covering, path):
    assert covering(path) == [("home", path, False), ("docs", path, True)]


def test_an_unticked_folder_is_excluded(covering):
    assert covering("home/big/film") == [("home", "home/big/film", True)]


def test_a_source_behind_a_link_is_found_by_either_name(covering):
    for typed in ("drive/photos/a", "home/media/photos/a"):
        assert covering(typed) == [("photos", "home/media/photos/a", False)]
    assert covering("drive") == [("photos", "home/media/photos", False)]


def test_a_folder_above_a_source_is_covered(covering):
    assert covering("home") == [("home", "home", False), ("docs", "home", False)]


@pytest.mark.parametrize("path", ["home2/a", "home/media/other"])
def test_no_plan_covers_a_similar_name_or_what_a_link_leads_out_to(covering, path):
    assert covering(path) == []
