"""A plan's compression, and a storage without a password."""

import pytest

from engine.format.compression import Compression
from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.plans.access import add_repository
from engine.plans.passwords import recall_password
from engine.plans.settings import load_settings
from engine.repository.opening import create_in
from engine.storage.locations import open_storage
from tests.support.plans import change_plan
from tests.support.snapshots import craft_snapshot, file

pytestmark = pytest.mark.long


def test_a_plans_compression_holds_in_both_copies(start, set_up, profile, password, tmp_path):
    second = add_repository(profile, str(tmp_path / "second"), password, create=True)
    second.remember()
    change_plan(set_up, copy_to=second.saved.key)
    user = start()
    user.click("Change commands and monitor")
    user.pick("Compression", 0)
    user.click("Save")
    user.sees("no compression")
    assert load_settings(profile).plans[0].compression == Compression.OFF
    user.click("Back up now")
    user.sees("Documents is backed up")
    user.wait(lambda: not user.window.workspace.jobs.all)
    for access in (set_up.access, second):
        with access.open() as repository:
            [place] = repository.index.places(DATA, id_of(b"numbers" * 1000))
            assert (place.uncompressed_length, place.length > 7000) == (0, True)


def test_an_empty_password_opens_and_is_remembered(start, memory_keyring, tmp_path):
    with create_in(open_storage(tmp_path / "open"), "", allow_empty=True) as repository:
        craft_snapshot(repository, file("notes.txt"))
    user = start()
    user.click("Open an existing backup")
    user.fill("Location", tmp_path / "open")
    user.click("Open")
    user.wait(lambda: recall_password(repository.id) == "")
    user = start()
    user.tab("Browse")
    user.sees_rows("Files", ["notes.txt"])
