"""Servers that refuse to write: what the user is told, and that reading goes on."""

import contextlib
import socket
import ssl
import threading

import pytest

from engine.errors import RepositoryLocked, Unreachable
from engine.maintenance.check import check_repository
from engine.repository.opening import create_in, open_in
from engine.storage import retry
from engine.storage.errors import AccessDenied, Interrupted, ServerFull, WriteFailed
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType, StorageOptions
from engine.storage.server_message import MAX_LENGTH, message_in
from tests.support.cli import run_cli
from tests.support.servers import SECRET
from tests.support.servers_buckets import refusal
from tests.support.servers_keys import make_certificates
from tests.support.servers_proxies import Gateway, Response
from tests.support.servers_ssh import OverQuotaSshServer

NAME = "ab" * 32
over_http = pytest.mark.parametrize("kind", ["rest", "s3"])


def test_an_account_over_its_quota_can_still_be_read(
    tmp_path, home, keep, source, password, monkeypatch, capsysbinary
):
    server = keep(OverQuotaSshServer(tmp_path / "server"))
    place = server.place()
    (home / ".ssh/config").write_text(f"IdentityFile {server.identity}")
    monkeypatch.setenv("RESTIC_PASSWORD", password)
    (source / "letter").write_text("Dear all")
    for arguments in (["init"], ["backup", source]):
        assert run_cli(capsysbinary, "-r", place.folder, *arguments).code == 0

    restore = ["restore", f"latest:{source}", "-t", tmp_path / "back"]
    for arguments in (restore, ["check"]):
        outcome = run_cli(capsysbinary, "-r", place.location, *arguments)
        assert (outcome.code, outcome.errors.count("without a lock")) == (0, 1)
    assert (tmp_path / "back/letter").read_text() == "Dear all"
    outcome = run_cli(capsysbinary, "-r", place.location, "backup", source)
    assert outcome.code == 1
    assert WriteFailed.advice in outcome.errors
    assert not list((place.folder / "locks").iterdir())


@pytest.fixture
def gated(kind, servers, keep, password):
    gateway = keep(Gateway(servers(kind).port))
    return gateway, create_in(keep(servers(kind).place(port=gateway.port).open()), password)


def refusing_changes(answer):
    return lambda request: None if request.method in ("GET", "HEAD") else answer()


@over_http
def test_a_reader_soon_goes_on_without_its_lock_and_a_writer_does_not(gated, monkeypatch):
    gateway, repository = gated
    repository.warn = (heard := []).append
    for status in (500, 503, 400, 405, 403, 507):
        gateway.intercept = refusing_changes(lambda status=status: Response(status))
        gateway.requests.clear()
        with repository.locked_for_reading(), repository.locked_for_reading():
            assert repository.storage.list(FileType.KEY)
        assert str(status) in heard.pop()
        assert not heard
        assert sum(bool(request.body) for request in gateway.requests) <= 2
    with pytest.raises(ServerFull), repository.locked():
        pass
    gateway.answer_next()
    with repository.locked_for_reading():
        assert (len(repository.storage.list(FileType.LOCK)), repository.lock_notice) == (1, "")


@pytest.mark.parametrize("kind", ["rest"])
def test_a_reader_does_not_wait_for_a_server_that_sits_on_its_lock(gated, monkeypatch):
    gateway, repository = gated
    monkeypatch.setattr(retry, "SHORT_DEADLINE_SECONDS", 0.1)
    released = threading.Event()
    gateway.intercept = refusing_changes(lambda: released.wait() and Response(500))
    try:
        with repository.locked_for_reading():
            assert "in time" in repository.lock_notice
    finally:
        released.set()


@pytest.mark.parametrize("kind", ["rest"])
def test_a_reader_still_heeds_other_locks_and_outages(gated, password, monkeypatch):
    gateway, repository = gated
    reader = open_in(repository.storage, password)
    with repository.locked(exclusive=True):
        gateway.intercept = refusing_changes(lambda: Response(500))
        with pytest.raises(RepositoryLocked), reader.locked_for_reading():
            pass
        # The lock cannot be deleted, and so is left behind as a dead one.
        monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 3600)
    with reader.locked_for_reading():
        assert reader.lock_notice
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0)
    gateway.intercept = lambda request: Response(500)
    with pytest.raises(Unreachable), reader.locked_for_reading():
        pass


@over_http
def test_the_servers_own_message_is_shown(kind, servers, keep, ready):
    gateway = keep(Gateway(servers(kind).port))
    storage = ready(servers(kind).place(port=gateway.port))
    gateway.intercept = lambda request: refusal(
        403, "AccessDenied", "<Message>storage cap exceeded</Message>"
    )
    for call in (
        lambda: storage.save(FileType.PACK, NAME, b"x"),
        lambda: storage.load(FileType.PACK, NAME),
        lambda: storage.delete(FileType.PACK, NAME),
        lambda: (storage.fail_fast(), storage.list(FileType.PACK)),  # which starts with a HEAD
    ):
        with pytest.raises(AccessDenied, match="The server says: “storage cap exceeded”"):
            call()

    def echo(request):
        login = request.headers["Authorization"]
        return Response(403, {}, f"Bad: {login.split()[-1]} {SECRET if kind == 'rest' else ''}".encode())

    gateway.intercept = echo
    with pytest.raises(AccessDenied, match="…") as caught:
        storage.load(FileType.PACK, NAME)
    assert SECRET not in str(caught.value)
    assert gateway.requests[-1].headers["Authorization"][-20:] not in str(caught.value)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"Forbidden\n", ""),
        (b"<html><title>403 Forbidden</title>", ""),
        (b"<html><h1>Account &amp; plan suspended</h1>", "Account & plan suspended"),
        (b"<d:error><s:message>Over quota</s:message></d:error>", "Over quota"),
        (b'{"message": "cap exceeded"}', "cap exceeded"),
        (b'{"a":' * 9000, ""),
        (b"two\r\nlines\x1b[2J", "two lines [2J"),
        (b"\xff\xfe\x00", ""),
        (b"x" * 9000, "x" * MAX_LENGTH + "…"),
    ],
    ids=range(9),
)
def test_a_message_is_one_short_line_that_adds_something(body, message):
    assert message_in(403, body, {}) == message


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize(("status", "error"), [(507, ServerFull), (403, AccessDenied), (200, Interrupted)])
def test_a_reply_is_read_even_if_the_server_hangs_up_on_the_upload(tmp_path, keep, scheme, status, error):
    certificates = make_certificates(tmp_path)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificates.server)

    def answer_early():
        with contextlib.ExitStack() as stack:
            connection = stack.enter_context(listener.accept()[0])
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if scheme == "https":
                connection = stack.enter_context(tls.wrap_socket(connection, server_side=True))
            connection.recv(1024)
            connection.sendall(b"HTTP/1.1 %d No\r\nConnection: close\r\nContent-Length: 0\r\n\r\n" % status)

    listener = keep(socket.create_server(("127.0.0.1", 0)))
    threading.Thread(target=answer_early, daemon=True).start()
    options = StorageOptions(key_id="key", ca_file=certificates.authority)
    storage = keep(
        open_storage(f"s3:{scheme}://127.0.0.1:{listener.getsockname()[1]}/bucket", options, SECRET)
    )
    with pytest.raises(error):
        storage.save(FileType.PACK, NAME, bytes(16 << 20))


def test_a_read_only_rclone_remote_can_be_read(repository, password, keep):
    storage = keep(
        open_storage(f"rclone::union,upstreams='{repository.location}:ro {repository.location}/keys:ro':")
    )
    report = check_repository(open_in(storage, password))
    assert report.is_sound
    assert "without a lock" in report.notice
