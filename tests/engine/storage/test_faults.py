"""Networks and servers that fail: what is survived, what fails at once, and cancelling."""

import os
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.errors import Cancelled, RepositoryExists, Unreachable
from engine.format.ids import id_of
from engine.progress import Progress
from engine.repository.opening import create_in
from engine.storage import attempt, connections, retry
from engine.storage.errors import ConnectionRefused, ServerBusy, ServerFull, UnknownHost, WrongCredentials
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from engine.storage.sftp import session as sftp_session
from engine.storage.smb import session as smb_session
from tests.support.cli import COMMAND
from tests.support.servers import free_port
from tests.support.servers_proxies import Gateway, Proxy, Response
from tests.support.servers_shares import ALL_SERVERS
from tests.support.trees import noise
from tests.support.waiting import wait_until

DATA = noise(3 << 20)
NAME = id_of(DATA)
networked = pytest.mark.parametrize("kind", ["sftp", "rest", "rest-tls", "s3", "webdav", "smb"])
over_http = pytest.mark.parametrize("kind", ["rest", "s3"])
over_any_http = pytest.mark.parametrize("kind", ["rest", "s3", "webdav"])


@pytest.fixture
def proxied(kind, servers, keep, ready):
    proxy = keep(Proxy(servers(kind).port))
    return proxy, ready(servers(kind).place(port=proxy.port))


@pytest.fixture
def gated(kind, servers, keep, ready):
    gateway = keep(Gateway(servers(kind).port))
    storage = ready(servers(kind).place(port=gateway.port))
    gateway.requests.clear()
    return gateway, storage


@pytest.fixture
def backing_off(monkeypatch):
    """An event that is set when a retry begins to wait."""
    event, back_off = threading.Event(), retry.Retrier._back_off
    monkeypatch.setattr(retry.Retrier, "_back_off", lambda *arguments: (event.set(), back_off(*arguments)))
    return event


@networked
def test_a_connection_dropped_in_an_upload_is_survived(proxied):
    proxy, storage = proxied
    proxy.drop_after(len(DATA) // 2)
    storage.save(FileType.PACK, NAME, DATA)
    assert proxy.drops == 1
    assert storage.load(FileType.PACK, NAME) == DATA
    assert storage.list(FileType.PACK) == {NAME: len(DATA)}


@pytest.mark.parametrize("kind", ["sftp", "rest", "s3", "webdav", "smb"])
def test_a_restart_is_survived(kind, tmp_path, keep, ready, backing_off):
    server = keep(ALL_SERVERS[kind](tmp_path))
    storage = ready(server.place())
    server.stop()
    with ThreadPoolExecutor() as pool:
        saving = pool.submit(storage.save, FileType.PACK, NAME, DATA)
        wait_until(backing_off.is_set)
        server.start()
        saving.result()
    assert storage.load(FileType.PACK, NAME) == DATA


@networked
def test_a_server_that_stays_away_is_unreachable_and_not_empty(proxied, monkeypatch, backing_off):
    proxy, storage = proxied
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0.1)
    proxy.__exit__()
    with pytest.raises(Unreachable):
        storage.list(FileType.SNAPSHOT)
    backing_off.clear()
    with pytest.raises(Unreachable):
        storage.list(FileType.LOCK)
    assert not backing_off.is_set()


@networked
def test_a_silent_connection_times_out_and_is_replaced(proxied, monkeypatch, backing_off):
    proxy, storage = proxied
    proxy.stall()
    with ThreadPoolExecutor() as pool:
        with monkeypatch.context() as patch:
            patch.setattr(connections, "STALL_SECONDS", 0.1)
            patch.setattr(sftp_session, "STALL_SECONDS", 0.1)
            patch.setattr(smb_session, "STALL_SECONDS", 0.1)
            loading = pool.submit(storage.load, FileType.CONFIG, "")
            wait_until(backing_off.is_set)
        proxy.resume()
        assert loading.result() == b"config"
    assert proxy.connections > 1


@pytest.mark.parametrize("kind", ["sftp", "rest", "s3", "smb"])
@pytest.mark.parametrize(("loss", "words"), [(Proxy.stall, "in time"), (Proxy.__exit__, "refused|failed")])
def test_a_person_who_is_waiting_soon_hears_of_a_lost_server(proxied, monkeypatch, loss, words):
    proxy, storage = proxied
    monkeypatch.setattr(retry, "FAIL_FAST_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(retry, "FAIL_FAST_SILENCE_SECONDS", 0.05)
    for module in (connections, sftp_session):
        monkeypatch.setattr(module, "STALL_SECONDS", 3600)
    storage.fail_fast()
    loss(proxy)
    with pytest.raises(Unreachable, match=words):
        storage.list(FileType.INDEX)
    with pytest.raises(Unreachable, match=words):
        storage.load(FileType.PACK, NAME)


@pytest.mark.parametrize("kind", ["sftp", "rest"])
def test_a_hurried_storage_still_survives_a_drop_and_lets_a_listing_take_its_time(proxied, monkeypatch):
    proxy, storage = proxied
    storage.save(FileType.PACK, NAME, DATA)
    storage.fail_fast()
    proxy.drop()
    assert storage.load(FileType.PACK, NAME, 1) == DATA[1:]
    monkeypatch.setattr(storage._backend, "list", lambda type: {NAME: attempt.silence_allowed()})
    assert storage.list(FileType.PACK) == {NAME: None}


@networked
def test_cancel_ends_a_stalled_upload_and_each_later_call(proxied, monkeypatch):
    proxy, storage = proxied
    monkeypatch.setattr(retry, "LAST_TRY_SECONDS", 0.05)
    storage.cancel_with(progress := Progress())
    before = set(threading.enumerate())
    proxy.stall()
    with ThreadPoolExecutor() as pool:
        saving = pool.submit(storage.save, FileType.PACK, NAME, DATA * 4)
        wait_until(proxy.is_holding.is_set)
        progress.cancel()
        with pytest.raises(Cancelled):
            saving.result()
    wait_until(lambda: all(thread.name != "storage" for thread in set(threading.enumerate()) - before))
    with pytest.raises(Cancelled):
        storage.delete(FileType.LOCK, NAME)

    proxy.resume()
    storage.cancel_with(None)
    assert storage.load(FileType.CONFIG, "") == b"config"


@networked
def test_cancel_ends_a_stalled_first_connection(kind, servers, keep):
    proxy = keep(Proxy(servers(kind).port))
    proxy.stall()
    storage = keep(servers(kind).place(port=proxy.port).open())
    storage.cancel_with(progress := Progress())
    with ThreadPoolExecutor() as pool:
        loading = pool.submit(storage.load, FileType.CONFIG, "")
        wait_until(proxy.is_holding.is_set)
        progress.cancel()
        with pytest.raises(Cancelled):
            loading.result()


@over_any_http
def test_cancel_ends_the_wait_before_a_retry(gated, monkeypatch, backing_off):
    gateway, storage = gated
    monkeypatch.setattr(retry, "FIRST_WAIT_SECONDS", 3600)
    gateway.answer_next(Response(503))
    storage.cancel_with(progress := Progress())
    with ThreadPoolExecutor() as pool:
        listing = pool.submit(storage.list, FileType.KEY)
        wait_until(backing_off.is_set)
        progress.cancel()
        with pytest.raises(Cancelled):
            listing.result()
    assert len(gateway.requests) == 1


@over_any_http
def test_passing_errors_are_retried_after_ever_longer_waits(gated, monkeypatch):
    gateway, storage = gated
    waits = []
    monkeypatch.setattr(retry.Retrier, "_back_off", lambda self, seconds: waits.append(seconds))
    monkeypatch.setattr(retry.random, "uniform", lambda low, high: 1)
    gateway.answer_next(*map(Response, (503, 500, 429, 502, 504)))
    assert storage.load(FileType.CONFIG, "") == b"config"
    assert waits == [0.01, 0.02, 0.04, 0.05, 0.05]


@over_any_http
def test_a_first_call_waits_out_a_503_but_not_for_ever(kind, servers, keep, ready, monkeypatch):
    gateway = keep(Gateway(servers(kind).port))
    gateway.answer_next(Response(503), Response(503))
    ready(place := servers(kind).place(port=gateway.port))
    assert len(gateway.requests) == 3

    monkeypatch.setattr(retry, "FIRST_CONTACT_SECONDS", 0.05)
    gateway.intercept = lambda request: Response(503)
    with pytest.raises(ServerBusy):
        keep(place.open()).load(FileType.CONFIG, "")


@over_http
def test_a_full_server_is_not_asked_again(gated):
    gateway, storage = gated
    gateway.answer_next(Response(507))
    with pytest.raises(ServerFull):
        storage.save(FileType.PACK, NAME, DATA)
    assert len(gateway.requests) == 1


@over_http
def test_an_upload_whose_reply_was_lost_is_neither_deleted_nor_repeated(gated):
    gateway, storage = gated
    gateway.rewrite = lambda request, response: Response(502) if request.body else response
    storage.save(FileType.PACK, NAME, DATA)
    assert gateway.methods()[1:] == ["HEAD", "GET"]
    assert storage.load(FileType.PACK, NAME) == DATA


@pytest.mark.parametrize("kind", ["rest"])
def test_a_repository_that_was_briefly_not_found_is_not_covered_by_a_new_one(gated, password):
    gateway, storage = gated
    storage.save(FileType.KEY, NAME, b"key")
    gateway.requests.clear()
    gateway.intercept = lambda request: None if "POST" in gateway.methods() else Response(404)
    with pytest.raises(RepositoryExists):
        create_in(storage, password)
    assert storage.load(FileType.CONFIG, "") == b"config"


@over_any_http
def test_deleting_what_is_not_found_is_no_error(gated):
    gateway, storage = gated
    gateway.answer_next(Response(404))
    storage.delete(FileType.CONFIG, "")
    assert gateway.methods() == ["DELETE"]


@over_any_http
def test_a_server_that_ignores_ranges_gives_the_right_bytes(gated):
    gateway, storage = gated
    gateway.answer_next(Response(200, {}, b"config"))
    assert storage.load(FileType.CONFIG, "", 2, 3) == b"nfi"


@pytest.mark.parametrize("kind", ["rest", "rest-tls", "s3", "webdav", "smb"])
def test_a_wrong_secret_fails_at_once(kind, servers, fails_at_once):
    fails_at_once(servers(kind).place().open("mistyped"), WrongCredentials, "mistyped")


@networked
def test_a_refused_connection_fails_at_once(kind, servers, fails_at_once):
    error = fails_at_once(servers(kind).place(port=free_port()).open(), ConnectionRefused)
    assert isinstance(error, Unreachable)


@pytest.mark.parametrize(
    "location", ["sftp:nas.invalid:r", "rest:https://nas.invalid/", "s3:nas.invalid/b", "smb://nas.invalid/s"]
)
def test_an_unknown_host_fails_at_once(location, servers, fails_at_once, monkeypatch):
    def no_such_name(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    place = servers("s3").place()
    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    error = fails_at_once(open_storage(location, place.options, place.secret), UnknownHost)
    assert "nas.invalid" in str(error)


@pytest.mark.parametrize("stalls", [False, True])
def test_a_brief_call_gives_up_on_a_server_that_has_answered_before(monkeypatch, stalls):
    retrier, tries = retry.Retrier(), []
    retrier.run(lambda: None)

    def call():
        tries.append(None)
        attempt.sleep(600 if stalls else 0)
        raise ConnectionRefused("refused")

    if stalls:
        monkeypatch.setattr(retry, "SHORT_DEADLINE_SECONDS", 0)
    with pytest.raises(Unreachable, match="in time" if stalls else "refused"), retry.short_deadline():
        retrier.run(call)
    assert len(tries) <= 2


@pytest.mark.parametrize("kind", ["rest"])
def test_an_oversized_key_is_not_read_whole(proxied, repository):
    for storage in (proxied[1], repository.storage):
        storage.save(FileType.KEY, NAME, DATA)
        assert storage.load(FileType.KEY, NAME) == DATA[: 1 << 16]


def test_ctrl_c_ends_a_command_whose_upload_has_stalled(servers, keep, source, password):
    proxy = keep(Proxy(servers("rest").port))
    place = servers("rest").place(port=proxy.port)
    create_in(keep(place.open()), password)
    (source / "large").write_bytes(DATA)
    variables = os.environ | place.variables | {"RESTIC_PASSWORD": password}
    arguments = ["-r", place.location, "--limit-upload", "5000", "backup", source]
    # A shell's background job ignores Ctrl+C, and would hand that down.
    command = ["env", "--default-signal=INT", *COMMAND, *arguments]
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: proxy.sent > 100_000)
            proxy.stall()
            wait_until(proxy.is_holding.is_set)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
