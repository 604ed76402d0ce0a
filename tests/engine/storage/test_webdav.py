"""What is particular to WebDAV: addresses, uploads in two steps, and listings that must not be short."""

import os
import re

import pytest

from engine.errors import InvalidInput, Unreachable
from engine.format.ids import id_of
from engine.plans.travel import is_plain_location
from engine.repository.opening import holds_repository
from engine.storage import retry, webdav
from engine.storage.errors import AccessDenied, Interrupted, ServerError, ServerFull
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from engine.storage.webdav.client import NoWebDav
from engine.storage.webdav.multistatus import parse_multistatus
from tests.support.servers_proxies import Gateway, Response
from tests.support.servers_shares import RcloneWebDav, WsgiDav

DATA = b"0123456789"
NAME = id_of(DATA)


@pytest.fixture
def gateway(servers, keep):
    return keep(Gateway(servers("webdav").port))


@pytest.fixture
def place(servers, gateway):
    return servers("webdav").place(port=gateway.port)


@pytest.fixture
def storage(place, ready):
    return ready(place)


@pytest.fixture
def no_retries(monkeypatch):
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0)


@pytest.mark.parametrize(
    ("pasted", "server", "folder"),
    [
        ("https://cloud.example", "https://cloud.example", ""),
        ("https://cloud.example/index.php/apps/files/?dir=/A%20b&fileid=3", "https://cloud.example", "A b"),
        ("https://cloud.example/apps/files/files/12?dir=/%C3%A4/%23#top", "https://cloud.example", "ä/#"),
        ("https://example:8443/nc/apps/dashboard/", "https://example:8443/nc", ""),
        ("https://example/nc/index.php", "https://example/nc", ""),
        ("https://example/login?redirect_url=/apps/files", "https://example", ""),
        ("https://example/settings/user/security", "https://example", ""),
        ("https://example/remote.php/dav", "https://example", ""),
        ("https://example/remote.php/dav/files/me@home/apps/x/", "https://example", "apps/x"),
        ("https://example/remote.php/webdav/100%25", "https://example", "100%"),
    ],
)
def test_any_page_of_a_nextcloud_gives_its_address(pasted, server, folder):
    address, shown = webdav.parse_nextcloud(pasted)
    assert (address.url, shown) == (server, folder)


@pytest.mark.parametrize(
    "address",
    ["https://me:hush@host/x", "https://me:hu/sh@host/x", "https://host/?hush", "https://host/a/../b"],
)
def test_a_bad_address_is_refused_without_being_repeated_and_does_not_travel(address):
    with pytest.raises(InvalidInput) as caught:
        open_storage(f"webdav:{address}")
    assert "sh@" not in str(caught.value)
    assert ".." in address or not is_plain_location(f"webdav:{address}")


def test_a_plain_address_travels_and_a_public_link_does_not():
    assert is_plain_location("webdav:https://host:8443/remote.php/webdav/a%20b")
    assert not is_plain_location("webdav:https://host/public.php/dav/files/token")


def test_an_upload_that_was_stored_in_part_never_gets_its_name(storage, gateway, place, no_retries):
    def shorten(request):
        if request.method == "PUT":
            return gateway.forward(request._replace(body=DATA[:4], headers=request.headers | short))
        return None

    short, gateway.intercept = {"Content-Length": "4"}, shorten
    with pytest.raises(Interrupted, match="only a part"):
        storage.save(FileType.SNAPSHOT, NAME, DATA)
    assert os.listdir(place.folder / "snapshots") == []


def test_a_sound_file_is_never_overwritten_and_a_damaged_one_is(storage, gateway, place):
    path = place.folder / "index" / NAME
    for _ in range(2):
        storage.save(FileType.INDEX, NAME, DATA)
    assert "T" not in [request.headers.get("Overwrite") for request in gateway.requests]
    path.write_bytes(DATA[:3])
    storage.save(FileType.INDEX, NAME, DATA)
    assert (os.listdir(path.parent), path.read_bytes()) == ([NAME], DATA)


def test_a_move_whose_reply_was_lost_is_not_repeated(storage, gateway):
    gateway.rewrite = lambda request, response: Response(504) if request.method == "MOVE" else response
    storage.save(FileType.PACK, NAME, DATA)
    assert (gateway.methods().count("PUT"), storage.load(FileType.PACK, NAME)) == (1, DATA)


def test_a_server_behind_a_proxy_gets_the_destination_as_a_path(storage, gateway):
    gateway.intercept = lambda request: (
        Response(502) if "://" in request.headers.get("Destination", "") else None
    )
    storage.save(FileType.PACK, NAME, DATA)
    assert storage.list(FileType.PACK) == {NAME: len(DATA)}


FAILED = b"<response xmlns='DAV:'><href>/x</href><status>HTTP/1.1 507 Too many</status></response>"
SHORTENED = {
    "cut off": lambda reply: reply._replace(body=reply.body[:-30]),
    "not found": lambda reply: Response(404),
    "empty": lambda reply: reply._replace(body=b"<multistatus xmlns='DAV:'/>"),
    "paged": lambda reply: reply._replace(headers={"Link": '</more>; rel="next"'}),
    "truncated": lambda reply: reply._replace(body=re.sub(b"(?=</\\w+:multistatus)", FAILED, reply.body)),
    "elsewhere": lambda reply: reply._replace(body=reply.body.replace(b"/data/", b"/other/")),
}


@pytest.mark.parametrize("folder", ["/data/", f"/data/{NAME[:2]}/"])
def test_a_listing_is_whole_or_fails(storage, gateway, no_retries, folder):
    storage.save(FileType.PACK, NAME, DATA)
    for how in SHORTENED.values():
        gateway.rewrite = lambda request, reply, how=how: (
            how(reply) if request.target.endswith(folder) else reply
        )
        with pytest.raises(Interrupted, match="incomplete list"):
            storage.list(FileType.PACK)


def test_entities_are_refused():
    with pytest.raises(ValueError, match="document type"):
        parse_multistatus(b"<!DOCTYPE a [<!ENTITY b 'c'>]><multistatus xmlns='DAV:'>&b;</multistatus>")


def test_a_redirect_is_not_followed(gateway, place, keep, fails_at_once):
    other = keep(Gateway(gateway.port))
    gateway.answer_next(Response(307, {"Location": f"http://127.0.0.1:{other.port}/"}))
    assert "redirects" in str(fails_at_once(place.open(), ServerError))
    assert other.requests == []


@pytest.mark.parametrize("reply", [Response(200, {"Content-Type": "text/html"}, b"<html>"), Response(404)])
def test_another_web_server_is_neither_a_backup_nor_an_empty_place(gateway, place, keep, reply):
    gateway.intercept = lambda request: reply
    with pytest.raises(NoWebDav):
        holds_repository(keep(place.open()))


@pytest.mark.parametrize(("status", "error"), [(403, AccessDenied), (507, ServerFull), (0, Interrupted)])
def test_the_cause_of_a_bare_500_is_found_as_with_apache(storage, gateway, place, no_retries, status, error):
    (place.folder / "index").mkdir()
    statuses = {"PUT": 500, "MKCOL": status}
    gateway.intercept = lambda request: Response(code) if (code := statuses.get(request.method)) else None
    with pytest.raises(error):
        storage.save(FileType.INDEX, NAME, DATA)
    assert os.listdir(place.folder / "index") == []


def test_a_digest_login_is_named(gateway, place, fails_at_once):
    gateway.intercept = lambda request: Response(401, {"WWW-Authenticate": 'Digest realm="x"'})
    assert "Digest" in str(fails_at_once(place.open(), ServerError))


@pytest.mark.parametrize(("status", "error"), [(507, ServerFull), (500, ServerFull), (403, AccessDenied)])
def test_a_refused_upload_is_not_repeated(storage, gateway, status, error):
    gateway.intercept = lambda request: Response(status) if request.method == "PUT" else None
    gateway.rewrite = lambda request, reply: reply._replace(
        body=re.sub(rb"(?<=available-bytes>)\d+", b"3", reply.body)
    )
    with pytest.raises(error):
        storage.save(FileType.PACK, NAME, DATA)
    assert gateway.methods().count("PUT") == 1


@pytest.mark.long
@pytest.mark.parametrize("kind", [WsgiDav, RcloneWebDav])
def test_a_read_only_server_says_so(kind, tmp_path, keep):
    server = kind(tmp_path, read_only=True)
    (server.root / "repo/index").mkdir(parents=True)
    for file in ("config", f"index/{NAME}"):
        (server.root / "repo" / file).write_bytes(DATA)
    storage = keep(keep(server).place("repo").open())
    assert storage.load(FileType.INDEX, NAME) == DATA
    for type in (FileType.INDEX, FileType.LOCK):
        with pytest.raises(AccessDenied):
            storage.save(type, "0" * 64, DATA * 500_000)
    with pytest.raises(AccessDenied):
        storage.delete(FileType.INDEX, NAME)


@pytest.mark.long
def test_over_tls(tmp_path, keep, ready):
    storage = ready(keep(RcloneWebDav(tmp_path, tls=True)).place("50% of #1"))
    storage.save(FileType.PACK, NAME, DATA)
    assert storage.list(FileType.PACK) == {NAME: len(DATA)}


def test_a_folder_that_is_removed_meanwhile_is_made_again_unless_it_is_the_top(storage, place):
    storage.save(FileType.LOCK, NAME, DATA)
    storage.delete(FileType.LOCK, NAME)
    (place.folder / "locks").rmdir()
    storage.save(FileType.LOCK, NAME, DATA)
    place.folder.rename(f"{place.folder} elsewhere")
    with pytest.raises(Unreachable):
        storage.save(FileType.LOCK, NAME, DATA)
    assert not place.folder.exists()


def test_the_servers_reason_for_refusing_an_upload_is_shown(storage, gateway):
    refusal = Response(403, {}, b"<d:error><s:message>storage cap exceeded</s:message></d:error>")
    storage.create()
    gateway.intercept = lambda request: refusal if request.method == "PUT" else None
    with pytest.raises(AccessDenied, match="storage cap exceeded"):
        storage.save(FileType.INDEX, NAME, DATA)
