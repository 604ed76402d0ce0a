"""Signing in to cloud drives with the real rclone, against stand-ins on loopback."""

import contextlib
import json
import socket
import stat
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from engine.errors import Cancelled, Unreachable
from engine.plans.locations import StorageLocation
from engine.plans.obstacles import server_answers
from engine.progress import Progress
from engine.storage.errors import SignInNeeded
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from engine.storage.rclone import sign_in as dialogue
from engine.storage.rclone.private_config import PrivateConfig
from engine.storage.rclone.services import DROPBOX, GOOGLE_DRIVE, ONEDRIVE
from engine.storage.rclone.sign_in import Client, SignInFailed, client_of, sign_in
from tests.support.cloud import CLIENT_SECRET, browse, call_rclone, write_remote

pytestmark = pytest.mark.usefixtures("cloud")
long = pytest.mark.long
CLIENT = Client("client", CLIENT_SECRET)


class Person:
    def __init__(self, visit=browse):
        self._visit = visit

    def visit(self, link):
        self.commands = [" ".join(child.cmdline()) for child in psutil.Process().children()]
        self.page = self._visit(link)

    def choose_drive(self, drives):
        self.offered = list(drives.values())
        return list(drives)[-1]


def saved(profile):
    return sorted((profile.config / "rclone").glob("*.conf*"))


def token_of(service, secret):
    return json.loads(call_rclone(service, secret, "config/get")["token"])


def read_config(service, secret):
    with contextlib.closing(open_storage(service.location("Backups"), secret=secret)) as storage:
        return storage.load(FileType.CONFIG, "")


@pytest.mark.parametrize("service", [GOOGLE_DRIVE, pytest.param(DROPBOX, marks=long)], ids=lambda s: s.type)
def test_a_sign_in_is_saved_encrypted_and_apart_from_the_users_own(
    cloud, service, profile, home, monkeypatch
):
    (own := home / "rclone.conf").write_text("[disk]\ntype = local\n")
    monkeypatch.setenv("RCLONE_CONFIG", str(own))
    monkeypatch.setenv("RCLONE_PASSWORD_COMMAND", "false")
    secret = sign_in(service, CLIENT, person := Person(), Progress())
    assert "go back to Backstay" in person.page
    assert token_of(service, secret)["refresh_token"] == "refresh-1"
    assert client_of(service, secret) == CLIENT
    (file,) = saved(profile)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "RCLONE_ENCRYPT_V0" in file.read_text()
    for hidden in (secret, CLIENT_SECRET, "refresh-1"):
        assert hidden not in " ".join([file.read_text(), file.name, *person.commands])
    assert own.read_text() == "[disk]\ntype = local\n"
    assert not cloud.proxy.refused


@long
@pytest.mark.parametrize("count", [1, 2])
def test_onedrive_asks_for_a_drive_only_if_there_are_several(cloud, tmp_path, count):
    drives = {f"Drive {number}": tmp_path / str(number) for number in range(count)}
    (backups := tmp_path / f"{count - 1}/Backups").mkdir(parents=True)
    (backups / "config").write_text("config")
    cloud.script(drives)
    secret = sign_in(ONEDRIVE, Client(), person := Person(), Progress())
    assert getattr(person, "offered", None) == (list(drives) if count > 1 else None)
    assert read_config(ONEDRIVE, secret) == b"config"


@long
def test_a_provider_out_of_reach_is_named_and_only_the_proxy_was_asked(cloud, profile):
    with pytest.raises(SignInFailed, match="Failed to query available drives"):
        sign_in(ONEDRIVE, Client(), Person(), Progress())
    assert set(cloud.proxy.refused) == {"graph.microsoft.com:443"}
    assert not saved(profile)


def test_a_denial_is_named(cloud, profile):
    cloud.provider.denies = True
    with pytest.raises(SignInFailed, match="Access to Dropbox was not allowed"):
        sign_in(DROPBOX, Client(), Person(), Progress())
    assert not saved(profile)


@long
def test_a_wrong_client_is_named(cloud):
    cloud.provider.token_error = "invalid_client"
    with pytest.raises(SignInFailed, match="did not accept the client ID"):
        sign_in(GOOGLE_DRIVE, CLIENT, Person(), Progress())


@long
def test_a_cancel_and_a_time_out_free_the_port_and_a_taken_port_is_named(profile, monkeypatch):
    progress = Progress()
    with pytest.raises(Cancelled):
        sign_in(DROPBOX, Client(), Person(lambda _: progress.cancel()), progress)
    with monkeypatch.context() as patch:
        patch.setattr(dialogue, "BROWSER_SECONDS", 0)
        with pytest.raises(SignInFailed, match="not finished in the browser"):
            sign_in(DROPBOX, Client(), Person(lambda _: None), Progress())
    with socket.create_server(("127.0.0.1", 53682)), pytest.raises(SignInFailed, match="port 53682"):
        sign_in(DROPBOX, Client(), Person(), Progress())
    assert not saved(profile)


@pytest.mark.parametrize(
    "service",
    [ONEDRIVE, pytest.param(DROPBOX, marks=long), pytest.param(GOOGLE_DRIVE, marks=long)],
    ids=lambda service: service.type,
)
def test_an_expired_sign_in_is_reported_at_once_and_is_no_outage(cloud, service, fails_at_once):
    secret = PrivateConfig.create().password
    cloud.expire(service, secret)
    where = StorageLocation(service.location("Backups"), secret=secret)
    assert str(fails_at_once(where.open(), SignInNeeded, secret)).endswith(f"{service.title} has expired.")
    assert server_answers(where)
    assert not cloud.proxy.refused


@pytest.mark.parametrize("secret", ["of another computer", pytest.param("", marks=long)])
def test_a_lost_sign_in_asks_for_a_new_one(secret):
    with pytest.raises(SignInNeeded, match="not signed in to Dropbox on this computer"):
        read_config(DROPBOX, secret)


@long
@pytest.mark.parametrize("service", [DROPBOX, GOOGLE_DRIVE], ids=lambda service: service.type)
def test_tokens_that_several_processes_refresh_at_once_are_saved(cloud, profile, service):
    cloud.provider.lifetime = 1  # which rclone takes for run out
    secret = sign_in(service, CLIENT, Person(), Progress())
    cloud.provider.lifetime = 3600

    def use(_):
        with pytest.raises(Unreachable, match="Forbidden"):  # from the proxy, once it has a token
            read_config(service, secret)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(use, range(4)))
    grants = len(cloud.provider.grants)
    assert token_of(service, secret)["refresh_token"] != "refresh-1"
    use(None)
    assert len(cloud.provider.grants) == grants
    (file,) = saved(profile)
    assert "RCLONE_ENCRYPT_V0" in file.read_text()


@long
def test_a_sign_in_survives_an_rclone_that_died_while_saving_it(tmp_path):
    (tmp_path / "Backups").mkdir()
    (tmp_path / "Backups/config").write_text("config")
    config = PrivateConfig.create()
    write_remote(DROPBOX, config.password, "alias", remote=str(tmp_path))
    config.path.rename(f"{config.path}.old123")
    assert read_config(DROPBOX, config.password) == b"config"
