"""The fields of each kind of server, and the way between them and a location."""

import os
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote

from engine.errors import InvalidInput
from engine.plans.places import Site
from engine.storage import addresses
from engine.storage.locations import Kind, StorageOptions, kind_of, split_secret
from gui.widgets.words import tr


class Field(NamedTuple):
    key: str  # "secret", a field of `StorageOptions`, or a part of the location
    label: str
    example: str = ""
    is_required: bool = False


def kind_names() -> dict[Kind, str]:
    return {
        Kind.LOCAL: tr("A drive or folder"),
        Kind.SFTP: tr("An SFTP server"),
        Kind.S3: tr("S3 storage: AWS, B2, R2, MinIO…"),
        Kind.REST: tr("A restic REST server"),
        Kind.RCLONE: tr("Anything else, through rclone"),
    }


def fields_of(kind: Kind) -> list[Field]:
    authority = Field("ca_file", tr("CA file"), tr("only for an authority of your own"))
    return {
        Kind.SFTP: [
            Field("host", tr("Server"), tr("name, or name:port"), True),
            Field("path", tr("Folder"), "backups/laptop", True),
            Field("user", tr("User"), tr("as in ~/.ssh/config")),
            Field("secret", tr("Login password"), tr("or the key's, if any")),
            Field("identity_file", tr("Key file"), tr("else the agent, or ~/.ssh")),
        ],
        Kind.S3: [
            Field("host", tr("Endpoint"), "s3.amazonaws.com", True),
            Field("path", tr("Bucket"), tr("bucket, or bucket/folder"), True),
            Field("key_id", tr("Key ID"), "", True),
            Field("secret", tr("Secret key"), "", True),
            Field("region", tr("Region"), tr("if it needs one")),
            authority,
        ],
        Kind.REST: [
            Field("host", tr("Address"), "https://name:8000/laptop", True),
            authority,
            Field("user", tr("User")),
            Field("secret", tr("Login password")),
        ],
        Kind.RCLONE: [
            Field("path", tr("Remote"), tr("remote:folder"), True),
            Field("secret", tr("Config password"), tr("if rclone's is encrypted")),
        ],
    }[kind]


def compose(kind: Kind, values: Mapping[str, str], upload_limit: int) -> Site:
    """Raises `InvalidInput`. No secret ends up in the location, which is saved."""
    host, path = values.get("host", "").removeprefix(f"{kind}:").removeprefix("//"), values.get("path", "")
    user, secret = values.get("user", ""), values.get("secret", "")
    if kind == Kind.SFTP:
        named, _, host = host.rpartition("@")
        at = f"{user or named}@" if user or named else ""
        location = f"sftp://{at}{host}/{quote(path)}" if ":" in host else f"sftp:{at}{host}:{path}"
        addresses.parse_sftp(location)
    elif kind == Kind.S3:
        addresses.parse_s3(location := f"s3:{host.rstrip('/')}/{path.strip('/')}")
    elif kind == Kind.REST:
        location, named, given = split_secret(f"rest:{host if '://' in host else 'https://' + host}")
        user, secret = user or named, secret or given
        addresses.parse_rest(location)
    elif addresses.mask_rclone(location := f"rclone:{path.removeprefix('rclone:')}")[1]:
        raise InvalidInput(
            tr("Parameters could hold a secret. Put them in rclone's own config, and name the remote.")
        )
    files = {key: os.path.expanduser(values.get(key, "")) for key in ("identity_file", "ca_file")}
    options = StorageOptions(
        user=user if kind == Kind.REST else "",
        key_id=values.get("key_id", ""),
        region=values.get("region", ""),
        identity_file=files["identity_file"],
        ca_file=files["ca_file"],
        upload_limit=upload_limit,
    )
    return Site(location, options, secret)


def take_apart(site: Site) -> dict[str, str]:
    """Raises `InvalidInput`."""
    (location, user, secret), options = split_secret(site.location), site.options
    values = {key: getattr(options, key) for key in ("key_id", "region", "identity_file", "ca_file")}
    values |= {"user": options.user or user, "secret": site.secret or secret}
    rest = location.partition(":")[2]
    match kind_of(location):
        case Kind.SFTP:
            address = addresses.parse_sftp(location)
            host = f"[{address.host}]" if ":" in address.host else address.host
            return values | {
                "host": f"{host}:{address.port}" if address.port else host,
                "path": address.path,
                "user": address.user,
            }
        case Kind.S3:
            endpoint, bucket, prefix = addresses.parse_s3(location)
            scheme = "" if endpoint.scheme == "https" and "://" not in rest else f"{endpoint.scheme}://"
            return values | {"host": scheme + endpoint.authority, "path": f"{bucket}/{prefix}".rstrip("/")}
    return values | {"host": rest, "path": rest}
