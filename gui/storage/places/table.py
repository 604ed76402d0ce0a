"""The table of places."""

from engine.plans.locations import StorageLocation
from engine.storage.rclone.services import SERVICES
from gui.storage.places.cloud import CloudForm
from gui.storage.places.place import PlaceForm
from gui.storage.places.rclone import RcloneForm
from gui.storage.places.rest import RestForm
from gui.storage.places.s3 import S3Form
from gui.storage.places.s3_presets import BackblazeForm, CloudflareForm, HetznerObjectsForm, WasabiForm
from gui.storage.places.sftp import SftpForm
from gui.storage.places.smb import SmbForm
from gui.storage.places.storage_box import StorageBoxForm
from gui.storage.places.webdav import NextcloudForm, WebDavForm

# In the order in which they are offered. A kind's general form comes after its presets.
PLACES: tuple[PlaceForm, ...] = (
    # Nearby
    SmbForm(),
    # Cloud drives
    *map(CloudForm, SERVICES),
    NextcloudForm(),
    # Rented storage
    BackblazeForm(),
    CloudflareForm(),
    HetznerObjectsForm(),
    StorageBoxForm(),
    WasabiForm(),
    # Other servers
    SftpForm(),
    S3Form(),
    WebDavForm(),
    RestForm(),
    RcloneForm(),
)


def place_of(storage: StorageLocation) -> PlaceForm | None:
    """The form that shows a storage, or None for a folder on this computer. Raises `InvalidInput`."""
    return next((form for form in PLACES if form.recognizes(storage)), None)
