import http.client
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import psutil
import pytest

from engine import system
from engine.storage.errors import RcloneFailed
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from engine.storage.rclone import process
from tests.support.servers import SECRET, USER, program
from tests.support.waiting import wait_until


@pytest.fixture
def place(servers):
    return servers("rclone").place()


def rclone_of(pid=None):
    (child,) = [child for child in psutil.Process(pid).children() if "backstayalias:" in child.cmdline()]
    return child


def s3_remote(place, secret):
    endpoint, _, path = place.location.removeprefix("s3:").partition("/bucket/")
    settings = f"provider=Other,endpoint='{endpoint}',access_key_id={USER},secret_access_key='{secret}'"
    return replace(place, location=f"rclone::s3,{settings}:bucket/{path}", secret="")


def test_its_endpoint_is_on_loopback_and_wants_a_password(place, ready):
    ready(place)
    (address,) = [c.laddr for c in rclone_of().net_connections() if c.status == psutil.CONN_LISTEN]
    assert address.ip == "127.0.0.1"
    with closing(http.client.HTTPConnection(*address)) as connection:
        connection.request("GET", "/config")
        assert connection.getresponse().status == 401


def test_no_secret_is_on_its_command_line(servers, ready, monkeypatch):
    monkeypatch.setenv("RESTIC_PASSWORD", "not for rclone")
    storage = ready(s3_remote(servers("s3").place(), SECRET))
    command, environment = " ".join(rclone_of().cmdline()), rclone_of().environ()
    assert SECRET not in command + storage.location
    assert environment["RCLONE_PASS"] not in command
    assert "RESTIC_PASSWORD" not in environment


def test_a_named_remote_comes_from_rclones_own_config(place, home, ready, monkeypatch):
    (config := home / ".config/rclone/rclone.conf").parent.mkdir(parents=True)
    config.write_text("[disk]\ntype = local\n")
    monkeypatch.setenv("RCLONE_LOG_FILE", str(home / "log"))
    assert ready(replace(place, location=f"rclone:disk:{place.folder}")).list(FileType.KEY) == {}


def test_an_unknown_remote_fails_at_once_in_rclones_words(fails_at_once):
    assert "didn't find section" in str(fails_at_once(open_storage("rclone:nowhere:path"), RcloneFailed))


def test_a_remotes_wrong_secret_fails_at_once(servers, fails_at_once):
    error = fails_at_once(s3_remote(servers("s3").place(), "mistyped").open(), RcloneFailed, "mistyped")
    assert "rclone::s3,…:bucket/" in str(error)


def test_an_absent_rclone_is_named(place, fails_at_once, monkeypatch):
    monkeypatch.setattr(process, "find_rclone", lambda **_: None)
    assert "not installed" in str(fails_at_once(place.open(), RcloneFailed))


def test_it_is_started_again_when_it_dies_and_ends_on_close(place, ready):
    storage = ready(place)
    rclone_of().kill()
    assert storage.load(FileType.CONFIG, "") == b"config"
    second = rclone_of()
    storage.close()
    assert not second.is_running()


def test_it_ends_when_its_parent_is_killed(place):
    program("rclone")
    script = (
        "import sys; from engine.storage.locations import open_storage;"
        "storage = open_storage(sys.argv[1]); storage.create(); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, place.location], **pipes) as parent:
        assert parent.stdout.readline()
        child = rclone_of(parent.pid)
        parent.kill()
    assert wait_until(lambda: system.process_start(child.pid) is None)
