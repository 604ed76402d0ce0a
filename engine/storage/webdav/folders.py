"""The folders on a WebDAV server."""

from engine.storage.webdav import WebDavAddress
from engine.storage.webdav.client import DavClient


class WebDavFolders:
    def __init__(self, client: DavClient, address: WebDavAddress) -> None:
        self._client = client
        self._address = address

    def list(self, path: str) -> list[str] | None:
        path = self._address.joined(path).path
        if (found := self._client.children(path)) is None:
            self._client.nearest_folder(path)  # raises if the address is wrong altogether
            return None
        return [each.name for each in found if each.is_folder]

    def has_file(self, path: str) -> bool:
        return self._client.size(self._address.joined(path).path) is not None

    def make(self, path: str) -> None:
        self._client.make_folder(self._address.joined(path).path)

    def free_space(self) -> int | None:
        return self._client.nearest_folder(self._address.path)[1]

    def close(self) -> None:
        self._client.close()
