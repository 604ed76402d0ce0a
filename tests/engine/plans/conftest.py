import os

import pytest

from engine.plans.access import add_repository
from tests.support.routine import Drives, Routine
from tests.support.trees import write_tree


@pytest.fixture(autouse=True)
def no_flushing(monkeypatch):
    """No power is cut here, and it takes long."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def files(tmp_path):
    """A home folder, in which the photos are well under half of the data."""
    documents = {f"Documents/{number}.txt": f"document {number} " * 50 for number in range(6)}
    return write_tree(tmp_path / "Home", documents | {"Photos/a.jpg": "beach", "Photos/2025/b.jpg": "hills"})


@pytest.fixture
def it(profile, repository, password, files):
    """A plan of the home folder."""
    return Routine(profile, repository, password, files)


@pytest.fixture
def drives(monkeypatch, tmp_path):
    return Drives(monkeypatch, tmp_path / "drives")


@pytest.fixture
def second(it, profile, password, tmp_path):
    second = add_repository(profile, str(tmp_path / "far"), password, create=True)
    it.change(copy_to=second.saved.key)
    return second
