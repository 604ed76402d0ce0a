"""The form of any S3 service."""

import os
from dataclasses import replace

from engine.plans.locations import StorageLocation
from engine.storage import s3
from engine.storage.protocol import StorageOptions
from engine.translation import tr
from gui.storage.places.place import Field, PlaceForm, Values, ca_file_field, without_prefix

_ESCAPES = str.maketrans({"%": "%25", "?": "%3F", "#": "%23"})


class S3Form(PlaceForm):
    kind = s3.KIND

    def title(self) -> str:
        return tr("Amazon S3 or compatible")

    def help(self) -> str:
        return tr("Amazon S3, MinIO and other services that give you a bucket and an access key.")

    def fields(self) -> list[Field]:
        return [
            Field("key_id", tr("Key ID"), "", True),
            Field("secret", tr("Secret key"), "", True),
            Field("host", tr("Endpoint"), "s3.amazonaws.com", True),
            bucket_field(),
            Field("region", tr("Region"), tr("if your provider names one"), is_rare=True),
            ca_file_field(),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        top, path = self.top(values), values["path"].strip("/")
        # Only a URL has escapes.
        location = f"{top.location}/{path.translate(_ESCAPES) if '://' in top.location else path}"
        s3.parse_s3(location)
        return replace(top, location=location)

    def top(self, values: Values) -> StorageLocation:
        location = f"s3:{without_prefix(values['host'], self.kind).rstrip('/')}"
        ca_file = os.path.expanduser(values["ca_file"])
        options = StorageOptions(key_id=values["key_id"], region=values["region"], ca_file=ca_file)
        return StorageLocation(location, options, values["secret"])

    def to_values(self, storage: StorageLocation) -> Values:
        endpoint, bucket, prefix = s3.parse_s3(storage.location)
        scheme = f"{endpoint.scheme}://" if "://" in storage.location.removeprefix("s3:") else ""
        return {
            "host": scheme + endpoint.authority,
            "path": f"{bucket}/{prefix}".rstrip("/"),
            "key_id": storage.options.key_id,
            "secret": storage.secret,
            "region": storage.options.region,
            "ca_file": storage.options.ca_file,
        }


def bucket_field() -> Field:
    return Field("path", tr("Bucket"), tr("bucket, or bucket/folder"), True)
