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
