"""The forms of Nextcloud and of any other WebDAV server."""

import os

from PySide6.QtWidgets import QWidget

from engine.plans.locations import StorageLocation
from engine.storage import webdav
from engine.storage.protocol import StorageOptions
from engine.storage.webdav import NEXTCLOUD_FILES, WebDavAddress
from engine.translation import tr
from gui.storage.places.place import (
    Field,
    FolderNeeded,
    Group,
    PlaceForm,
    PlacePage,
    Values,
    ca_file_field,
    without_prefix,
)
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone


class WebDavForm(PlaceForm):
    kind = webdav.KIND

    def title(self) -> str:
        return tr("WebDAV server")

    def help(self) -> str:
        return tr("A NAS or an online drive that offers WebDAV. Its own help gives the address.")

    def fields(self) -> list[Field]:
        return [
            Field("url", tr("Address"), tr("https://example.org/dav"), True),
            Field("path", tr("Folder"), "backups/laptop"),
            Field("user", tr("User")),
            Field("secret", tr("Login password")),
            ca_file_field(),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        return _with_login(webdav.parse_webdav(_url_in(values)).joined(values["path"]), values)

    def to_values(self, storage: StorageLocation) -> Values:
        address = webdav.parse_webdav(storage.location)
        above, _, folder = address.path.rpartition("/")
        return _values_of(address._replace(path=above), folder, storage)

    def step(self, page: PlacePage) -> QWidget:
        notice = Notice()

        def warn() -> None:
            if _url_in(page.values()).lower().startswith("http://"):
                warning = tr(
                    "With “http://”, others on the network can read your login and use it to delete your "
                    "backups. Use “https://” if the server offers it."
                )
                notice.say(warning, Tone.WARNING)
            else:
                notice.say()

        page.changed.connect(warn)
        warn()
        return notice


class NextcloudForm(WebDavForm):
    group = Group.CLOUD

    def title(self) -> str:
        return tr("Nextcloud")

    def help(self) -> str:
        return tr(
            "Open Nextcloud in your browser and copy its address. For an app password, press your picture "
            "there, then Settings, Security and “Create new app password”."
        )

    def fields(self) -> list[Field]:
        return [
            Field("url", tr("Address"), tr("https://cloud.example.org"), True),
            Field("path", tr("Folder"), tr("Backups/laptop")),
            Field("user", tr("User"), tr("as shown with the app password"), True),
            Field("secret", tr("App password"), "", True),
            ca_file_field(),
        ]

    def to_storage(self, values: Values) -> StorageLocation:
        address = self._address(values)
        if address.path.endswith(NEXTCLOUD_FILES):
            raise FolderNeeded(tr("Enter a folder for the backups, or press “Choose folder…”."))
        return _with_login(address, values)

    def to_values(self, storage: StorageLocation) -> Values:
        return _values_of(*webdav.parse_nextcloud(webdav.parse_webdav(storage.location).url), storage)

    def recognizes(self, storage: StorageLocation) -> bool:
        return super().recognizes(storage) and f"/{NEXTCLOUD_FILES}/" in storage.location

    def top(self, values: Values) -> StorageLocation:
        return _with_login(self._address(values), values)

    def _address(self, values: Values) -> WebDavAddress:
        server, shown = webdav.parse_nextcloud(_url_in(values))
        return server.joined(f"{NEXTCLOUD_FILES}/{shown}/{values['path']}")


def _url_in(values: Values) -> str:
    """The address as a URL. File managers write dav:// and davs:// for http:// and https://."""
    url = values["url"]
    if not url.startswith("webdav://"):
        url = without_prefix(url, webdav.KIND)
    scheme, separator, rest = url.partition("://")
    if not separator:
        return f"https://{url}"
    known = {"dav": "http", "webdav": "http", "davs": "https", "webdavs": "https"}
    return f"{known.get(scheme, scheme)}://{rest}"


def _with_login(address: WebDavAddress, values: Values) -> StorageLocation:
    options = StorageOptions(user=values["user"], ca_file=os.path.expanduser(values["ca_file"]))
    return StorageLocation(address.location, options, values["secret"])


def _values_of(address: WebDavAddress, folder: str, storage: StorageLocation) -> Values:
    return {
        "url": address.url,
        "path": folder,
        "user": storage.options.user,
        "secret": storage.secret,
        "ca_file": storage.options.ca_file,
    }
