"""Signed requests to one S3 bucket, and the errors that its replies stand for."""

import hashlib
import re
from datetime import UTC, datetime
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from engine.errors import InvalidInput, StorageError
from engine.storage import aws
from engine.storage.backend import Upload
from engine.storage.endpoint import Download, Endpoint, Reply
from engine.storage.errors import (
    Interrupted,
    MissingBucket,
    ServerError,
    ServerFull,
    WrongCredentials,
)
from engine.storage.protocol import StorageOptions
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


class Bucket:
    def __init__(self, endpoint: Endpoint, name: str, options: StorageOptions, secret: str) -> None:
        self.name = name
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
        self.require(self.request("PUT", "", upload=upload))

    def document(self, query: dict[str, str], tag: str) -> ElementTree.Element:
        """The XML document that answers a query about the bucket. Its root must have this tag."""
        target = "?" + urlencode(sorted(query.items()), quote_via=quote)
        document = _parse(self.require(self.request("GET", target)))
        if document is None or not document.tag.endswith(tag):
            raise self.not_s3()
        return document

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
        credentials = self._credentials or aws.find_credentials(self._options, self._secret)
        self._credentials = credentials
        target = f"/{quote(self.name)}{target}"
        digest = hashlib.sha256(upload.data if upload else b"").hexdigest()

        def send(region: str) -> Reply:
            client = self._client
            ours = {"host": client.endpoint.authority, "x-amz-content-sha256": digest} | (headers or {})
            signed = aws.sign(credentials, region, datetime.now(UTC), method, target, ours)
            return client.request(method, target, signed, upload, download)

        reply = send(tried := self._region)
        if reply.status in (301, 307, 400):
            region = reply.headers.get("x-amz-bucket-region") or error_field(reply, "Region")
            if region != tried and _is_region(region):
                self._move_to(region)
                return send(region)
        return reply

    def _move_to(self, region: str) -> None:
        """Switches to the bucket's region. Amazon also needs that region's address; others do not."""
        old = self._client
        host = f"s3.{region}.amazonaws.com"
        if re.fullmatch(r"s3([.-][\w-]+)?\.amazonaws\.com", old.endpoint.host) and old.endpoint.host != host:
            self._client = self._client_for(old.endpoint._replace(host=host))
            old.close()
        self._region = region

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
            return ServerError(
                tr("{server} has moved a file to cold storage, where it cannot be read.", server=server)
            )
        if code in _FULL:
            return ServerFull(tr("{server} has no space left ({status}).", server=server, status=code))
        if code in _TEMPORARY:
            return Interrupted(
                tr("{server} failed to handle a request ({status}).", server=server, status=code)
            )
        return self._client.failure(reply, code if code.isalnum() else "")

    def not_s3(self) -> StorageError:
        return ServerError(tr("{server} does not answer like an S3 server.", server=self._client.name))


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
