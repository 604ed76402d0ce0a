"""Whatever is done to the passwords, one that works is left, and one that was taken away is gone."""

import pytest

from engine.errors import DamagedData, InvalidInput, PreviewOutdated, RepositoryLocked, WrongPassword
from engine.format import keys
from engine.format.crypto import Key
from engine.repository.keyfiles import MAX_KEYS, add_key, change_password, list_keys, remove_key
from engine.repository.opening import open_repository
from engine.storage.protocol import FileType


def working(repository, *passwords):
    def works(password):
        try:
            return open_repository(repository.location, password).id == repository.id
        except WrongPassword:
            return False

    return list(filter(works, passwords))


def test_they_are_added_listed_changed_and_removed(repository, password):
    spare = add_key(repository, "spare")
    changed = change_password(repository, "new")
    assert [(key.id, key.is_current) for key in list_keys(repository)] == [(spare, False), (changed, True)]
    assert working(repository, password, "spare", "new") == ["spare", "new"]
    remove_key(repository, spare)
    assert working(repository, "spare", "new") == ["new"]


def test_neither_the_last_nor_the_one_in_use_is_removed(repository):
    with pytest.raises(InvalidInput, match="The only password"):
        remove_key(repository, repository.key_id)
    add_key(repository, "spare")
    with pytest.raises(InvalidInput, match="in use"):
        remove_key(repository, repository.key_id)


def test_two_people_cannot_remove_each_other(repository, password):
    add_key(repository, "theirs")
    theirs = open_repository(repository.location, "theirs")
    remove_key(repository, theirs.key_id)
    with pytest.raises(PreviewOutdated):
        remove_key(theirs, repository.key_id)
    assert working(repository, password) == [password]


def test_the_spare_stays_if_the_key_in_use_has_been_damaged_meanwhile(repository):
    spare = add_key(repository, "spare")
    repository.storage.save(FileType.KEY, repository.key_id, b"broken")
    with pytest.raises(DamagedData):
        remove_key(repository, spare)
    assert [key.is_damaged for key in list_keys(repository)] == [True, False]


def test_a_password_given_twice_is_still_gone_after_one_change(repository, password):
    assert add_key(repository, password) == change_password(repository, password) == repository.key_id
    assert working(repository, password) == [password]
    change_password(repository, "new")
    assert working(repository, password, "new") == ["new"]


def test_the_old_password_stays_unless_the_new_one_is_proven(repository, password, monkeypatch):
    with pytest.raises(InvalidInput):
        change_password(repository, "")
    with open_repository(repository.location, password).locked(), pytest.raises(RepositoryLocked):
        change_password(repository, "new")
    wrap = keys.wrap
    monkeypatch.setattr(keys, "wrap", lambda master, *rest, **who: wrap(Key.random(), *rest, **who))
    with pytest.raises(DamagedData):
        change_password(repository, "new")
    assert working(repository, password) == [password]


def test_there_are_never_more_than_restic_tries(repository):
    for number in range(1, MAX_KEYS):
        add_key(repository, str(number))
    with pytest.raises(InvalidInput, match="20 passwords"):
        add_key(repository, "one more")
    change_password(repository, "new")
    assert len(list_keys(repository)) == MAX_KEYS
