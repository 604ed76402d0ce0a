"""The storage kind `s3:`, for Amazon S3 and the services that speak its protocol."""

import base64
import hashlib
import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from engine.storage.backend import Upload
from engine.storage.endpoint import Download, Endpoint, split_url
from engine.storage.errors import MissingBucket, append_only
from engine.storage.layout import missing, path_of
from engine.storage.protocol import FileType, Folders, StorageKind, StorageOptions, name_on_server
from engine.storage.remote import RemoteStorage
from engine.storage.s3_bucket import Bucket, error_field, is_absent
from engine.storage.s3_folders import S3Folders
from engine.storage.s3_lifecycle import find_archived, versions_notice
from engine.storage.s3_listing import pages


class S3Address(NamedTuple):
    endpoint: Endpoint
    bucket: str
    prefix: str  # empty, or with a final slash


def _split(text: str) -> tuple[Endpoint, list[str]]:
    """The server, and the parts of the path, of which there may be none."""
    url = text.removeprefix("s3:")
    if "://" in url:
        endpoint, path = split_url(KIND, url)
        path = unquote(path)
    else:
        # Only a URL has escapes.
        host, _, path = url.removeprefix("//").partition("/")
        endpoint, _ = split_url(KIND, f"https://{host}")
    return endpoint, [part for part in path.split("/") if part not in ("", ".")]


def parse_s3(text: str) -> S3Address:
    endpoint, parts = _split(text)
    bucket, *prefix = parts or [""]
    if not re.fullmatch(r"[\w.:-]+", bucket, re.ASCII) or ".." in (bucket, *prefix):
        raise KIND.invalid_location()
    return S3Address(endpoint, bucket, "".join(f"{part}/" for part in prefix))


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    return RemoteStorage(S3Backend(text, options, secret), options)


def _open_folders(text: str, options: StorageOptions, secret: str) -> Folders:
    return S3Folders(*_split(text), options, secret)


def _suggest_name(text: str) -> str:
    endpoint, bucket, prefix = parse_s3(text)
    return name_on_server(endpoint.host, f"{bucket}/{prefix}")


KIND = StorageKind("s3", "s3:https://host:port/bucket/prefix", _open, _suggest_name, _open_folders)


class S3Backend:
    def __init__(self, text: str, options: StorageOptions, secret: str) -> None:
        endpoint, bucket, self._prefix = parse_s3(text)
        self.location = text
        self._bucket = Bucket(endpoint, bucket, options, secret, self._prefix)
        self._classes: dict[FileType, dict[str, list[str]]] = {}  # the names in each storage class, as listed

    def create(self) -> None:
        try:
            # Not a HEAD of the bucket, which a key that is confined to a prefix may not ask for.
            next(pages(self._bucket, f"{self._prefix}{FileType.KEY}/"))
        except MissingBucket:
            self._bucket.create()

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        # Buckets with Object Lock insist on this checksum.
        md5 = base64.b64encode(hashlib.md5(upload.data, usedforsecurity=False).digest()).decode()
        headers = {"content-md5": md5, "content-type": "application/octet-stream"}
        self._bucket.require(self._bucket.request("PUT", self._key(type, name), headers, upload))

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        download = Download(type, name, offset, length)
        reply = self._bucket.request("GET", self._key(type, name), download.headers, download=download)
        if is_absent(reply):
            raise missing(type, name)
        if reply.status == 416:
            return b""
        return self._bucket.require(reply).body

    def size(self, type: FileType, name: str) -> int | None:
        reply = self._bucket.request("HEAD", self._key(type, name))
        return None if is_absent(reply) else self._bucket.size_in(reply)

    def list(self, type: FileType) -> dict[str, int]:
        sizes: dict[str, int] = {}
        classes: dict[str, list[str]] = {}
        for page in pages(self._bucket, f"{self._prefix}{type}/"):
            for entry in page.iterfind("{*}Contents"):
                key, size = entry.findtext("{*}Key", ""), entry.findtext("{*}Size", "")
                name = key.rpartition("/")[2]
                if key == self._prefix + path_of(type, name):
                    if not size.isdecimal():
                        raise self._bucket.not_s3()
                    sizes[name] = int(size)
                    if (storage_class := entry.findtext("{*}StorageClass", "").upper()) != "STANDARD":
                        classes.setdefault(storage_class, []).append(name)
        self._classes[type] = classes
        return sizes

    def delete(self, type: FileType, name: str) -> None:
        reply = self._bucket.request("DELETE", self._key(type, name))
        if reply.status == 403 and error_field(reply, "Code") == "AccessDenied" and type != FileType.LOCK:
            raise append_only(self.location, reply.message)
        if not is_absent(reply):
            self._bucket.require(reply)

    def deletion_notice(self) -> str:
        return versions_notice(self._bucket, f"{self._prefix}{FileType.PACK}/")

    def archived(self, type: FileType) -> set[str]:
        return find_archived(self._bucket, self._classes.get(type, {}), lambda name: self._key(type, name))

    def remove_leftovers(self) -> None:
        pass

    def close(self) -> None:
        self._bucket.close()

    def _key(self, type: FileType, name: str) -> str:
        return "/" + quote(self._prefix + path_of(type, name))
