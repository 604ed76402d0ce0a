"""Signed requests to one S3 bucket, and the errors that its replies stand for."""

import contextlib
import email.utils
import hashlib
import re
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from engine.errors import InvalidInput, StorageError
from engine.storage import aws
from engine.storage.backend import Upload
from engine.storage.endpoint import Download, Endpoint, Reply
from engine.storage.errors import (
    AccessDenied,
    Archived,
    Interrupted,
    MissingBucket,
    ServerError,
    ServerFull,
    WrongCredentials,
    not_listed,
    quoting,
)
from engine.storage.protocol import FileType, StorageOptions
from engine.translation import tr

if TYPE_CHECKING:
    from engine.storage.web import WebClient

DEFAULT_REGION = "us-east-1"

_is_region = re.compile(r"[\w-]+", re.ASCII).fullmatch
_REGION_IN_HOST = re.compile(r"s3[.-](?:dualstack\.)?([a-z]+(?:-[a-z]+)+-\d+)\..+")
_BAD_KEY = {"InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "ExpiredToken", "InvalidSecurity"}
_TEMPORARY = {
    "RequestTimeout",
    "IncompleteBody",
    "BadDigest",
    "OperationAborted",
    "ConditionalRequestConflict",
}
_FULL = {"QuotaExceeded", "XMinioStorageFull", "XMinioAdminBucketQuotaExceeded"}
# Servers allow a difference of 5 or 15 minutes.
_CLOCK_TOLERANCE = timedelta(minutes=2)
_is_host_label = re.compile(r"[a-z0-9][a-z0-9.-]*[a-z0-9]").fullmatch
_asks_for_host_style = re.compile(
    "virtual.?host|path.?style|SecondLevelDomain|InvalidPathAccess", re.IGNORECASE
).search


class Bucket:
    """Learns the region, the style of address and the time from the server's refusals."""

    def __init__(
        self, endpoint: Endpoint, name: str, options: StorageOptions, secret: str, prefix: str = ""
    ) -> None:
        """`prefix` is one that the key may list."""
        self.name = name
        self.has_shown_versions = False
        self._has_answered = False
        self._prefix = prefix
        self._endpoint = endpoint
        self._clock_offset = timedelta()
        self._is_style_known = not _is_host_label(name) or not _is_domain(endpoint.host)
        self._options = options
        self._secret = secret
        self._credentials: aws.Credentials | None = None
        self._client = self._client_for(endpoint)
        named = _REGION_IN_HOST.fullmatch(endpoint.host)
        region = options.region or options.variable("AWS_DEFAULT_REGION", "AWS_REGION")
        self._region = region or (named[1] if named else DEFAULT_REGION)
        if not _is_region(self._region):
            raise InvalidInput(tr("The region must be a name such as {example}.", example=DEFAULT_REGION))

    @property
    def server(self) -> str:
        return self._client.name

    def create(self) -> None:
        where = f"<LocationConstraint>{self._region}</LocationConstraint>"
        body = f"<CreateBucketConfiguration>{where}</CreateBucketConfiguration>"
        upload = Upload(b"" if self._region == DEFAULT_REGION else body.encode())
        reply = self.request("PUT", "", upload=upload)
        # It is ours already if the reply to an earlier try was lost.
        if reply.ok or error_field(reply, "Code") == "BucketAlreadyOwnedByYou":
            return
        if reply.status in (400, 403, 409) and isinstance(self._failure(reply), AccessDenied | ServerError):
            text = tr(
                "{server} has no bucket named {bucket}, and refused to create it.",
                server=self.server,
                bucket=self.name,
            )
            raise MissingBucket(quoting(text, reply.message))
        raise self._failure(reply)

    def document(self, query: dict[str, str], tag: str) -> ElementTree.Element:
        """The XML document that answers a query about the bucket. Its root must have this tag."""
        reply = self.request("GET", _query(query))
        if is_absent(reply) and "list-type" in query and self._has_answered:
            raise not_listed(self.server, query.get("prefix", ""))
        document = _parse(self.require(reply))
        if document is None or not document.tag.endswith(tag):
            raise self.not_s3()
        return document

    def first_byte(self, target: str) -> Reply:
        download = Download(FileType.PACK, "", 0, 1)
        return self.request("GET", target, download.headers, download=download)

    def size_in(self, reply: Reply) -> int:
        return self._client.size_in(self.require(reply))

    def close(self) -> None:
        self._client.close()

    def _client_for(self, endpoint: Endpoint) -> "WebClient":
        from engine.storage.web import WebClient

        return WebClient(endpoint, self._options)

    def request(
        self,
        method: str,
        target: str,
        headers: dict[str, str] | None = None,
        upload: Upload | None = None,
        download: Download | None = None,
    ) -> Reply:
        """Sends a request. The target is a file's encoded path in the bucket, or a query."""
        self._credentials = self._credentials or aws.find_credentials(self._options, self._secret)
        digest = hashlib.sha256(upload.data if upload else b"").hexdigest()
        headers = {"x-amz-content-sha256": digest} | (headers or {})
        # Once, and once more for each thing that a refusal can teach.
        for _ in range(4):
            client, region, offset = used = self._client, self._region, self._clock_offset
            reply = self._send(client, region, offset, method, target, headers, upload, download)
            if reply.ok:
                self._has_answered = self._is_style_known = True
                self.has_shown_versions |= reply.headers.get("x-amz-version-id", "null") != "null"
                break
            if method == "HEAD" and reply.status in (400, 403):
                # The reply to a HEAD has no body, and so no explanation.
                if not (explained := self.first_byte(target)).ok:
                    return explained
            elif reply.status in (301, 307, 400, 401, 403, 404, 405):
                self._learn_from(reply, client, region, offset)
            if used == (self._client, self._region, self._clock_offset):
                break
        return reply

    def _send(
        self,
        client: "WebClient",
        region: str,
        offset: timedelta,
        method: str,
        target: str,
        headers: dict[str, str],
        upload: Upload | None = None,
        download: Download | None = None,
    ) -> Reply:
        assert self._credentials
        if client.endpoint.host != f"{self.name}.{self._endpoint.host}":
            target = f"/{quote(self.name)}{target}"
        elif not target.startswith("/"):
            target = f"/{target}"
        headers = {"host": client.endpoint.authority} | headers
        signed = aws.sign(self._credentials, region, datetime.now(UTC) + offset, method, target, headers)
        return client.request(method, target, signed, upload, download)

    def _learn_from(self, reply: Reply, client: "WebClient", region: str, offset: timedelta) -> None:
        """Corrects what the refusal shows to be wrong with the client, region or clock that were used."""
        named = reply.headers.get("x-amz-bucket-region") or error_field(reply, "Region")
        actual = _clock_offset_in(reply) if reply.status in (400, 401, 403) else None
        if reply.status in (301, 307, 400) and named != region and _is_region(named):
            self._move_to(named)
        elif actual is not None and abs(actual - offset) > _CLOCK_TOLERANCE:
            self._clock_offset = actual
        elif not self._is_style_known and client is self._client:
            self._try_host_style(reply)

    def _move_to(self, region: str) -> None:
        """Switches to the bucket's region. Amazon also needs that region's address; others do not."""
        old, host = self._endpoint.host, f"s3.{region}.amazonaws.com"
        if re.fullmatch(r"s3([.-][\w-]+)?\.amazonaws\.com", old) and old != host:
            self._endpoint = self._endpoint._replace(host=host)
            self._switch_to(self._client_for(self._endpoint))
            self._is_style_known = not _is_host_label(self.name)
        self._region = region

    def _try_host_style(self, refusal: Reply) -> None:
        """Puts the bucket's name in front of the server's, if the server asks for that or takes it."""
        code, host = error_field(refusal, "Code"), f"{self.name}.{self._endpoint.host}"
        if code in (*_BAD_KEY, "NoSuchKey", "InvalidObjectState"):
            return
        client = self._client_for(self._endpoint._replace(host=host))
        is_asked_for = (
            _asks_for_host_style(f"{code} {refusal.message}") or error_field(refusal, "Endpoint") == host
        )
        if is_asked_for or self._lists_bucket(client):
            self._switch_to(client)
            self._is_style_known = True
        else:
            client.close()

    def _lists_bucket(self, client: "WebClient") -> bool:
        """Whether the address is this bucket's. A server that ignores it would take a folder for a bucket."""
        target = _query({"list-type": "2", "max-keys": "1", "prefix": self._prefix})
        headers = {"x-amz-content-sha256": hashlib.sha256().hexdigest()}
        with contextlib.suppress(StorageError):
            reply = self._send(client, self._region, self._clock_offset, "GET", target, headers)
            return reply.ok and error_field(reply, "Name") == self.name
        return False

    def _switch_to(self, client: "WebClient") -> None:
        old, self._client = self._client, client
        old.close()

    def require(self, reply: Reply) -> Reply:
        if not reply.ok:
            raise self._failure(reply)
        return reply

    def _failure(self, reply: Reply) -> StorageError:
        code, server = error_field(reply, "Code"), self._client.name
        if code == "NoSuchBucket":
            return MissingBucket(
                tr("{server} has no bucket named {bucket}.", server=server, bucket=self.name)
            )
        if code in _BAD_KEY or reply.status == 401:
            return WrongCredentials(
                tr(
                    "{server} did not accept the access key ({status}).",
                    server=server,
                    status=code or reply.status,
                )
            )
        if code == "RequestTimeTooSkewed":
            return ServerError(
                tr("{server} refuses requests because this computer's clock is wrong.", server=server)
            )
        if code == "InvalidObjectState":
            return Archived(
                tr("{server} has moved a file to archive storage, where it cannot be read.", server=server)
            )
        if code in _FULL:
            text = tr("{server} has no space left ({status}).", server=server, status=code)
            return ServerFull(quoting(text, reply.message))
        if code in _TEMPORARY:
            return Interrupted(
                tr("{server} failed to handle a request ({status}).", server=server, status=code)
            )
        return self._client.failure(reply, code if code.isalnum() else "")

    def not_s3(self) -> StorageError:
        return ServerError(tr("{server} does not answer like an S3 server.", server=self._client.name))


def _is_domain(host: str) -> bool:
    """Whether the host has a name that a bucket's could be put in front of, as opposed to an IP address."""
    return bool(re.fullmatch(r".+\.[a-z][\w-]*", host))


def _query(fields: dict[str, str]) -> str:
    return "?" + urlencode(sorted(fields.items()), quote_via=quote)


def _clock_offset_in(reply: Reply) -> timedelta | None:
    """How far the server's clock is ahead of this computer's, if the reply tells."""
    for parse, text in (
        (datetime.fromisoformat, error_field(reply, "ServerTime")),
        (email.utils.parsedate_to_datetime, reply.headers.get("Date", "")),
    ):
        with contextlib.suppress(ValueError, OverflowError):
            if 2000 < (time := parse(text)).year < 3000:
                return time.replace(tzinfo=time.tzinfo or UTC) - datetime.now(UTC)
    return None


def is_absent(reply: Reply) -> bool:
    return reply.status == 404 and error_field(reply, "Code") != "NoSuchBucket"


def error_field(reply: Reply, name: str) -> str:
    error = _parse(reply)
    return "" if error is None else error.findtext(f"{{*}}{name}", "")


def _parse(reply: Reply) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(reply.body)
    except ElementTree.ParseError:
        return None
