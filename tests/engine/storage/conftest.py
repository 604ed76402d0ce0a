import contextlib
import logging
import traceback

import pytest

from engine.storage import retry
from engine.storage.protocol import FileType
from tests.support.servers import SECRET
from tests.support.servers_shares import ALL_SERVERS


@pytest.fixture(autouse=True)
def brisk_retries(monkeypatch):
    monkeypatch.setattr(retry, "FIRST_WAIT_SECONDS", 0.01)
    monkeypatch.setattr(retry, "LONGEST_WAIT_SECONDS", 0.05)
    monkeypatch.setattr(retry, "GRACE_SECONDS", 0.01)


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """Gives the shared server of a kind, which is started when it is first wanted."""
    running = {}
    with contextlib.ExitStack() as stack:

        def server(kind):
            if kind not in running:
                running[kind] = stack.enter_context(ALL_SERVERS[kind](tmp_path_factory.mktemp(kind)))
            return running[kind]

        yield server


@pytest.fixture
def keep():
    """Enters a context manager, or adopts a storage, until the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda it: stack.enter_context(it if hasattr(it, "__enter__") else contextlib.closing(it))


@pytest.fixture
def ready(keep):
    """Opens a place that holds just a config, and has the storage hear from its server."""

    def ready(place, **options):
        place.seed(b"config")
        storage = keep(place.open(**options))
        assert storage.load(FileType.CONFIG, "") == b"config"
        return storage

    return ready


@pytest.fixture
def fails_at_once(monkeypatch, caplog, keep):
    """Gives the error of a first read, which must come without a retry and without showing a secret."""

    def fails_at_once(storage, kind, secret=SECRET):
        keep(storage)
        with monkeypatch.context() as patch, caplog.at_level(logging.DEBUG), pytest.raises(kind) as caught:  # noqa: PT012
            patch.setattr(retry.Retrier, "_back_off", lambda *_: pytest.fail("it was tried again"))
            storage.load(FileType.CONFIG, "")
            storage.list(FileType.KEY)
        assert type(caught.value) is kind
        assert secret not in "".join(
            [*traceback.format_exception(caught.value), caplog.text, storage.location]
        )
        return caught.value

    return fails_at_once
