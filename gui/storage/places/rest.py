"""The form of restic's own server."""

import os

from engine.plans.locations import StorageLocation
from engine.storage import rest
from engine.storage.protocol import StorageOptions
from engine.translation import tr
from gui.storage.places.place import Field, PlaceForm, Values, ca_file_field, without_prefix


class RestForm(PlaceForm):
    kind = rest.KIND

    def title(self) -> str:
        return tr("REST server")

    def help(self) -> str:
        return tr("A server that runs rest-server, which is made for this kind of backup.")

    def fields(self) -> list[Field]:
        return [
            Field("url", tr("Address"), "https://name:8000/laptop", True),
            ca_file_field(),
            Field("user", tr("User")),
            Field("secret", tr("Login password")),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        url = without_prefix(values["url"], self.kind)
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
