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
    """Oldest first."""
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
    """On return it is proven that the password opens the repository."""
    with repository.locked():
        if len(repository.storage.list(FileType.KEY)) >= MAX_KEYS:
            raise InvalidInput(
                f"There are {MAX_KEYS} passwords already, and restic tries no more. Remove one."
            )
        return _provide_key(repository, password)


def change_password(repository: Repository, password: Password) -> ID:
    with repository.locked(exclusive=True):
        old, repository.key_id = repository.key_id, _provide_key(repository, password)
        if old != repository.key_id:
            repository.delete(FileType.KEY, old)
    return repository.key_id


def remove_key(repository: Repository, id: ID) -> None:
    """The one in use stays, so there is always one left that is known to work."""
    with repository.locked(exclusive=True):
        present = repository.storage.list(FileType.KEY)
        if id == repository.key_id:
            which = "the only password" if len(present) == 1 else "the password in use"
            raise InvalidInput(f"That is {which}, so it cannot be removed. It can be changed.")
        if repository.key_id not in present:
            raise PreviewOutdated("The password in use has been changed or removed meanwhile.")
        repository.files.load(FileType.KEY, repository.key_id)  # raises if it is damaged by now
        repository.delete(FileType.KEY, id)


def _provide_key(repository: Repository, password: Password) -> ID:
    """A password gets no second key file, which would keep it working after it was changed or removed."""
    if not password:
        raise InvalidInput("The new password is empty.")
    secret, who = encode_password(password), system.identity()
    for id in repository.storage.list(FileType.KEY):
        if _opens(repository, id, secret):
            return id
    file = keys.wrap(
        repository.codec.key, secret, keys.DEFAULT_COST, username=who.username, hostname=who.hostname
    )
    if not _opens(repository, id := repository.save(FileType.KEY, file), secret):
        raise DamagedData("The new key does not open the repository. The old password still does.")
    return id


def _opens(repository: Repository, id: ID, secret: bytes) -> bool:
    try:
        opened = keys.unwrap(repository.files.load(FileType.KEY, id), secret)
    except (DamagedData, FileMissing):
        return False
    ours = keys.encode_master_key(repository.codec.key)
    return opened is not None and keys.encode_master_key(opened) == ours
