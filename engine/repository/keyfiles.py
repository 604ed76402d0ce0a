"""A repository's passwords. Each has a key file, and all of them wrap the one master key."""

from typing import NamedTuple

from engine import system
from engine.errors import DamagedData, FileMissing, InvalidInput, PreviewOutdated
from engine.format import keys
from engine.format.ids import ID
from engine.format.times import Timestamp
from engine.repository.opening import Password, encode_password
from engine.repository.repository import Repository
from engine.storage.protocol import FileType
from engine.translation import tr, trn

# restic gives up after trying this many.
MAX_KEYS = 20


class KeyInfo(NamedTuple):
    id: ID
    is_current: bool  # the one that opened the repository
    username: str = ""
    hostname: str = ""
    created: Timestamp | None = None  # None if the file does not say
    is_damaged: bool = False


def list_keys(repository: Repository) -> list[KeyInfo]:
    """The repository's keys, oldest first."""
    found = []
    for id in repository.storage.list(FileType.KEY):
        is_current = id == repository.key_id
        try:
            file = keys.decode_key_file(repository.files.load(FileType.KEY, id))
        except DamagedData:
            found.append(KeyInfo(id, is_current, is_damaged=True))
        except FileMissing:
            continue  # removed since the listing
        else:
            found.append(
                KeyInfo(id, is_current, file.username or "", file.hostname or "", file.creation_time)
            )
    return sorted(found, key=lambda info: (info.created or Timestamp(0), info.id))


def add_key(repository: Repository, password: Password) -> ID:
    """Adds a password, and verifies that it opens the repository."""
    with repository.locked():
        if len(repository.storage.list(FileType.KEY)) >= MAX_KEYS:
            raise InvalidInput(
                trn(
                    "The storage already has {n} password, which is the limit. Remove one first.",
                    "The storage already has {n} passwords, which is the limit. Remove one first.",
                    MAX_KEYS,
                )
            )
        return _find_or_add_key(repository, password)


def change_password(repository: Repository, password: Password) -> ID:
    with repository.locked(exclusive=True):
        old, repository.key_id = repository.key_id, _find_or_add_key(repository, password)
        if old != repository.key_id:
            repository.delete(FileType.KEY, old)
    return repository.key_id


def remove_key(repository: Repository, id: ID) -> None:
    """Removes a password. The one in use is refused, so that one that is known to work always remains."""
    with repository.locked(exclusive=True):
        present = repository.storage.list(FileType.KEY)
        if id == repository.key_id:
            if len(present) == 1:
                raise InvalidInput(tr("The only password cannot be removed. You can change it instead."))
            raise InvalidInput(tr("The password in use cannot be removed. You can change it instead."))
        if repository.key_id not in present:
            raise PreviewOutdated(tr("The password in use has been changed or removed in the meantime."))
        repository.files.load(FileType.KEY, repository.key_id)  # raises if it is damaged by now
        repository.delete(FileType.KEY, id)


def _find_or_add_key(repository: Repository, password: Password) -> ID:
    """Returns the key file for a password, and writes one if there is none.

    A second key file for the same password would keep it working after it was changed or removed.
    """
    if not password:
        raise InvalidInput(tr("The new password is empty."))
    secret, who = encode_password(password), system.identity()
    for id in repository.storage.list(FileType.KEY):
        if _opens(repository, id, secret):
            return id
    file = keys.wrap(
        repository.codec.key, secret, keys.DEFAULT_COST, username=who.username, hostname=who.hostname
    )
    if not _opens(repository, id := repository.save(FileType.KEY, file), secret):
        raise DamagedData(tr("The new password could not be saved correctly. The old password still works."))
    return id


def _opens(repository: Repository, id: ID, secret: bytes) -> bool:
    try:
        opened = keys.unwrap(repository.files.load(FileType.KEY, id), secret)
    except (DamagedData, FileMissing):
        return False
    ours = keys.encode_master_key(repository.codec.key)
    return opened is not None and keys.encode_master_key(opened) == ours
