"""The form of a Hetzner Storage Box, which is reached by SFTP."""

import re

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage import sftp
from engine.translation import tr
from gui.storage.places.place import Field, Values
from gui.storage.places.presets import Preset, with_caveat
from gui.storage.places.sftp import SftpForm, key_file_field

DOMAIN = "your-storagebox.de"
PORT = 23


class StorageBoxForm(Preset):
    kind = sftp.KIND

    def title(self) -> str:
        return tr("Hetzner Storage Box")

    def help(self) -> str:
        return with_caveat(
            tr(
                "Hetzner Console shows the username in the overview of your Storage Box. Turn on SSH support "
                "and external reachability there."
            )
        )

    def fields(self) -> list[Field]:
        return [
            Field("user", tr("Username"), tr("such as u123456, or u123456-sub1"), True),
            Field("secret", tr("Login password"), tr("empty if you use an SSH key")),
            Field("path", tr("Folder"), "backups/laptop", True),
            key_file_field()._replace(is_rare=True),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        return SftpForm().to_storage(self._general(values))

    def top(self, values: Values) -> StorageLocation:
        return SftpForm().top(self._general(values))

    def to_values(self, storage: StorageLocation) -> Values:
        return SftpForm().to_values(storage)

    @staticmethod
    def _general(values: Values) -> Values:
        user = values["user"].lower().partition("@")[0].removesuffix(f".{DOMAIN}")
        if not re.fullmatch("u[0-9]+(-sub[0-9]+)?", user):
            raise InvalidInput(tr("The username of a Storage Box looks like u123456, or u123456-sub1."))
        return {**values, "user": user, "host": f"{user}.{DOMAIN}:{PORT}"}
