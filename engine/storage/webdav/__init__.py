"""The storage kind `webdav:`, a folder on Nextcloud or another WebDAV server."""

import re
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import parse_qs, quote, unquote, urlsplit

from engine.errors import InvalidInput
from engine.storage.endpoint import Endpoint, split_url
from engine.storage.protocol import Folders, StorageKind, StorageOptions, name_on_server
from engine.storage.remote import RemoteStorage
from engine.translation import tr

if TYPE_CHECKING:
    from engine.storage.webdav.client import DavClient

USER_VARIABLE = "BACKSTAY_WEBDAV_USER"
PASSWORD_VARIABLE = "BACKSTAY_WEBDAV_PASSWORD"
# Unlike remote.php/dav/files, it needs no user ID, which may differ from the name that one logs in with.
NEXTCLOUD_FILES = "remote.php/webdav"

_NEXTCLOUD_PAGE = re.compile(
    r"/(?:remote\.php/(?:webdav|dav/files/[^/]+)(?P<folder>/.*)?"
    r"|(?:index\.php|remote\.php|apps|login|settings)(?:/.*)?|f/\d+/?)$"
)


class WebDavAddress(NamedTuple):
    endpoint: Endpoint
    path: str  # not percent-encoded, and without a slash at either end

    @property
    def url(self) -> str:
        return f"{self.endpoint.scheme}://{self.endpoint.authority}/{quote(self.path)}".rstrip("/")

    @property
    def location(self) -> str:
        return f"webdav:{self.url}"

    def joined(self, folder: str) -> "WebDavAddress":
        return self._replace(path=_normal(f"{self.path}/{folder}"))


def parse_webdav(text: str) -> WebDavAddress:
    url = text.removeprefix("webdav:")
    if re.match(r"\w+://[^/]*@", url):
        raise InvalidInput(tr("Leave the user name and the password out of the address."))
    # A folder's address has no fragment, so this is part of a name.
    endpoint, path = split_url(KIND, url.replace("#", "%23"))
    try:
        return WebDavAddress(endpoint, _normal(unquote(path, errors="strict")))
    except UnicodeError:
        raise KIND.invalid_location() from None


def parse_nextcloud(url: str) -> tuple[WebDavAddress, str]:
    """From the address of any page of a Nextcloud: its own address, and the folder that the page shows."""
    url = url.partition("#")[0]
    try:
        query = urlsplit(url).query
    except ValueError:
        raise KIND.invalid_location() from None
    endpoint, path = parse_webdav(url.partition("?")[0])
    if not (page := _NEXTCLOUD_PAGE.search(f"/{path}")):
        return WebDavAddress(endpoint, path), ""
    folder = page["folder"] or parse_qs(query).get("dir", [""])[0]
    return WebDavAddress(endpoint, _normal(page.string[: page.start()])), _normal(folder)


def _normal(path: str) -> str:
    names = [name for name in path.split("/") if name not in ("", ".")]
    if ".." in names:
        raise InvalidInput(tr("Write the folder without “..”."))
    return "/".join(names)


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    from engine.storage.webdav.backend import WebDavBackend

    endpoint, path = parse_webdav(text)
    return RemoteStorage(WebDavBackend(text, _client(endpoint, options, secret), path), options)


def _open_folders(text: str, options: StorageOptions, secret: str) -> Folders:
    from engine.storage.webdav.folders import WebDavFolders

    address = parse_webdav(text)
    return WebDavFolders(_client(address.endpoint, options, secret), address)


def _client(endpoint: Endpoint, options: StorageOptions, secret: str) -> "DavClient":
    from engine.storage.web import WebClient
    from engine.storage.webdav.client import DavClient

    user = options.user or options.variable(USER_VARIABLE)
    return DavClient(WebClient(endpoint, options), user, secret or options.variable(PASSWORD_VARIABLE))


def _suggest_name(text: str) -> str:
    endpoint, path = parse_webdav(text)
    return name_on_server(endpoint.host, path.rpartition(NEXTCLOUD_FILES)[2])


KIND = StorageKind(
    "webdav", "webdav:https://host/path", _open, _suggest_name, _open_folders, is_known_to_restic=False
)
