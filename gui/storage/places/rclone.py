"""The form of a remote from the user's own rclone configuration."""

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage import rclone
from engine.translation import tr
from gui.storage.places.place import Field, PlaceForm, Values


class RcloneForm(PlaceForm):
    kind = rclone.KIND

    def title(self) -> str:
        return tr("Your rclone remote")

    def help(self) -> str:
        return tr("Any service that you have already set up with “rclone config”.")

    def fields(self) -> list[Field]:
        return [
            Field("remote", tr("Remote"), tr("its name in rclone"), True),
            Field("path", tr("Folder"), "backups/laptop"),
            Field("secret", tr("Config password"), tr("if rclone's config is encrypted")),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        # The remote may be given with a folder, as rclone writes it.
        remote, path = values["remote"].removeprefix("rclone:"), values["path"]
        if ":" not in remote[1:] and "/" not in remote:
            remote += ":"
        location = f"rclone:{remote}{'/' if path and not remote.endswith((':', '/')) else ''}{path}"
        if rclone.mask_rclone(location)[1]:
            raise InvalidInput(
                tr("Parameters could hold a secret. Put them in rclone's own config, and name the remote.")
            )
        return StorageLocation(location, secret=values["secret"])

    def to_values(self, storage: StorageLocation) -> Values:
        target = rclone.target_of(storage.location)
        path = target.path if target.name else ""
        remote = target.remote.removesuffix(f":{path}") if target.name else target.remote
        return {"remote": remote, "path": path, "secret": storage.secret}
