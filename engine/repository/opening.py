"""Creating a repository, and opening one with a password."""

import contextlib
import os
from collections.abc import Collection, Iterator

from engine import system
from engine.cache.folder import FILES, Cache
from engine.cache.mirror import OfflineStorage
from engine.errors import (
    BackstayError,
    DamagedData,
    FileMissing,
    InvalidInput,
    NotARepository,
    NotReadable,
    StorageError,
    Unreachable,
    WrongPassword,
    WrongRepository,
)
from engine.format import keys
from engine.format.config import Config
from engine.format.crypto import Key
from engine.format.ids import ID, id_of
from engine.profile import Profile
from engine.repository.repository import Repository
from engine.storage.errors import Interrupted, MissingBucket, RcloneFailed, already_exists, storage_gone
from engine.storage.locations import Location, open_storage
from engine.storage.protocol import MAX_SIZES, FileType, Storage, damaged, too_large
from engine.storage.retry import short_deadline
from engine.textfile import is_utf8
from engine.translation import tr

Password = str | bytes


def create_repository(location: Location, password: Password, *, version: int = 2) -> Repository:
    with _closed_on_failure(open_storage(location)) as storage:
        return create_in(storage, password, version=version)


def open_repository(location: Location, password: Password, *, expected_id: ID | None = None) -> Repository:
    """Opens a repository with its password. With `expected_id`, any other repository is refused."""
    with _closed_on_failure(open_storage(location)) as storage:
        return open_in(storage, password, expected_id=expected_id)


@contextlib.contextmanager
def _closed_on_failure(storage: Storage) -> Iterator[Storage]:
    """Closes the storage if the block fails, since the caller then gets nothing that it could close."""
    try:
        yield storage
    except BaseException:
        storage.close()
        raise


def create_in(
    storage: Storage, password: Password, *, version: int = 2, allow_empty: bool = False
) -> Repository:
    if not password and not allow_empty:
        raise InvalidInput(tr("The password is empty."))
    config = Config.new(version)
    if holds_repository(storage):
        raise already_exists(storage.location)
    key, who = Key.random(), system.identity()
    key_file = keys.wrap(
        key, encode_password(password), keys.DEFAULT_COST, username=who.username, hostname=who.hostname
    )
    storage.create()
    storage.save(FileType.KEY, id_of(key_file), key_file)
    try:
        storage.save(FileType.CONFIG, "", key.seal(config.encode()))
    except BaseException:
        # A key without a config would make the next attempt refuse this location.
        with contextlib.suppress(Exception):
            storage.delete(FileType.KEY, id_of(key_file))
            storage.delete(FileType.CONFIG, "")
        raise
    return Repository(storage, config, key, id_of(key_file))


def open_in(
    storage: Storage,
    password: Password,
    *,
    expected_id: ID | None = None,
    cache: Cache | None = None,
    profile: Profile | None = None,
) -> Repository:
    try:
        sealed_config = storage.load(FileType.CONFIG, "")
    except FileMissing:
        raise _no_config_error(storage, expected=expected_id is not None) from None
    key_ids = storage.list(FileType.KEY)
    key_id, key = _unlock(storage, key_ids, encode_password(password))
    try:
        plaintext = key.unseal(sealed_config)
    except DamagedData as error:
        raise damaged(FileType.CONFIG, "", error) from error
    config = Config.decode(plaintext)
    if expected_id not in (None, config.id):
        raise WrongRepository(
            tr("{location} now holds different backups than it did before.", location=storage.location)
        )
    repository = Repository(storage, config, key, key_id, cache.of(config.id) if cache else None, profile)
    if (folder := repository.cache) and not repository.is_offline:
        folder.retain(key_ids, FILES, FileType.KEY)
        for id in key_ids:
            with contextlib.suppress(DamagedData, FileMissing, NotReadable):
                repository.files.load(FileType.KEY, id, cached=True)
        folder.write(sealed_config, FILES, FileType.CONFIG)
        folder.note_location(storage.location)
    return repository


def open_with_offline_fallback(
    storage: Storage,
    password: Password,
    *,
    expected_id: ID | None = None,
    cache: Cache | None = None,
    profile: Profile | None = None,
) -> Repository:
    """Opens a repository for browsing. If it is unreachable, it is opened from the cache."""
    try:
        return open_in(storage, password, expected_id=expected_id, cache=cache, profile=profile)
    except (Unreachable, NotARepository, WrongRepository) as absence:
        id = expected_id or (cache.last_seen_at(storage.location) if cache else None)
        if not cache or not id or not (folder := cache.of(id)):
            raise
        try:
            return open_in(
                OfflineStorage(storage, folder), password, expected_id=id, cache=cache, profile=profile
            )
        except WrongPassword:
            raise
        except BackstayError:
            raise absence from None


def reconnect(repository: Repository) -> Repository:
    """Returns the repository on its real storage if that is reachable now, or else on the cache."""
    storage, key, cache = repository.storage, repository.codec.key, repository.cache
    if not cache:
        return repository
    origin = storage.origin if isinstance(storage, OfflineStorage) else storage
    try:
        with short_deadline():
            sealed_config = origin.load(FileType.CONFIG, "")
        is_there = Config.decode(key.unseal(sealed_config)).id == repository.id
    except (StorageError, DamagedData):
        is_there = False
    if is_there != repository.is_offline:
        return repository
    if not is_there and not cache.read(FILES, FileType.CONFIG):
        raise storage_gone(storage.location)
    return Repository(
        origin if is_there else OfflineStorage(origin, cache),
        repository.config,
        key,
        repository.key_id,
        cache,
        repository.profile,
    )


def holds_repository(storage: Storage) -> bool:
    """Whether a repository is there, or remains of one that a new one must not cover."""
    try:
        storage.load(FileType.CONFIG, "", 0, 1)
        return True
    except MissingBucket:
        return False
    except FileMissing:
        pass
    for type in (FileType.KEY, FileType.SNAPSHOT):
        try:
            if storage.list(type):
                return True
        except (Interrupted, RcloneFailed):
            raise  # an outage says nothing about what is there
        except Unreachable:
            continue
    return False


def _no_config_error(storage: Storage, *, expected: bool) -> Exception:
    if holds_repository(storage):
        return DamagedData(
            tr(
                "The storage at {location} cannot be opened, because its file “config” is missing.",
                location=storage.location,
            )
        )
    if expected:
        return storage_gone(storage.location)
    if storage.folder and not os.path.lexists(storage.folder):
        return NotARepository(
            tr("There are no backups at {location}: the folder does not exist.", location=storage.location)
        )
    return NotARepository(tr("There are no backups at {location}.", location=storage.location))


def _unlock(storage: Storage, ids: Collection[ID], password: bytes) -> tuple[ID, Key]:
    if not ids:
        raise NotARepository(
            tr(
                "The storage at {location} cannot be opened, because its folder “keys” is empty or missing.",
                location=storage.location,
            )
        )
    damage, refusal = [], None
    for id in sorted(ids):
        try:
            data = storage.load(FileType.KEY, id)
            if len(data) >= MAX_SIZES[FileType.KEY]:
                raise too_large(FileType.KEY, id)
            if key := keys.unwrap(data, password):
                return id, key
            if id_of(data) != id:
                raise damaged(FileType.KEY, id, tr("its checksum is wrong"))
        except (DamagedData, FileMissing) as error:
            damage.append(str(error))
        except NotReadable as error:
            refusal = error  # it matters only if no other key opens
    if refusal:
        raise refusal
    if len(damage) == len(ids):
        raise DamagedData(damage[0])
    hints = damage[:1]
    if not is_utf8(password.decode("utf-8", "surrogateescape")):
        hints.append(tr("The password is not UTF-8 text. If it came from a file, save that file as UTF-8."))
    raise WrongPassword(
        " ".join([tr("Wrong password for the storage at {location}.", location=storage.location), *hints])
    )


def encode_password(password: Password) -> bytes:
    """The password's bytes. It is never normalised or trimmed, so that it also works in restic."""
    return password if isinstance(password, bytes) else password.encode("utf-8", "surrogateescape")
