"""The form of a cloud drive that Backstay signs in to."""

from PySide6.QtWidgets import QWidget

from engine.plans.locations import StorageLocation
from engine.storage import rclone
from engine.storage.rclone.services import Service, service_of
from engine.translation import tr
from gui.storage.places.place import Field, Group, PlaceForm, PlacePage, Values
from gui.storage.sign_in import SignInField


class CloudForm(PlaceForm):
    kind = rclone.KIND
    group = Group.CLOUD

    def __init__(self, service: Service) -> None:
        self._service = service

    def title(self) -> str:
        return self._service.title

    def help(self) -> str:
        if self._service.needs_client:
            how = tr(
                "Google needs a client ID of your own, which is free. Create one of the type “Desktop app” "
                "at console.cloud.google.com, and publish the app, or your sign-in expires every seven days. "
                "The manual has the steps."
            )
        else:
            how = tr("You sign in with your browser, so Backstay never sees your account's password.")
        return f"{how} {tr('This has not been tried with a real account yet, so test a restore.')}"

    def fields(self) -> list[Field]:
        return [
            Field("secret", tr("Sign-in"), is_required=True, is_hidden=True),
            Field("path", tr("Folder"), is_required=True, default="Backstay"),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        return StorageLocation(self._service.location(values["path"]), secret=values["secret"])

    def to_values(self, storage: StorageLocation) -> Values:
        return {"path": rclone.target_of(storage.location).path, "secret": storage.secret}

    def recognizes(self, storage: StorageLocation) -> bool:
        return service_of(storage.location) is self._service

    def step(self, page: PlacePage) -> QWidget:
        field = SignInField(self._service, page.workspace.workers)
        field.signed_in.connect(lambda secret: page.fill({"secret": secret}))
        page.changed.connect(lambda: field.show_secret(page.values()["secret"]))
        return field
