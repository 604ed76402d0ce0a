"""Every test gets a home of its own, no keyring, and no network beyond loopback."""

import functools
import io
import ipaddress
import os
import socket
import tempfile
import time
from pathlib import Path

import hypothesis
import keyring
import keyring.backends.null
import pytest

from engine.format import keys
from engine.profile import Profile
from engine.repository import lock
from engine.repository.opening import create_repository
from tests.support.bus import private_bus
from tests.support.cli import run_cli
from tests.support.keyrings import MemoryKeyring
from tests.support.restic import Restic
from tests.support.scene import Scene
from tests.support.users import give_to_user

os.environ["QT_QPA_PLATFORM"] = "offscreen"
hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60
)
hypothesis.settings.load_profile("seeded")

PASSWORD = "correct horse"


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    for name in list(os.environ):
        if name.startswith(("RESTIC_", "XDG_", "AWS_", "RCLONE_", "SSH_", "DBUS_")) or name.lower().endswith(
            "_proxy"
        ):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(home))
    (home / ".run").mkdir(0o700)
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(home / ".run"))
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={home}/.run/no-bus")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={home}/.run/no-bus")
    monkeypatch.setenv("PYTHON_KEYRING_BACKEND", "keyring.backends.null.Keyring")
    keyring.set_keyring(keyring.backends.null.Keyring())
    return home


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    connect = socket.socket.connect

    def guarded(self, address):
        if self.family != socket.AF_UNIX and address[0] != "localhost":
            assert ipaddress.ip_address(address[0]).is_loopback, f"a test tried to reach {address}"
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)


@pytest.fixture(autouse=True)
def no_deliberate_waits(monkeypatch):
    """Only in this process: helpers and commands pay the real price."""
    monkeypatch.setattr(keys, "DEFAULT_COST", keys.Cost(N=16, r=1, p=1))
    monkeypatch.setattr(lock, "SETTLE_SECONDS", 0)
    monkeypatch.setattr("engine.system.syncing._syncfs", lambda descriptor: None)  # flushes the whole drive


@pytest.fixture
def memory_keyring(home):
    keyring.set_keyring(backend := MemoryKeyring())
    return backend


@pytest.fixture
def session_bus(home, monkeypatch):
    with private_bus() as address:
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address)
        yield address


@pytest.fixture
def system_bus(home, monkeypatch):
    with private_bus() as address:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        yield address


@pytest.fixture
def cloud(home, monkeypatch):
    from tests.support.cloud import standing_in

    with standing_in(monkeypatch) as cloud:
        yield cloud


@pytest.fixture
def profile(home):
    return Profile.of_user()


@pytest.fixture
def password():
    return PASSWORD


@pytest.fixture
def repository(tmp_path):
    with create_repository(tmp_path / "repository", PASSWORD) as repository:
        yield repository


@pytest.fixture
def source(tmp_path):
    """An empty folder to back up."""
    (tmp_path / "source").mkdir()
    return tmp_path / "source"


@pytest.fixture
def scene(repository, source, monkeypatch):
    monkeypatch.chdir(source.parent)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # no power is cut here, and it takes long
    return Scene(repository, PASSWORD, source)


@pytest.fixture
def restic(repository):
    return Restic(repository.location, PASSWORD)


@pytest.fixture
def cli(repository, monkeypatch, capsysbinary):
    """Runs a command in this process, with the repository and its password in the environment."""
    monkeypatch.setenv("RESTIC_REPOSITORY", repository.location)
    monkeypatch.setenv("RESTIC_PASSWORD", PASSWORD)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO()))
    return functools.partial(run_cli, capsysbinary)


@pytest.fixture
def user_folder():
    """A folder for `as_user`, who cannot enter `tmp_path`."""
    with tempfile.TemporaryDirectory(prefix="backstay-test-") as folder:
        give_to_user(Path(folder))
        yield Path(folder)


@pytest.fixture
def set_zone():
    with pytest.MonkeyPatch.context() as patch:

        def set_zone(name):
            patch.setenv("TZ", name)
            time.tzset()

        yield set_zone
    time.tzset()
