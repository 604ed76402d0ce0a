import pytest

from engine.cache.folder import DEFAULT_LIMIT, Cache
from engine.repository.opening import open_with_offline_fallback
from engine.storage.locations import open_storage
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.storage import RecordingStorage


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache")


@pytest.fixture
def reopen(repository, password, cache):
    """The repository as a new process would have it: with the cache, and nothing in memory."""

    def reopen(limit=DEFAULT_LIMIT):
        storage = RecordingStorage(open_storage(repository.location))
        return open_with_offline_fallback(storage, password, cache=Cache(cache.root, limit))

    return reopen


@pytest.fixture
def snapshot(repository):
    return craft_snapshot(
        repository,
        folder("a", folder("inner", file("secret-name", b"secret content")), file("one", b"1")),
        folder("a b", file("two", b"2")),
        folder("empty"),
        folder("twin", file("two", b"2")),
        hostname="secret-host",
    )
