"""Creating a repository, and opening one with a password."""

import contextlib
import os

from engine import system
from engine.errors import (
    DamagedData,
    FileMissing,
    InvalidInput,
    NotARepository,
    RepositoryExists,
    Unreachable,
    WrongPassword,
    WrongRepository,
)
from engine.format import keys
from engine.format.config import Config
from engine.format.crypto import Key
from engine.format.ids import ID, id_of, short
from engine.repository.repository import Repository
from engine.storage.locations import Location, open_storage
from engine.storage.protocol import FileType, Storage
from engine.textfile import is_utf8

Password = str | bytes


def create_repository(location: Location, password: Password, *, version: int = 2) -> Repository:
    return create_in(open_storage(location), password, version=version)


def open_repository(location: Location, password: Password, *, expected_id: ID | None = None) -> Repository:
    """With `expected_id`, any other repository at that location is refused."""
    return open_in(open_storage(location), password, expected_id=expected_id)


def create_in(storage: Storage, password: Password, *, version: int = 2) -> Repository:
    if not password:
        raise InvalidInput("The password is empty.")
    config = Config.new(version)
    if holds_repository(storage):
        raise RepositoryExists(f"There already is a repository at {storage.location}.")
    key, who = Key.random(), system.identity()
    key_file = keys.wrap(
        key, _encode(password), keys.DEFAULT_COST, username=who.username, hostname=who.hostname
    )
    storage.create()
    storage.save(FileType.KEY, id_of(key_file), key_file)
    try:
        storage.save(FileType.CONFIG, "", key.seal(config.encode()))
    except BaseException:
        # A lone key would make the next attempt refuse.
        with contextlib.suppress(Exception):
            storage.delete(FileType.KEY, id_of(key_file))
            storage.delete(FileType.CONFIG, "")
        raise
    return Repository(storage, config, key, id_of(key_file))


def open_in(storage: Storage, password: Password, *, expected_id: ID | None = None) -> Repository:
    try:
        sealed_config = storage.load(FileType.CONFIG, "")
    except FileMissing:
        raise _absence(storage, expected=expected_id is not None) from None
    key_id, key = _unlock(storage, _encode(password))
    try:
        plaintext = key.unseal(sealed_config)
    except DamagedData as error:
        raise DamagedData(f"The repository's config file is damaged: {error}.") from error
    config = Config.decode(plaintext)
    if expected_id not in (None, config.id):
        raise WrongRepository(f"{storage.location} holds another repository than it did before.")
    return Repository(storage, config, key, key_id)


def holds_repository(storage: Storage) -> bool:
    """Whether a repository is there, or remains of one that a new one must not cover."""
    with contextlib.suppress(FileMissing):
        storage.load(FileType.CONFIG, "", 0, 1)
        return True
    for type in (FileType.KEY, FileType.SNAPSHOT):
        with contextlib.suppress(Unreachable):
            if storage.list(type):
                return True
    return False


def _absence(storage: Storage, *, expected: bool) -> Exception:
    if holds_repository(storage):
        return DamagedData(f"The repository at {storage.location} has lost its config file.")
    if expected:
        return Unreachable(f"The repository at {storage.location} is not there.")
    if storage.folder and not os.path.lexists(storage.folder):
        return NotARepository(f"There is no repository at {storage.location}: the folder does not exist.")
    return NotARepository(f"{storage.location} is not a repository.")


def _unlock(storage: Storage, password: bytes) -> tuple[ID, Key]:
    ids = storage.list(FileType.KEY)
    if not ids:
        raise NotARepository(f"{storage.location} has a config file but no keys, so it is not a repository.")
    damage = []
    for id in sorted(ids):
        try:
            data = storage.load(FileType.KEY, id)
            if key := keys.unwrap(data, password):
                return id, key
            if id_of(data) != id:
                raise DamagedData(f"The key file {short(id)} is damaged.")
        except (DamagedData, FileMissing) as error:
            damage.append(str(error))
    if len(damage) == len(ids):
        raise DamagedData(damage[0])
    hints = damage[:1]
    if not is_utf8(password.decode("utf-8", "surrogateescape")):
        hints.append("It is not UTF-8. If it came from a file, save that as UTF-8.")
    raise WrongPassword(" ".join([f"Wrong password for the repository at {storage.location}.", *hints]))


def _encode(password: Password) -> bytes:
    """Never normalised or trimmed, so that the same keystrokes work in restic."""
    return password if isinstance(password, bytes) else password.encode("utf-8", "surrogateescape")
