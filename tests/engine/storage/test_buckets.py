"""What differs between S3 providers: addresses, clocks, new buckets, versions and archives."""

import email.utils
import socket
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from engine.errors import InvalidInput
from engine.format.pack import DATA, TREE
from engine.maintenance.check import ALL, check_repository
from engine.maintenance.inventory import Inventory
from engine.plans.locations import StorageLocation, list_folders, path_for_typed
from engine.progress import Progress
from engine.repository.opening import create_in, holds_repository, open_in
from engine.storage.errors import AccessDenied, Archived, MissingBucket, WrongCredentials
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from tests.support.cli import run_cli
from tests.support.servers_buckets import keeping_versions, move_to_class, refusal
from tests.support.servers_proxies import Gateway, Response

NAME = "ab" * 32
DOMAIN = "storage.test"


@pytest.fixture
def gateway(servers, keep):
    return keep(Gateway(servers("s3").port))


@pytest.fixture
def place(servers, gateway):
    return servers("s3").place(port=gateway.port)


@pytest.fixture
def cli(place, password, source, monkeypatch, capsysbinary):
    """The command line, on a repository with one backup."""
    for name, value in (place.variables | {"RESTIC_PASSWORD": password}).items():
        monkeypatch.setenv(name, value)

    def cli(*arguments):
        return run_cli(capsysbinary, "-r", place.location, *arguments)

    (source / "letter").write_text("Dear all")
    assert cli("init").code == cli("backup", source).code == 0
    return cli


@pytest.fixture
def by_name(place, keep, monkeypatch):
    """The storage under a domain name. Every name leads to loopback, and no name server is asked."""
    look_up = socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda host, *rest, **more: look_up("127.0.0.1", *rest, **more)
    )
    monkeypatch.setenv("no_proxy", "*")
    return keep(open_storage(place.location.replace("127.0.0.1", DOMAIN), place.options, place.secret))


@pytest.mark.parametrize(
    "answer",
    [
        refusal(403, "SecondLevelDomainForbidden"),
        refusal(400, "InvalidRequest", "<Message>Please use virtual hosted style.</Message>"),
        refusal(301, "PermanentRedirect", f"<Endpoint>bucket.{DOMAIN}</Endpoint>"),
        Response(403),
    ],
)
def test_a_provider_that_refuses_paths_is_addressed_by_host(by_name, gateway, answer):
    files = {}

    def provider(request):
        if not request.headers["Host"].startswith(f"bucket.{DOMAIN}:"):
            return answer
        if request.target.startswith("/?"):
            return Response(200, {}, b"<ListBucketResult><Name>bucket</Name></ListBucketResult>")
        return Response(200, {}, files.setdefault(request.target, request.body))

    gateway.intercept = provider
    by_name.save(FileType.CONFIG, "", b"config")
    assert by_name.load(FileType.CONFIG, "") == b"config"
    assert [target.count("/") for target in files] == [2]
    assert sum(request.headers["Host"].startswith(DOMAIN) for request in gateway.requests) == 1


def test_a_server_that_ignores_the_host_is_not_addressed_by_it(by_name, gateway):
    def provider(request):
        is_denied = request.target.startswith("/bucket/")
        return refusal(403, "AccessDenied") if is_denied else Response(200, {}, b"<ListAllMyBucketsResult/>")

    gateway.intercept = provider
    with pytest.raises(AccessDenied):
        by_name.save(FileType.CONFIG, "", b"config")
    assert gateway.methods() == ["PUT", "GET"]


@pytest.mark.parametrize("hours", [-30, 1])
@pytest.mark.parametrize("told_in", ["body", "header"])
def test_a_wrong_clock_is_corrected_from_the_reply(place, gateway, ready, keep, hours, told_in):
    def provider(request):
        now = datetime.now(UTC) + timedelta(hours=hours)
        if abs(datetime.fromisoformat(request.headers["X-Amz-Date"]) - now) < timedelta(minutes=15):
            # The real server behind the gateway has this computer's clock.
            return Response(200, {"Content-Length": "6"}, b"config")
        if told_in == "body":
            return refusal(403, "RequestTimeTooSkewed", f"<ServerTime>{now.isoformat()}</ServerTime>")
        return refusal(403, "AccessDenied", headers={"Date": email.utils.format_datetime(now, True)})

    gateway.intercept = provider
    storage = keep(place.open())
    assert storage.load(FileType.CONFIG, "") == storage.load(FileType.CONFIG, "") == b"config"
    assert len(gateway.requests) == 3
    # This one starts with a HEAD, whose refusal has no body.
    storage = keep(place.open())
    assert storage._retrier.run(lambda: storage._backend.size(FileType.CONFIG, "")) == 6


def test_a_wrong_key_is_not_taken_for_a_wrong_clock(place, gateway, fails_at_once):
    date = email.utils.format_datetime(datetime.now(UTC) + timedelta(hours=1), True)
    gateway.intercept = lambda request: refusal(403, "SignatureDoesNotMatch", headers={"Date": date})
    fails_at_once(place.open(), WrongCredentials)
    assert len(gateway.requests) == 2


def test_a_new_repository_gets_its_bucket(servers, place, gateway, keep, password):
    storage = keep(replace(place, location=place.location.replace("/bucket/", "/not-yet/")).open())
    assert not holds_repository(storage)
    denial = refusal(403, "AccessDenied", "<Message>not entitled</Message>")
    gateway.intercept = lambda request: denial if request.method == "PUT" else None
    with pytest.raises(MissingBucket, match=r"refused to create it.*not entitled"):
        create_in(storage, password)
    gateway.answer_next()
    create_in(storage, password)
    assert (servers("s3").root / "not-yet" / place.folder.name / "config").exists()


def test_a_listing_that_is_not_found_is_asked_for_again(place, gateway, ready):
    (storage := ready(place)).save(FileType.SNAPSHOT, NAME, b"x")
    gateway.answer_next(refusal(404, "NoSuchKey"))
    assert storage.list(FileType.SNAPSHOT) == {NAME: 1}


def test_a_clean_up_says_when_the_bucket_keeps_what_it_deletes(cli, gateway):
    gateway.intercept = keeping_versions()
    for arguments in (["--dry-run"], []):
        outcome = cli("forget", "latest", "--prune", *arguments)
        assert "keeps old versions" in outcome.errors
        assert b"ree" not in outcome.output.splitlines()[-1]
    assert "keeps old versions" not in cli("prune").errors


_EXPIRY = "<NoncurrentVersionExpiration><NoncurrentDays>7</NoncurrentDays></NoncurrentVersionExpiration>"


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (f"<Status>Enabled</Status><Filter><Prefix/></Filter>{_EXPIRY}", "after 7 days"),
        (f"<Status>Disabled</Status>{_EXPIRY}", "lifecycle rule"),
        (f"<Status>Enabled</Status><Filter><Prefix>logs/</Prefix></Filter>{_EXPIRY}", "lifecycle rule"),
        (f"<Status>Enabled</Status><Filter><Tag/></Filter>{_EXPIRY}", "lifecycle rule"),
    ],
)
def test_only_a_rule_that_covers_the_backups_frees_their_space(place, gateway, ready, rule, words):
    assert ready(place).deletion_notice() == ""
    gateway.intercept = keeping_versions(rule)
    assert words in ready(place).deletion_notice()


def test_versions_are_noticed_with_a_key_that_may_not_ask(place, gateway, ready):
    gateway.intercept = lambda request: refusal(403, "AccessDenied") if "?" in request.target else None
    assert ready(place).deletion_notice() == ""
    gateway.rewrite = lambda request, reply: reply._replace(
        headers=reply.headers | {"x-amz-version-id": "4z"}
    )
    assert "keeps old versions" in ready(place).deletion_notice()


@pytest.mark.parametrize(
    ("storage_class", "headers", "is_readable"),
    [
        ("GLACIER", {}, False),
        ("DEEP_ARCHIVE", {"x-amz-restore": 'ongoing-request="true"'}, False),
        ("GLACIER", {"x-amz-restore": 'ongoing-request="false"'}, True),
        ("GLACIER_IR", {}, True),
        ("INTELLIGENT_TIERING", {}, True),
        ("INTELLIGENT_TIERING", {"x-amz-archive-status": "ARCHIVE_ACCESS"}, False),
        ("ARCHIVE", {}, True),
        ("ColdArchive", {}, False),
    ],
)
def test_a_file_counts_as_archived_only_if_it_cannot_be_read(
    place, gateway, ready, storage_class, headers, is_readable
):
    storage = ready(place)
    for name in (NAME, "cd" * 32):
        storage.save(FileType.PACK, name, b"x")
    move_to_class(gateway, [NAME], storage_class, headers, is_readable=is_readable)
    assert len(storage.list(FileType.PACK)) == 2
    assert storage.archived(FileType.PACK) == (set() if is_readable else {NAME})


def test_a_check_says_that_packs_are_archived_and_calls_none_damaged(cli, place, gateway, keep, password):
    repository = open_in(keep(place.open()), password)
    packs = {pack.blobs()[0].type: id for id, pack in Inventory(repository, Progress()).packs.items()}
    for type in (TREE, DATA):
        move_to_class(gateway, [packs[type]], "GLACIER")
        outcome = cli("check")
        assert (outcome.code, outcome.output) == (1, b"")
        assert "1 of the 2 data files" in outcome.errors
        with pytest.raises(Archived, match="1 of the 2"):
            check_repository(repository, ALL)
    repository.storage.save(FileType.SNAPSHOT, NAME, b"damaged")
    errors = cli("check").errors
    assert "is damaged" in errors
    assert "archive storage" in errors


def test_a_key_that_may_not_list_buckets_browses_the_one_that_is_typed(place, gateway, servers):
    for folder in ("Photos", "begun/keys"):
        (place.folder / folder).mkdir(parents=True)
        (place.folder / folder / "file").write_text("content")
    servers("s3").notice_changes()
    denial = refusal(403, "AccessDenied")
    gateway.intercept = lambda request: None if request.target.startswith("/bucket") else denial
    top = StorageLocation(f"s3:http://127.0.0.1:{gateway.port}", place.options, place.secret)
    with pytest.raises(InvalidInput, match=r"may not list the buckets\. Type the bucket's name"):
        list_folders(top, "")
    path = f"bucket/{place.folder.name}"
    assert [*list_folders(top, path).folders] == ["begun", "Photos"]
    assert path_for_typed(top, path, True) == f"{path}/Backstay"
    for kept in ("", f"{path}/new", f"{path}/begun"):
        assert path_for_typed(top, kept, True) == kept
    assert path_for_typed(top, path, False) == path
