"""The form of a folder that Windows or a NAS shares."""

from engine.plans.locations import StorageLocation
from engine.storage import smb
from engine.storage.protocol import StorageOptions
from engine.translation import tr
from gui.storage.places.place import Field, FolderNeeded, Group, PlaceForm, Values


class SmbForm(PlaceForm):
    kind = smb.KIND
    group = Group.NEARBY

    def title(self) -> str:
        return tr("Windows or NAS share")

    def help(self) -> str:
        return tr(
            "A folder that a NAS or another computer shares on your network (SMB). Log in with your account "
            "on that device, or leave the login empty if the share is open to guests."
        )

    def fields(self) -> list[Field]:
        return [
            Field("host", tr("Server"), tr(r"nas.local, or \\nas\share"), True),
            Field("path", tr("Share and folder"), "backups/laptop"),
            Field("user", tr("User"), tr(r"name, or DOMAIN\name")),
            Field("secret", tr("Login password")),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        storage = self.top(values)
        if not smb.parse_smb(storage.location).path:
            raise FolderNeeded(tr("Enter a share and a folder in it, or press “Choose folder…”."))
        return storage

    def to_values(self, storage: StorageLocation) -> Values:
        address = smb.parse_smb(storage.location)
        user = address.user or storage.options.user
        return {"host": address.authority, "path": address.path, "user": user, "secret": storage.secret}

    def top(self, values: Values) -> StorageLocation:
        pasted = values["host"].strip('"')
        if pasted.lower().startswith("smb://"):
            address = smb.parse_smb(f"smb{pasted[3:]}")
        else:
            address = smb.parse_smb("smb:\\\\" + pasted.removeprefix("smb:").lstrip("/\\"))
        options = StorageOptions(user=values["user"] or address.user)
        return StorageLocation(address.joined(values["path"]).location, options, values["secret"])
