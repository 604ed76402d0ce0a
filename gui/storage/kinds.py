"""The form of each kind of server: its fields, and how they translate to and from a location."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple
from urllib.parse import quote

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage import rclone, rest, s3, sftp
from engine.storage.locations import KINDS
from engine.storage.protocol import StorageKind, StorageOptions
from engine.translation import tr

Values = Mapping[str, str]  # the text in each field, by its key


class Field(NamedTuple):
    key: str  # the field with the key "secret" hides its text
    label: str
    placeholder: str = ""
    is_required: bool = False


class ServerForm(ABC):
    """Describes the form for one kind of server. A subclass is offered once its kind is in `KINDS`."""

    kind: ClassVar[StorageKind]

    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def fields(self) -> list[Field]: ...

    @abstractmethod
    def to_storage(self, values: Values) -> StorageLocation:
        """Builds the location, or raises `InvalidInput`. It is saved, so no secret may end up in its text."""

    @abstractmethod
    def to_values(self, storage: StorageLocation) -> Values:
        """The reverse of `to_storage`. Raises `InvalidInput`."""


def server_forms() -> list[ServerForm]:
    """The forms to offer, in the order of the engine's table."""
    return [form() for kind in KINDS.values() for form in ServerForm.__subclasses__() if form.kind is kind]


class SftpForm(ServerForm):
    kind = sftp.KIND

    def title(self) -> str:
        return tr("An SFTP server")

    def fields(self) -> list[Field]:
        return [
            Field("host", tr("Server"), tr("name, or name:port"), True),
            Field("path", tr("Folder"), "backups/laptop", True),
            Field("user", tr("User"), tr("your name on the server")),
            Field("secret", tr("Login password"), tr("or the key file's password")),
            Field("identity_file", tr("Key file"), tr("empty for your usual SSH keys")),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        named, _, host = _without_prefix(values["host"], self.kind).rpartition("@")
        user, path = values["user"] or named, values["path"]
        server = f"{user}@{host}" if user else host
        location = f"sftp://{server}/{quote(path)}" if ":" in host else f"sftp:{server}:{path}"
        sftp.parse_sftp(location)
        options = StorageOptions(identity_file=os.path.expanduser(values["identity_file"]))
        return StorageLocation(location, options, values["secret"])

    def to_values(self, storage: StorageLocation) -> Values:
        user, host, port, path = sftp.parse_sftp(storage.location)
        host = f"[{host}]" if ":" in host else host
        return {
            "host": f"{host}:{port}" if port else host,
            "path": path,
            "user": user,
            "secret": storage.secret,
            "identity_file": storage.options.identity_file,
        }


class S3Form(ServerForm):
    kind = s3.KIND

    def title(self) -> str:
        return tr("S3 cloud storage: AWS, B2, R2, MinIO…")

    def fields(self) -> list[Field]:
        return [
            Field("host", tr("Endpoint"), "s3.amazonaws.com", True),
            Field("path", tr("Bucket"), tr("bucket, or bucket/folder"), True),
            Field("key_id", tr("Key ID"), "", True),
            Field("secret", tr("Secret key"), "", True),
            Field("region", tr("Region"), tr("if your provider names one")),
            _ca_file_field(),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        location = f"s3:{_without_prefix(values['host'], self.kind).rstrip('/')}/{values['path'].strip('/')}"
        s3.parse_s3(location)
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


class RestForm(ServerForm):
    kind = rest.KIND

    def title(self) -> str:
        return tr("A restic REST server")

    def fields(self) -> list[Field]:
        return [
            Field("url", tr("Address"), "https://name:8000/laptop", True),
            _ca_file_field(),
            Field("user", tr("User")),
            Field("secret", tr("Login password")),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        url = _without_prefix(values["url"], self.kind)
        location, user, secret = rest.split_login(f"rest:{url}" if "://" in url else f"rest:https://{url}")
        rest.parse_rest(location)
        options = StorageOptions(user=values["user"] or user, ca_file=os.path.expanduser(values["ca_file"]))
        return StorageLocation(location, options, values["secret"] or secret)

    def to_values(self, storage: StorageLocation) -> Values:
        location, user, secret = rest.split_login(storage.location)
        return {
            "url": location.removeprefix("rest:"),
            "ca_file": storage.options.ca_file,
            "user": storage.options.user or user,
            "secret": storage.secret or secret,
        }


class RcloneForm(ServerForm):
    kind = rclone.KIND

    def title(self) -> str:
        return tr("Another service, through rclone")

    def fields(self) -> list[Field]:
        return [
            Field("remote", tr("Remote"), tr("remote:folder"), True),
            Field("secret", tr("Config password"), tr("if rclone's config is encrypted")),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        location = f"rclone:{values['remote'].removeprefix('rclone:')}"
        if rclone.mask_rclone(location)[1]:
            raise InvalidInput(
                tr("Parameters could hold a secret. Put them in rclone's own config, and name the remote.")
            )
        return StorageLocation(location, secret=values["secret"])

    def to_values(self, storage: StorageLocation) -> Values:
        return {"remote": storage.location.removeprefix("rclone:"), "secret": storage.secret}


def _ca_file_field() -> Field:
    return Field("ca_file", tr("CA file"), tr("only for a self-made certificate"))


def _without_prefix(pasted: str, kind: StorageKind) -> str:
    return pasted.removeprefix(f"{kind.prefix}:").removeprefix("//")
