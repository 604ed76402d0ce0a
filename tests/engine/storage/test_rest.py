import tempfile
from dataclasses import replace
from urllib.parse import quote

import pytest

from engine.errors import InvalidInput
from engine.format.ids import id_of
from engine.storage import connections, rest, retry
from engine.storage.errors import (
    AccessDenied,
    AppendOnly,
    BadCertificate,
    CertificateWanted,
    Interrupted,
    RepositoryGone,
    ServerError,
    WrongCredentials,
)
from engine.storage.layout import path_of
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType, StorageOptions
from tests.support.servers import SECRET, USER, RestServer, free_port
from tests.support.servers_keys import make_certificates
from tests.support.servers_proxies import Gateway, Response

DATA = b"some bytes"
NAME = id_of(DATA)


@pytest.fixture(scope="module")
def append_only(tmp_path_factory):
    with RestServer(tmp_path_factory.mktemp("append-only"), append_only=True) as server:
        yield server


@pytest.fixture
def gateway(servers, keep):
    return keep(Gateway(servers("rest").port))


def test_a_password_in_the_url_wins_and_is_never_shown(servers, ready, keep, fails_at_once, monkeypatch):
    ready(place := servers("rest").place())
    monkeypatch.setenv("RESTIC_REST_PASSWORD", "another")
    storage = keep(open_storage(place.location.replace("//", f"//{USER}:{quote(SECRET, safe='')}@")))
    assert (storage.load(FileType.CONFIG, ""), storage.location) == (b"config", place.location)
    fails_at_once(open_storage(place.location.replace("//", f"//{USER}:typo@")), WrongCredentials, "typo")


def test_given_options_shut_out_the_environment(servers, fails_at_once, monkeypatch):
    place = servers("rest").place()
    for name, value in place.variables.items():
        monkeypatch.setenv(name, value)
    fails_at_once(open_storage(place.location, StorageOptions()), WrongCredentials)


def test_a_certificate_must_be_from_the_right_authority_and_for_the_right_name(
    servers, tmp_path, fails_at_once
):
    place = servers("rest-tls").place()
    for authority in ("", make_certificates(tmp_path).authority):
        fails_at_once(place.open(ca_file=authority), BadCertificate)
    renamed = replace(place, location=place.location.replace("127.0.0.1", "localhost"))
    assert "mismatch" in str(fails_at_once(renamed.open(), BadCertificate))


def test_an_unusable_certificate_file_is_named(servers, tmp_path):
    (tmp_path / "notes").write_text("not a certificate")
    for name, cause in (("notes", "PEM"), ("absent", "No such file")):
        for option in ("ca_file", "client_certificate_file"):
            with pytest.raises(InvalidInput, match=f"{name}: .*{cause}"):
                servers("rest-tls").place().open(**{option: str(tmp_path / name)})


def test_a_client_certificate_is_presented(tmp_path, keep, ready, fails_at_once):
    server = keep(RestServer(tmp_path, tls=True, client_certificates=True))
    ready(server.place(), client_certificate_file=server.certificates.client)
    # In TLS 1.3 the refusal races with the end of the connection.
    with pytest.raises((CertificateWanted, Interrupted)):
        keep(server.place().open()).load(FileType.CONFIG, "")


def test_https_to_a_plain_server_says_so(servers, fails_at_once):
    place = servers("rest").place()
    mistyped = replace(place, location=place.location.replace("http:", "https:"))
    assert "“http://”" in str(fails_at_once(mistyped.open(), Interrupted))


def test_a_unix_socket_serves_too(tmp_path, keep, ready):
    # The path of a socket must be short.
    server = keep(RestServer(tmp_path, unix=f"{keep(tempfile.TemporaryDirectory())}/socket"))
    storage = ready(server.place())
    storage.save(FileType.KEY, NAME, DATA)
    assert storage.list(FileType.KEY) == {NAME: len(DATA)}


def test_an_append_only_server_takes_files_and_gives_up_only_locks(append_only, ready):
    storage = ready(append_only.place())
    for type in (FileType.SNAPSHOT, FileType.SNAPSHOT, FileType.LOCK):
        storage.save(type, NAME, DATA)
    storage.delete(FileType.LOCK, NAME)
    with pytest.raises(AppendOnly, match="append-only"):
        storage.delete(FileType.SNAPSHOT, NAME)
    assert (storage.load(FileType.SNAPSHOT, NAME), storage.list(FileType.LOCK)) == (DATA, {})


def test_a_server_that_never_overwrites_has_only_a_stump_replaced(servers, gateway, ready):
    storage = ready(place := servers("rest").place(port=gateway.port))
    storage.save(FileType.INDEX, NAME, DATA[:4])
    path = place.folder / path_of(FileType.INDEX, NAME)
    gateway.intercept = lambda request: Response(403) if request.body and path.exists() else None
    storage.save(FileType.INDEX, NAME, DATA)
    assert path.read_bytes() == DATA

    gateway.requests.clear()
    storage.save(FileType.INDEX, NAME, DATA)
    with pytest.raises(AccessDenied):
        storage.save(FileType.INDEX, NAME, b"other data")
    assert "DELETE" not in gateway.methods()


def test_a_save_that_is_not_found_fails(servers, gateway, ready):
    storage = ready(servers("rest").place(port=gateway.port))
    gateway.answer_next(Response(404))
    with pytest.raises(RepositoryGone):
        storage.save(FileType.SNAPSHOT, NAME, DATA)


@pytest.mark.parametrize("type", [FileType.LOCK, FileType.SNAPSHOT, FileType.INDEX, FileType.PACK])
def test_a_listing_that_is_not_found_is_asked_for_again(servers, gateway, ready, keep, monkeypatch, type):
    monkeypatch.setattr(rest, "RELIST_SECONDS", (0, 0, 0))
    ready(place := servers("rest").place(port=gateway.port)).save(type, NAME, DATA)
    storage = keep(place.open())
    # A folder that was listed once is never taken for absent, however often it is not found.
    for times in (1, 9):
        refusals = [Response(404)] * times
        gateway.intercept = lambda request, left=refusals: (
            left.pop() if left and request.method == "GET" else None
        )
        assert storage.list(type) == {NAME: len(DATA)}
    gateway.answer_next(Response(404, {"Server": "rclone/v1.60"}))
    assert storage.list(type) == {NAME: len(DATA)}
    gateway.intercept = lambda request: Response(404)
    with pytest.raises(RepositoryGone):
        storage.list(type)


def test_an_absent_folder_is_empty_unless_an_index_needs_its_packs(servers, gateway, ready, monkeypatch):
    monkeypatch.setattr(rest, "RELIST_SECONDS", (0, 0))
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0)
    storage = ready(servers("rest").place(port=gateway.port))
    gateway.intercept = lambda request: (
        Response(404) if request.target.endswith(("data/", "locks/")) else None
    )
    assert storage.list(FileType.LOCK) == storage.list(FileType.PACK) == {}
    storage.save(FileType.INDEX, NAME, DATA)
    with pytest.raises(Interrupted, match="could not list"):
        storage.list(FileType.PACK)


def test_a_path_outside_the_users_own_is_named_as_a_cause(servers, gateway, fails_at_once):
    gateway.intercept = lambda request: Response(401, {}, b"Unauthorized\n")
    foreign, own = (servers("rest").place(name, gateway.port) for name in ("laptop", f"{USER}/laptop"))
    assert f"/laptop/. On a server with private repositories, the path must start with /{USER}/." in str(
        fails_at_once(foreign.open(), WrongCredentials)
    )
    assert "path" not in str(fails_at_once(own.open(), WrongCredentials))


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (Response(200, {}, b"<html>"), "REST server"),
        (Response(301, {"Location": "/moved"}), "another address"),
    ],
)
def test_some_other_web_server_fails_at_once(servers, gateway, fails_at_once, response, words):
    gateway.intercept = lambda request: response
    assert words in str(fails_at_once(servers("rest").place(port=gateway.port).open(), ServerError))


def test_a_proxy_is_used_except_for_loopback(servers, gateway, ready, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://me:pw@127.0.0.1:{gateway.port}")
    ready(servers("rest").place())
    assert not gateway.requests

    monkeypatch.setattr(connections, "_is_loopback", lambda host: False)
    ready(servers("rest").place(port=(closed := free_port())))
    (request,) = gateway.requests
    assert request.target.startswith(f"http://127.0.0.1:{closed}/")
    assert request.headers["Proxy-Authorization"] == "Basic bWU6cHc="
