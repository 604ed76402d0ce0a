"""The fields of each kind of server, and the way between them and a location."""

import os
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage import addresses
from engine.storage.locations import StorageKind, StorageOptions, kind_of, split_secret
from engine.translation import tr


class Field(NamedTuple):
    key: str  # "secret", a field of `StorageOptions`, or a part of the location
    label: str
    example: str = ""
    is_required: bool = False


def kind_names() -> dict[StorageKind, str]:
    return {
        StorageKind.LOCAL: tr("A drive or folder"),
        StorageKind.SFTP: tr("An SFTP server"),
        StorageKind.S3: tr("S3 storage: AWS, B2, R2, MinIO…"),
        StorageKind.REST: tr("A restic REST server"),
        StorageKind.RCLONE: tr("Anything else, through rclone"),
    }


def fields_of(kind: StorageKind) -> list[Field]:
    authority = Field("ca_file", tr("CA file"), tr("only for an authority of your own"))
    return {
        StorageKind.SFTP: [
            Field("host", tr("Server"), tr("name, or name:port"), True),
            Field("path", tr("Folder"), "backups/laptop", True),
            Field("user", tr("User"), tr("as in ~/.ssh/config")),
            Field("secret", tr("Login password"), tr("or the key's, if any")),
            Field("identity_file", tr("Key file"), tr("else the agent, or ~/.ssh")),
        ],
        StorageKind.S3: [
            Field("host", tr("Endpoint"), "s3.amazonaws.com", True),
            Field("path", tr("Bucket"), tr("bucket, or bucket/folder"), True),
            Field("key_id", tr("Key ID"), "", True),
            Field("secret", tr("Secret key"), "", True),
            Field("region", tr("Region"), tr("if it needs one")),
            authority,
        ],
        StorageKind.REST: [
            Field("host", tr("Address"), "https://name:8000/laptop", True),
            authority,
            Field("user", tr("User")),
            Field("secret", tr("Login password")),
        ],
        StorageKind.RCLONE: [
            Field("path", tr("Remote"), tr("remote:folder"), True),
            Field("secret", tr("Config password"), tr("if rclone's is encrypted")),
        ],
    }[kind]


def compose(kind: StorageKind, values: Mapping[str, str], upload_limit: int) -> StorageLocation:
    """Raises `InvalidInput`. No secret ends up in the location, which is saved."""
    host, path = values.get("host", "").removeprefix(f"{kind}:").removeprefix("//"), values.get("path", "")
    user, secret = values.get("user", ""), values.get("secret", "")
    if kind == StorageKind.SFTP:
        named, _, host = host.rpartition("@")
        at = f"{user or named}@" if user or named else ""
        location = f"sftp://{at}{host}/{quote(path)}" if ":" in host else f"sftp:{at}{host}:{path}"
        addresses.parse_sftp(location)
    elif kind == StorageKind.S3:
        addresses.parse_s3(location := f"s3:{host.rstrip('/')}/{path.strip('/')}")
    elif kind == StorageKind.REST:
        location, named, given = split_secret(f"rest:{host if '://' in host else 'https://' + host}")
        user, secret = user or named, secret or given
        addresses.parse_rest(location)
    elif addresses.mask_rclone(location := f"rclone:{path.removeprefix('rclone:')}")[1]:
        raise InvalidInput(
            tr("Parameters could hold a secret. Put them in rclone's own config, and name the remote.")
        )
    files = {key: os.path.expanduser(values.get(key, "")) for key in ("identity_file", "ca_file")}
    options = StorageOptions(
        user=user if kind == StorageKind.REST else "",
        key_id=values.get("key_id", ""),
        region=values.get("region", ""),
        identity_file=files["identity_file"],
        ca_file=files["ca_file"],
        upload_limit=upload_limit,
    )
    return StorageLocation(location, options, secret)


def take_apart(site: StorageLocation) -> dict[str, str]:
    """Raises `InvalidInput`."""
    (location, user, secret), options = split_secret(site.location), site.options
    values = {key: getattr(options, key) for key in ("key_id", "region", "identity_file", "ca_file")}
    values |= {"user": options.user or user, "secret": site.secret or secret}
    rest = location.partition(":")[2]
    match kind_of(location):
        case StorageKind.SFTP:
            address = addresses.parse_sftp(location)
            host = f"[{address.host}]" if ":" in address.host else address.host
            return values | {
                "host": f"{host}:{address.port}" if address.port else host,
                "path": address.path,
                "user": address.user,
            }
        case StorageKind.S3:
            endpoint, bucket, prefix = addresses.parse_s3(location)
            scheme = "" if endpoint.scheme == "https" and "://" not in rest else f"{endpoint.scheme}://"
            return values | {"host": scheme + endpoint.authority, "path": f"{bucket}/{prefix}".rstrip("/")}
    return values | {"host": rest, "path": rest}
