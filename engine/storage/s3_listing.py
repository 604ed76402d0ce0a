"""Reads a bucket's listing page by page."""

from collections.abc import Iterator
from xml.etree import ElementTree

from engine.storage.errors import ServerError, incomplete_listing
from engine.storage.s3_bucket import Bucket

PAGE_SIZE = 1000


def pages(bucket: Bucket, prefix: str, **more: str) -> Iterator[ElementTree.Element]:
    query = {"list-type": "2", "max-keys": str(PAGE_SIZE), "prefix": prefix} | more
    while True:
        yield (page := bucket.document(query, "ListBucketResult"))
        if page.findtext("{*}IsTruncated") != "true":
            return
        token = page.findtext("{*}NextContinuationToken")
        if not token or token == query.get("continuation-token"):
            raise incomplete_listing(bucket.server, ServerError)
        query["continuation-token"] = token
