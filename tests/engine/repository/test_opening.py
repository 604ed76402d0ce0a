import json
import os
from pathlib import Path

import pytest

from engine import errors
from engine.repository.opening import create_in, create_repository, open_repository
from engine.storage.local import LocalStorage
from engine.storage.protocol import FileType
from tests.support.storage import RecordingStorage, flip_byte
from tests.support.trees import stored_files


@pytest.mark.parametrize("version", [1, 2])
def test_a_new_repository_opens_again(tmp_path, version):
    made = create_repository(tmp_path / "a" / "b", "pä§§ wörd ", version=version)
    opened = open_repository(tmp_path / "a" / "b", "pä§§ wörd ".encode(), expected_id=made.id)
    assert (opened.config, opened.config.version) == (made.config, version)


@pytest.mark.parametrize("attempt", ["pä§§ wörd", "pa\u0308§§ wörd ", ""])
def test_a_password_is_neither_trimmed_nor_normalised(tmp_path, attempt):
    create_repository(tmp_path, "pä§§ wörd ")
    with pytest.raises(errors.WrongPassword):
        open_repository(tmp_path, attempt)


@pytest.mark.parametrize(
    ("call", "error"), [(open_repository, errors.WrongPassword), (create_repository, errors.RepositoryExists)]
)
def test_a_failure_closes_the_storage(tmp_path, monkeypatch, call, error):
    create_repository(tmp_path, "secret")
    closed = []
    monkeypatch.setattr(LocalStorage, "close", lambda storage: closed.append(storage.folder))
    with pytest.raises(error):
        call(tmp_path, "wrong")
    assert closed == [str(tmp_path)]


@pytest.mark.parametrize(("password", "version"), [("", 2), ("secret", 3)])
def test_an_empty_password_or_unknown_version_creates_nothing(tmp_path, password, version):
    with pytest.raises(errors.InvalidInput):
        create_repository(tmp_path / "new", password, version=version)
    assert not (tmp_path / "new").exists()


def test_neither_a_repository_nor_its_remains_are_covered_by_a_new_one(repository, password):
    with pytest.raises(errors.RepositoryExists):
        create_repository(repository.location, "other")
    os.unlink(Path(repository.location, "config"))
    before = stored_files(repository.location)
    with pytest.raises(errors.RepositoryExists):
        create_repository(repository.location, "other")
    with pytest.raises(errors.DamagedData, match="“config” is missing"):
        open_repository(repository.location, password)
    assert stored_files(repository.location) == before


def test_a_failed_creation_can_be_tried_again(tmp_path):
    def fill_up(call):
        if call[:2] == ("save", FileType.CONFIG):
            raise errors.StorageFull

    storage = RecordingStorage(LocalStorage(str(tmp_path)))
    storage.before = fill_up
    with pytest.raises(errors.StorageFull):
        create_in(storage, "first")
    assert create_repository(tmp_path, "second").id == open_repository(tmp_path, "second").id


def test_an_expected_repository_that_is_absent_or_another_is_refused(repository, password, tmp_path):
    with pytest.raises(errors.WrongRepository):
        open_repository(repository.location, password, expected_id="0" * 64)
    with pytest.raises(errors.Unreachable):
        open_repository(tmp_path / "unplugged", password, expected_id=repository.id)
    assert not (tmp_path / "unplugged").exists()


def test_a_broken_key_does_not_hide_a_good_one(repository, password):
    repository.storage.save(FileType.KEY, "0" * 64, b"broken")
    assert open_repository(repository.location, password).key_id == repository.key_id


def test_a_damaged_only_key_is_not_called_a_wrong_password(repository, password):
    flip_byte(Path(repository.location, "keys", repository.key_id), -10)
    with pytest.raises(errors.DamagedData):
        open_repository(repository.location, password)


@pytest.mark.parametrize(
    "changes", [{"version": 0}, {"id": "../x"}, {"chunker_polynomial": "20000000000001"}]
)
def test_an_invalid_config_is_damage(repository, password, changes):
    config = json.dumps(json.loads(repository.config.encode()) | changes).encode()
    repository.storage.save(FileType.CONFIG, "", repository.codec.key.seal(config))
    with pytest.raises(errors.DamagedData, match="config"):
        open_repository(repository.location, password)


def test_a_wrong_password_in_an_old_code_page_gets_a_hint(tmp_path):
    create_repository(tmp_path, "wörd")
    with pytest.raises(errors.WrongPassword, match="not UTF-8"):
        open_repository(tmp_path, "wörd".encode("cp1252"))
