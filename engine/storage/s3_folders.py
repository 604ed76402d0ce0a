"""Shows an S3 server's buckets, and the prefixes in them, as folders."""

import contextlib
import re
import threading
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from engine.errors import InvalidInput
from engine.storage.endpoint import Endpoint
from engine.storage.errors import AccessDenied, MissingBucket
from engine.storage.protocol import StorageOptions
from engine.storage.s3_bucket import Bucket, is_absent
from engine.storage.s3_listing import pages
from engine.translation import tr


class S3Folders:
    def __init__(self, endpoint: Endpoint, top: Sequence[str], options: StorageOptions, secret: str) -> None:
        self._endpoint, self._top = endpoint, top
        self._options, self._secret = options, secret
        self._buckets: dict[str, Bucket] = {}
        self._opening = threading.Lock()

    def list(self, path: str) -> list[str] | None:
        """Every prefix in a bucket counts as a folder that exists, since an empty one cannot."""
        bucket, key = self._find(path)
        if not bucket.name:
            return [*self._bucket_names(bucket)]
        with contextlib.suppress(MissingBucket):
            return [*self._prefixes(bucket, f"{key}/" if key else "")]
        return None

    def has_file(self, path: str) -> bool:
        bucket, key = self._find(path)
        if not key:
            return False
        reply = bucket.request("HEAD", f"/{quote(key)}")
        return not is_absent(reply) and bucket.require(reply).ok

    def make(self, path: str) -> None:
        """Makes a bucket. A prefix comes into being with its first file."""
        bucket, key = self._find(path)
        if key:
            return
        if not re.fullmatch("[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]", bucket.name):
            raise InvalidInput(
                tr("A folder at the top is a bucket. Name it with 3 to 63 small letters, digits or “-”.")
            )
        if self.list(path) is None:
            bucket.create()

    def free_space(self) -> int | None:
        return None

    def close(self) -> None:
        for bucket in self._buckets.values():
            bucket.close()

    def _find(self, path: str) -> tuple[Bucket, str]:
        """The bucket of a path, and its key there. The bucket without a name is the server itself."""
        name, *key = [*self._top, *filter(None, path.split("/"))] or [""]
        with self._opening:
            if name not in self._buckets:
                self._buckets[name] = Bucket(self._endpoint, name, self._options, self._secret)
            return self._buckets[name], "/".join(key)

    @staticmethod
    def _bucket_names(server: Bucket) -> Iterator[str]:
        try:
            listing = server.document({}, "ListAllMyBucketsResult")
        except AccessDenied as error:
            raise InvalidInput(
                tr("This key may not list the buckets. Type the bucket's name, and then choose a folder.")
            ) from error
        return (name.text for name in listing.iterfind("{*}Buckets/{*}Bucket/{*}Name") if name.text)

    @staticmethod
    def _prefixes(bucket: Bucket, prefix: str) -> Iterator[str]:
        for page in pages(bucket, prefix, delimiter="/"):
            for found in page.iterfind("{*}CommonPrefixes/{*}Prefix"):
                if name := (found.text or "").removeprefix(prefix).strip("/"):
                    yield name
