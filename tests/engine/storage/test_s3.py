import base64
import hashlib
import socket
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from engine.format.ids import id_of
from engine.storage import aws, web
from engine.storage.errors import AppendOnly, MissingBucket, ServerError, WrongCredentials
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType, StorageOptions
from tests.support.servers import SECRET, USER
from tests.support.servers_buckets import refusal
from tests.support.servers_proxies import Gateway, Response


@pytest.fixture
def gateway(servers, keep):
    return keep(Gateway(servers("s3").port))


@pytest.fixture
def place(servers, gateway):
    return servers("s3").place(port=gateway.port)


def test_the_signature_is_that_of_amazons_worked_example():
    credentials = aws.Credentials("AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY")
    headers = {"Host": "examplebucket.s3.amazonaws.com", "Range": "bytes=0-9"}
    headers["x-amz-content-sha256"] = hashlib.sha256().hexdigest()
    signed = aws.sign(
        credentials, "us-east-1", datetime(2013, 5, 24, tzinfo=UTC), "GET", "/test.txt", headers
    )
    assert signed["authorization"].endswith(
        "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"
    )


def test_a_listing_is_read_page_by_page(place, gateway, ready, monkeypatch):
    monkeypatch.setattr("engine.storage.s3_listing.PAGE_SIZE", 3)
    storage = ready(place)
    files = {id_of(data): data for data in (b"x" * size for size in range(1, 9))}
    for name, data in files.items():
        storage.save(FileType.PACK, name, data)
    assert base64.b64decode(gateway.requests[-1].headers["Content-Md5"]) == hashlib.md5(data).digest()
    gateway.requests.clear()
    assert storage.list(FileType.PACK) == {name: len(data) for name, data in files.items()}
    assert gateway.methods().count("GET") == 3


@pytest.mark.parametrize(
    "body", [b"<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>", b"<html/>", b"hello"]
)
def test_a_broken_listing_does_not_pass_for_a_whole_one(place, gateway, ready, body):
    storage = ready(place)
    gateway.answer_next(Response(200, {}, body))
    with pytest.raises(ServerError):
        storage.list(FileType.PACK)


def test_a_missing_bucket_fails_at_once_until_it_is_created(servers, fails_at_once):
    place = servers("s3").place()
    storage = replace(place, location=place.location.split("/bucket/")[0] + "/new-bucket").open()
    assert "new-bucket" in str(fails_at_once(storage, MissingBucket))
    storage.create()
    storage.save(FileType.CONFIG, "", b"config")
    assert (servers("s3").root / "new-bucket/config").read_bytes() == b"config"


def test_an_unknown_key_fails_at_once(place, fails_at_once):
    fails_at_once(place.open(key_id="nobody"), WrongCredentials)


def test_without_credentials_nothing_is_asked_of_anyone(place, fails_at_once, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("it tried to connect"))
    assert "AWS_ACCESS_KEY_ID" in str(fails_at_once(open_storage(place.location), WrongCredentials))


def test_the_credentials_file_is_read_by_profile(
    place, gateway, ready, keep, home, monkeypatch, fails_at_once
):
    ready(place)
    (file := home / ".aws/credentials").parent.mkdir()
    file.write_text(
        f"[work]\naws_access_key_id = {USER}\naws_secret_access_key = {SECRET}\naws_session_token = t%ken\n"
    )
    monkeypatch.setenv("AWS_PROFILE", "work")
    assert keep(open_storage(place.location)).load(FileType.CONFIG, "") == b"config"
    assert gateway.requests[-1].headers["X-Amz-Security-Token"] == "t%ken"
    fails_at_once(open_storage(place.location, StorageOptions()), WrongCredentials)

    file.write_text(SECRET)
    assert "not a valid" in str(fails_at_once(open_storage(place.location), WrongCredentials))


def test_the_region_is_learnt_from_the_server(place, gateway, ready):
    gateway.answer_next(refusal(400, "AuthorizationHeaderMalformed", "<Region>eu-west-1</Region>"))
    ready(place).load(FileType.CONFIG, "")
    regions = [request.headers["Authorization"].split("/")[2] for request in gateway.requests]
    assert regions == ["us-east-1", "eu-west-1", "eu-west-1"]


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        (
            "s3.amazonaws.com",
            [("s3.amazonaws.com", "us-east-1"), ("s3.eu-north-1.amazonaws.com", "eu-north-1")],
        ),
        ("s3.eu-north-1.example.com", [("s3.eu-north-1.example.com", "eu-north-1")]),
    ],
)
def test_the_region_goes_with_the_host(host, expected, monkeypatch):
    asked = []

    def request(client, method, target, headers, upload, download):
        asked.append((client.endpoint.host, region := headers["authorization"].split("/")[2]))
        return web.Reply(200 if region == "eu-north-1" else 301, {"x-amz-bucket-region": "eu-north-1"}, b"")

    monkeypatch.setattr(web.WebClient, "request", request)
    open_storage(f"s3:{host}/bucket", StorageOptions(key_id=USER), SECRET).load(FileType.CONFIG, "")
    assert asked == expected


def test_refusals_are_told_apart(place, gateway, ready):
    storage = ready(place)
    gateway.answer_next(refusal(403, "AccessDenied"), refusal(403, "RequestTimeTooSkewed"))
    with pytest.raises(AppendOnly):
        storage.delete(FileType.SNAPSHOT, "0" * 64)
    with pytest.raises(ServerError, match="clock"):
        storage.list(FileType.SNAPSHOT)
    gateway.answer_next(refusal(400, "RequestTimeout"))
    assert storage.load(FileType.CONFIG, "") == b"config"
