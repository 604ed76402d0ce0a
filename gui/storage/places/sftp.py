"""The form of any SSH server."""

import os
from urllib.parse import quote

from engine.plans.locations import StorageLocation
from engine.storage import sftp
from engine.storage.protocol import StorageOptions
from engine.translation import tr
from gui.storage.places.place import Field, PlaceForm, Values, without_prefix


class SftpForm(PlaceForm):
    kind = sftp.KIND

    def title(self) -> str:
        return tr("SFTP server")

    def help(self) -> str:
        return tr("Any computer or NAS that you can log in to with SSH.")

    def fields(self) -> list[Field]:
        return [
            Field("host", tr("Server"), tr("name, or name:port"), True),
            Field("user", tr("User"), tr("your name on the server")),
            Field("secret", tr("Login password"), tr("or the key file's password")),
            key_file_field(),
            Field("path", tr("Folder"), "backups/laptop", True),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        named, _, host = without_prefix(values["host"], self.kind).rpartition("@")
        user, path = values["user"] or named, values["path"]
        server = f"{user}@{host}" if user else host
        location = f"sftp://{server}/{quote(path)}" if ":" in host else f"sftp:{server}:{path}"
        sftp.parse_sftp(location)
        options = StorageOptions(identity_file=os.path.expanduser(values["identity_file"]))
        return StorageLocation(location, options, values["secret"])

    def top(self, values: Values) -> StorageLocation:
        return self.to_storage({**values, "path": "."})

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


def key_file_field() -> Field:
    return Field("identity_file", tr("Key file"), tr("empty for your usual SSH keys"))
