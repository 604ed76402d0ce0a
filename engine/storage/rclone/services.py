"""The cloud drives that Backstay signs in to."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Service:
    title: str
    type: str  # rclone's name for it
    needs_client: bool = False  # whether the user has to register a client ID with the provider
    options: Mapping[str, str] = field(default_factory=dict)  # for rclone's configuration

    @property
    def remote(self) -> str:
        """The remote's name. It is the same on every computer, so a saved location outlasts its sign-in."""
        return f"{self.title} via Backstay"

    def location(self, folder: str) -> str:
        return f"rclone:{self.remote}:{folder.strip('/')}"


# Without the permission for SharePoint sites, a work account needs no administrator's consent for that.
ONEDRIVE = Service("OneDrive", "onedrive", options={"disable_site_permission": "true"})
DROPBOX = Service("Dropbox", "dropbox")
# The narrower scope "drive.file" would hide the backups from a sign-in with another client ID.
GOOGLE_DRIVE = Service("Google Drive", "drive", needs_client=True, options={"scope": "drive"})
SERVICES = (ONEDRIVE, DROPBOX, GOOGLE_DRIVE)


def service_of(location: str) -> Service | None:
    return next((each for each in SERVICES if location.startswith(each.location(""))), None)
