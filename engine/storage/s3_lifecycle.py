"""Finds out whether a bucket keeps deleted files, and which files it has moved to an archive."""

import contextlib
import re
from collections.abc import Callable, Mapping

from engine.errors import NotWritable
from engine.storage.backend import in_parallel
from engine.storage.errors import ServerError
from engine.storage.s3_bucket import Bucket, error_field, is_absent
from engine.translation import tr, trn

# Amazon's classes in which each file may or may not be readable. Its headers say which.
_ARCHIVE_CLASSES = ("GLACIER", "DEEP_ARCHIVE")
_MIXED_CLASS = "INTELLIGENT_TIERING"


def versions_notice(bucket: Bucket, prefix: str) -> str:
    """Explains that deleting frees no space, if the bucket keeps old versions. Otherwise it is empty."""
    try:
        status = bucket.document({"versioning": ""}, "VersioningConfiguration").findtext("{*}Status")
        # A suspended bucket still keeps the files that were written before.
        keeps_versions = status in ("Enabled", "Suspended")
    except (NotWritable, ServerError):
        keeps_versions = bucket.has_shown_versions  # a key that is confined to files may not ask
    if not keeps_versions:
        return ""
    if (days := _days_kept(bucket, prefix)) is None:
        return tr(
            "The bucket {bucket} keeps old versions of deleted files, so the space stays in use and may "
            "still be billed. To free it, give the bucket a lifecycle rule that deletes old versions, on "
            "your provider's website. Backblaze B2 calls it “Keep only the last version of the file”.",
            bucket=bucket.name,
        )
    return trn(
        "The bucket {bucket} keeps old versions of deleted files, so the space is freed after {n} day.",
        "The bucket {bucket} keeps old versions of deleted files, so the space is freed after {n} days.",
        days,
        bucket=bucket.name,
    )


def _days_kept(bucket: Bucket, prefix: str) -> int | None:
    """After how many days a lifecycle rule deletes every old version under the prefix, if one does."""
    periods = []
    with contextlib.suppress(NotWritable, ServerError):
        for rule in bucket.document({"lifecycle": ""}, "LifecycleConfiguration").iterfind("{*}Rule"):
            days = rule.findtext("{*}NoncurrentVersionExpiration/{*}NoncurrentDays", "")
            exceptions = ("Tag", "ObjectSizeGreaterThan", "ObjectSizeLessThan", "NewerNoncurrentVersions")
            if (
                rule.findtext("{*}Status") == "Enabled"
                and re.fullmatch("[0-9]{1,6}", days)
                and prefix.startswith(rule.findtext(".//{*}Prefix", ""))
                and all(rule.find(f".//{{*}}{name}") is None for name in exceptions)
            ):
                periods.append(int(days))
    return min(periods, default=None)


def find_archived(bucket: Bucket, classes: Mapping[str, list[str]], key_of: Callable[[str], str]) -> set[str]:
    """The files that cannot be read until the provider brings them back, given the names in each class."""

    def is_archived(name: str, storage_class: str) -> bool:
        # Not a read, which would move the file to a dearer tier.
        if is_absent(reply := bucket.request("HEAD", key_of(name))):
            return False
        headers = bucket.require(reply).headers
        is_away = storage_class != _MIXED_CLASS or "x-amz-archive-status" in headers
        return is_away and 'ongoing-request="false"' not in headers.get("x-amz-restore", "")

    def is_refused(name: str) -> bool:
        return error_field(bucket.first_byte(key_of(name)), "Code") == "InvalidObjectState"

    asked = {name: each for each in (*_ARCHIVE_CLASSES, _MIXED_CLASS) for name in classes.get(each, ())}
    answers = in_parallel(lambda name: is_archived(name, asked[name]), asked)
    # One provider's "archive" can be read at once and another's cannot, so a file of each class is tried.
    for storage_class, names in classes.items():
        is_doubtful = storage_class not in _ARCHIVE_CLASSES and re.search("ARCHIVE|COLD", storage_class)
        if is_doubtful and is_refused(names[0]):
            answers |= in_parallel(is_refused, names)
    return {name for name, answer in answers.items() if answer}
