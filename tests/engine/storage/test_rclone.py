import http.client
import os
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from functools import partial

import psutil
import pytest

from engine import system
from engine.errors import FileMissing, NotWritable, StorageFull
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune import run_prune
from engine.maintenance.prune_plan import plan_prune
from engine.progress import Progress
from engine.repository.opening import create_in
from engine.storage import retry
from engine.storage.errors import (
    Interrupted,
    RcloneFailed,
    ServerError,
    ServerFull,
    SignInNeeded,
    WrongCredentials,
)
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType, StorageOptions
from engine.storage.rclone import KIND, backend, process, target_of
from engine.storage.rclone.failures import failure
from engine.storage.rclone.private_config import PrivateConfig
from engine.storage.rclone.trash import Trash, trash_of
from tests.support.cloud import FailingRemote
from tests.support.servers import SECRET, USER, program
from tests.support.waiting import wait_until

NAME = "ab" * 32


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
    error = fails_at_once(s3_remote(servers("s3").place(), "mistyped").open(), ServerError, "mistyped")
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


@pytest.fixture
def remote(keep, monkeypatch):
    """A failing remote, and its storage, which has worked once and must not try anything again."""
    server = keep(FailingRemote())
    storage = keep(open_storage(server.location))
    assert storage.load(FileType.CONFIG, "") == b"config"
    monkeypatch.setattr(retry.Retrier, "_back_off", lambda *_: pytest.fail("it was tried again"))
    return server, storage


def test_failures_that_no_retry_mends_come_at_once_with_their_cause(remote):
    server, storage = remote
    server.failures = {"PUT": (507, "Your quota is used up")}
    with pytest.raises(StorageFull, match="Your quota is used up"):
        storage.save(FileType.PACK, NAME, b"data")
    server.failures = {"PUT": (403, "This share is for reading"), "DELETE": (403, "Nor deleting")}
    with pytest.raises(NotWritable, match="This share is for reading"):
        storage.save(FileType.LOCK, NAME, b"data")
    with pytest.raises(NotWritable, match="Nor deleting"):
        storage.delete(FileType.LOCK, NAME)
    server.failures = {"PROPFIND": (401, "")}
    for call in (
        storage.list,
        lambda type: storage.load(type, NAME),
        lambda type: storage.delete(type, NAME),
    ):
        with pytest.raises(SignInNeeded, match="401"):
            call(FileType.LOCK)


def test_a_failed_download_is_not_taken_for_a_missing_file(remote, monkeypatch):
    server, storage = remote
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0)
    server.failures = {"GET": (404, "")}
    with pytest.raises(FileMissing):
        storage.load(FileType.PACK, NAME)
    server.failures = {"GET": (400, "Downloads are paused")}
    with pytest.raises(Interrupted, match="Downloads are paused"):
        storage.load(FileType.PACK, NAME)


@pytest.mark.parametrize(
    ("said", "kind"),
    [
        (
            "Error 403: The user's Drive storage quota has been exceeded., storageQuotaExceeded",
            ServerFull,
        ),
        ("upload failed: path/insufficient_space/..", ServerFull),
        ("quotaLimitReached: Insufficient Space Available", ServerFull),
        ("googleapi: Error 403: User rate limit exceeded., userRateLimitExceeded", Interrupted),
        ("open /backups/locks/1: read-only file system", NotWritable),
        ("invalid_access_token/", SignInNeeded),
        ("couldn't fetch token: dial tcp: lookup login.example: no such host", Interrupted),
        ('Put "https://example.invalid/up?tempauth=hush": Forbidden', Interrupted),
    ],
)
def test_rclones_words_give_the_kind_of_failure(said, kind):
    error = failure(target_of("rclone:remote:path"), said, is_write=True, has_worked=True)
    assert isinstance(error, kind)
    assert "hush" not in str(error)


@pytest.mark.long
def test_the_users_encrypted_config_opens_with_its_password_only(place, ready, fails_at_once, monkeypatch):
    config = PrivateConfig.create()
    monkeypatch.setenv("RCLONE_CONFIG", str(config.path))
    environment = os.environ | {"RCLONE_CONFIG_PASS": config.password}
    subprocess.run([program("rclone"), "config", "create", "disk", "local"], env=environment, check=True)
    before, place = config.path.read_bytes(), replace(place, location=f"rclone:disk:{place.folder}")
    ready(replace(place, secret=config.password))
    fails_at_once(replace(place, secret="mistyped").open(), WrongCredentials, "mistyped")
    assert config.path.read_bytes() == before


def test_it_gets_the_limits_and_is_told_to_bypass_the_trash(place, ready):
    ready(place, download_limit=2_000_000)
    assert {"--bwlimit=off:2000000B", "--drive-use-trash=false"} <= set(rclone_of().cmdline())


@pytest.mark.long
@pytest.mark.parametrize(("drive", "trash"), [("personal", Trash.UNAVOIDABLE), ("business", Trash.AVOIDABLE)])
def test_a_onedrives_recycle_bin_is_noticed_behind_another_remote(cloud, home, drive, trash):
    (config := home / ".config/rclone/rclone.conf").parent.mkdir(parents=True)
    config.write_text(
        f"[one]\ntype = onedrive\ndrive_type = {drive}\n[outer]\ntype = crypt\nremote = one:a\n"
    )
    assert retry.Retrier().run(lambda: trash_of(target_of("rclone:outer:backups"))) == trash


@pytest.mark.long
def test_a_work_onedrive_deletes_for_good(place, ready, monkeypatch):
    monkeypatch.setattr(backend, "trash_of", lambda _: Trash.AVOIDABLE)
    storage = ready(place)
    storage.save(FileType.PACK, NAME, b"data")
    storage.delete(FileType.PACK, NAME)
    assert storage.list(FileType.PACK) == {}
    assert any("--onedrive-hard-delete" in child.cmdline() for child in psutil.Process().children())


@pytest.mark.long
def test_a_refusal_to_delete_for_good_falls_back_on_the_recycle_bin(place, ready, monkeypatch):
    monkeypatch.setattr(backend, "trash_of", lambda _: Trash.AVOIDABLE)
    monkeypatch.setattr(backend, "_BYPASS_RECYCLE_BIN", "--append-only")
    storage = ready(place)
    storage.save(FileType.PACK, NAME, b"data")
    storage.delete(FileType.PACK, NAME)
    assert storage.list(FileType.PACK) == {}
    assert "recycle bin" in storage.deletion_notice()


@pytest.mark.long
@pytest.mark.parametrize("trash", [Trash.NONE, Trash.UNAVOIDABLE])
def test_a_clean_up_explains_a_recycle_bin(place, monkeypatch, trash):
    monkeypatch.setattr(backend, "trash_of", lambda _: trash)
    with create_in(place.open(), "password") as repository:
        repository.storage.save(FileType.PACK, NAME, b"left over")
        result = run_prune(repository, plan_prune(Inventory(repository, Progress()), Progress()))
    assert result.freed > 0
    assert ("Empty the recycle bin" in result.notice) == (trash == Trash.UNAVOIDABLE)


@pytest.mark.long
def test_a_read_only_remote_is_restored_from_without_a_lock(cli, repository, source, tmp_path, monkeypatch):
    (source / "file").write_text("content")
    cli("backup", str(source))
    (empty := tmp_path / "empty").mkdir()
    read_only = f"rclone::union,upstreams='{repository.location}:ro {empty}:ro':"
    monkeypatch.setenv("RESTIC_REPOSITORY", read_only)
    monkeypatch.setattr(retry.Retrier, "_back_off", lambda *_: pytest.fail("it was tried again"))
    result = cli("restore", f"latest:{source}", "--target", str(tmp_path / "out"))
    assert "without a lock" in result.errors
    assert (tmp_path / "out/file").read_text() == "content"


def test_folders_are_listed_and_made_and_free_space_is_told(tmp_path, keep):
    (tmp_path / "top/Fötos").mkdir(parents=True)
    (tmp_path / "top/config").touch()
    folders, run = (
        keep(KIND.open_folders(f"rclone::local:{tmp_path}/top", StorageOptions(), "")),
        retry.Retrier().run,
    )
    run(lambda: folders.make("Fötos/new one"))
    assert [run(partial(folders.list, path)) for path in ("", "Fötos", "absent")] == [
        ["Fötos"],
        ["new one"],
        None,
    ]
    assert [run(partial(folders.has_file, path)) for path in ("config", "Fötos", "a/b")] == [
        True,
        False,
        False,
    ]
    unmade = keep(KIND.open_folders(f"rclone::local:{tmp_path}/not/yet", StorageOptions(), ""))
    assert run(unmade.free_space) > 0
