"""The storage kind `s3:`, for Amazon S3 and the services that speak its protocol."""

import base64
import hashlib
import re
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote, unquote, urlencode
from xml.etree import ElementTree

from engine.errors import InvalidInput, StorageError
from engine.storage import aws
from engine.storage.backend import Upload
from engine.storage.endpoint import Download, Endpoint, Reply, split_url
from engine.storage.errors import (
    Interrupted,
    MissingBucket,
    ServerError,
    ServerFull,
    WrongCredentials,
    append_only,
)
from engine.storage.layout import missing, path_of
from engine.storage.protocol import FileType, StorageKind, StorageOptions, name_on_server
from engine.storage.remote import RemoteStorage
from engine.translation import tr

if TYPE_CHECKING:
    from engine.storage.web import WebClient

PAGE_SIZE = 1000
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


class S3Address(NamedTuple):
    endpoint: Endpoint
    bucket: str
    prefix: str  # empty, or with a final slash


def parse_s3(text: str) -> S3Address:
    url = text.removeprefix("s3:")
    if "://" in url:
        endpoint, path = split_url(KIND, url)
        path = unquote(path)
    else:
        # Only a URL has escapes.
        host, _, path = url.removeprefix("//").partition("/")
        endpoint, _ = split_url(KIND, f"https://{host}")
    bucket, *prefix = [part for part in path.split("/") if part not in ("", ".")] or [""]
    if not re.fullmatch(r"[\w.:-]+", bucket, re.ASCII) or ".." in (bucket, *prefix):
        raise KIND.invalid_location()
    return S3Address(endpoint, bucket, "".join(f"{part}/" for part in prefix))


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    return RemoteStorage(S3Backend(text, options, secret), options.upload_limit)


def _suggest_name(text: str) -> str:
    endpoint, bucket, prefix = parse_s3(text)
    return name_on_server(endpoint.host, f"{bucket}/{prefix}")


KIND = StorageKind("s3", "s3:https://host:port/bucket/prefix", _open, _suggest_name)


class S3Backend:
    def __init__(self, text: str, options: StorageOptions, secret: str) -> None:
        endpoint, self._bucket, self._prefix = parse_s3(text)
        self.location = text
        self._options = options
        self._secret = secret
        self._credentials: aws.Credentials | None = None
        self._client = self._client_for(endpoint)
        named = _REGION_IN_HOST.fullmatch(endpoint.host)
        region = options.region or options.variable("AWS_DEFAULT_REGION", "AWS_REGION")
        self._region = region or (named[1] if named else DEFAULT_REGION)
        if not _is_region(self._region):
            raise InvalidInput(tr("The region must be a name such as {example}.", example=DEFAULT_REGION))

    def create(self) -> None:
        try:
            # Not a HEAD of the bucket, which a key that is confined to a prefix may not ask for.
            self._page(f"{self._prefix}{FileType.KEY}/", {})
        except MissingBucket:
            where = f"<LocationConstraint>{self._region}</LocationConstraint>"
            body = f"<CreateBucketConfiguration>{where}</CreateBucketConfiguration>"
            upload = Upload(b"" if self._region == DEFAULT_REGION else body.encode())
            self._require(self._request("PUT", "", upload=upload))

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        # Buckets with Object Lock insist on this checksum.
        md5 = base64.b64encode(hashlib.md5(upload.data, usedforsecurity=False).digest()).decode()
        headers = {"content-md5": md5, "content-type": "application/octet-stream"}
        self._require(self._request("PUT", self._key(type, name), headers, upload))

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        download = Download(type, name, offset, length)
        reply = self._request("GET", self._key(type, name), download.headers, download=download)
        if _is_absent(reply):
            raise missing(type, name)
        if reply.status == 416:
            return b""
        return self._require(reply).body

    def size(self, type: FileType, name: str) -> int | None:
        reply = self._request("HEAD", self._key(type, name))
        return None if _is_absent(reply) else self._client.size_in(self._require(reply))

    def list(self, type: FileType) -> dict[str, int]:
        sizes: dict[str, int] = {}
        position: dict[str, str] = {}
        while True:
            page = self._page(f"{self._prefix}{type}/", position)
            for entry in page.iterfind("{*}Contents"):
                key, size = entry.findtext("{*}Key", ""), entry.findtext("{*}Size", "")
                name = key.rpartition("/")[2]
                if key == self._prefix + path_of(type, name):
                    if not size.isdecimal():
                        raise self._not_s3()
                    sizes[name] = int(size)
            if page.findtext("{*}IsTruncated") != "true":
                return sizes
            token = page.findtext("{*}NextContinuationToken")
            if not token or token in position.values():
                raise ServerError(tr("{server} sent an incomplete list of files.", server=self._client.name))
            position = {"continuation-token": token}

    def delete(self, type: FileType, name: str) -> None:
        reply = self._request("DELETE", self._key(type, name))
        if reply.status == 403 and _field(reply, "Code") == "AccessDenied" and type != FileType.LOCK:
            raise append_only(self.location)
        if not _is_absent(reply):
            self._require(reply)

    def remove_leftovers(self) -> None:
        pass

    def close(self) -> None:
        self._client.close()

    def _client_for(self, endpoint: Endpoint) -> "WebClient":
        from engine.storage.web import WebClient

        return WebClient(endpoint, self._options)

    def _key(self, type: FileType, name: str) -> str:
        return "/" + quote(self._prefix + path_of(type, name))

    def _page(self, prefix: str, position: dict[str, str]) -> ElementTree.Element:
        query = {"list-type": "2", "max-keys": str(PAGE_SIZE), "prefix": prefix} | position
        page = _parse(
            self._require(self._request("GET", "?" + urlencode(sorted(query.items()), quote_via=quote)))
        )
        if page is None or not page.tag.endswith("ListBucketResult"):
            raise self._not_s3()
        return page

    def _request(
        self,
        method: str,
        target: str,
        headers: dict[str, str] | None = None,
        upload: Upload | None = None,
        download: Download | None = None,
    ) -> Reply:
        credentials = self._credentials or aws.find_credentials(self._options, self._secret)
        self._credentials = credentials
        target = f"/{quote(self._bucket)}{target}"
        digest = hashlib.sha256(upload.data if upload else b"").hexdigest()

        def send(region: str) -> Reply:
            client = self._client
            ours = {"host": client.endpoint.authority, "x-amz-content-sha256": digest} | (headers or {})
            signed = aws.sign(credentials, region, datetime.now(UTC), method, target, ours)
            return client.request(method, target, signed, upload, download)

        reply = send(tried := self._region)
        if reply.status in (301, 307, 400):
            region = reply.headers.get("x-amz-bucket-region") or _field(reply, "Region")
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

    def _require(self, reply: Reply) -> Reply:
        if not reply.ok:
            raise self._failure(reply)
        return reply

    def _failure(self, reply: Reply) -> StorageError:
        code, server = _field(reply, "Code"), self._client.name
        if code == "NoSuchBucket":
            return MissingBucket(
                tr("{server} has no bucket named {bucket}.", server=server, bucket=self._bucket)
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

    def _not_s3(self) -> StorageError:
        return ServerError(tr("{server} does not answer like an S3 server.", server=self._client.name))


def _is_absent(reply: Reply) -> bool:
    return reply.status == 404 and _field(reply, "Code") != "NoSuchBucket"


def _field(reply: Reply, name: str) -> str:
    error = _parse(reply)
    return "" if error is None else error.findtext(f"{{*}}{name}", "")


def _parse(reply: Reply) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(reply.body)
    except ElementTree.ParseError:
        return None
