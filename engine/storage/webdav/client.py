"""The requests of WebDAV. Paths are not percent-encoded, and have no slash at either end."""

import base64
import posixpath
from urllib.parse import quote

from engine.errors import StorageError, Unreachable
from engine.storage.backend import Upload
from engine.storage.endpoint import Download, Reply
from engine.storage.errors import Interrupted, ServerError, incomplete_listing
from engine.storage.web import WebClient
from engine.storage.webdav.multistatus import Resource, parse_multistatus
from engine.translation import tr, translatable

_FILE_PROPERTIES = "<resourcetype/><getcontentlength/>"
_QUOTA_PROPERTIES = "<resourcetype/><quota-available-bytes/>"


class NoWebDav(Unreachable):
    advice = translatable("Check the address, and that the server and its drive are working.")


class DavClient:
    def __init__(self, web: WebClient, user: str, password: str) -> None:
        self.server = web.name
        self._web = web
        self._login = {}
        if user or password:
            login = f"{user}:{password}".encode("utf-8", "surrogateescape")
            self._login["Authorization"] = f"Basic {base64.b64encode(login).decode()}"

    def get(self, path: str, download: Download) -> Reply:
        return self._request("GET", _target(path), download.headers, download=download)

    def put(self, path: str, upload: Upload) -> Reply:
        return self._request("PUT", _target(path), {"Content-Type": "application/octet-stream"}, upload)

    def move(self, path: str, destination: str, *, overwrite: bool) -> Reply:
        endpoint = self._web.endpoint
        url = f"{endpoint.scheme}://{endpoint.authority}{_target(destination)}"
        headers = {"Destination": url, "Overwrite": "T" if overwrite else "F"}
        reply = self._request("MOVE", _target(path), headers)
        if reply.status == 502:
            # Behind a proxy, a server may take its own public address for another server's.
            return self._request("MOVE", _target(path), headers | {"Destination": _target(destination)})
        return reply

    def delete(self, path: str) -> Reply:
        return self._request("DELETE", _target(path), {})

    def ask_for_folder(self, path: str) -> Reply:
        return self._request("MKCOL", _folder_target(path), {}, Upload(b""))

    def make_folder(self, path: str) -> None:
        """Makes a folder in one that exists. It is no error if it is there already."""
        reply = self.ask_for_folder(path)
        if not reply.ok and (reply.status == 401 or not self.has_folder(path)):
            raise self.write_failure(reply)

    def has_folder(self, path: str) -> bool:
        found = self._find(_folder_target(path), 0, _FILE_PROPERTIES)
        return bool(found and found[0].is_folder)

    def size(self, path: str) -> int | None:
        """None if there is no such file."""
        if not (found := self._find(_target(path), 0, _FILE_PROPERTIES)) or found[0].is_folder:
            return None
        return self.size_of(found[0])

    def size_of(self, file: Resource) -> int:
        if file.size is None:
            raise ServerError(tr("{server} does not report the sizes of files.", server=self.server))
        return file.size

    def children(self, path: str) -> list[Resource] | None:
        """All that a folder holds, or None if there is no such folder."""
        if (found := self._find(_folder_target(path), 1, _FILE_PROPERTIES)) is None:
            return None
        folder = min(found, key=lambda each: len(each.path))
        if not folder.is_at(path):
            raise incomplete_listing(self.server)
        return [each for each in found if each is not folder]

    def nearest_folder(self, path: str) -> tuple[str, int | None]:
        """The folder, or else the nearest one above it that exists, and the free space there."""
        while not (found := self._find(_folder_target(path), 0, _QUOTA_PROPERTIES)):
            if not path:
                raise self._no_webdav()
            path = posixpath.dirname(path)
        return path, found[0].free_space

    def close(self) -> None:
        self._web.close()

    def require(self, reply: Reply) -> Reply:
        if not reply.ok:
            raise self.failure(reply)
        return reply

    def failure(self, reply: Reply) -> StorageError:
        offered = reply.headers.get("WWW-Authenticate", "").lower()
        if reply.status == 401 and "digest" in offered and "basic" not in offered:
            return ServerError(
                tr("{server} asks for a Digest login, and Backstay has only Basic.", server=self.server)
            )
        if reply.status == 413:
            return ServerError(
                tr(
                    "{server} refuses files of this size (413). Its upload limit must be 64 MB or more.",
                    server=self.server,
                )
            )
        if reply.status == 423:
            return Interrupted(tr("A file on {server} is in use by another program.", server=self.server))
        return self._web.failure(reply)

    def write_failure(self, reply: Reply) -> StorageError:
        """Like `failure`. Some read-only servers answer that the method is not allowed."""
        return self.failure(reply._replace(status=403) if reply.status == 405 else reply)

    def _no_webdav(self) -> NoWebDav:
        return NoWebDav(tr("{server} does not offer WebDAV at this address.", server=self.server))

    def _find(self, target: str, depth: int, properties: str) -> list[Resource] | None:
        """What the server says of a path, which is never an empty list. None if there is no such path."""
        body = f'<?xml version="1.0"?><propfind xmlns="DAV:"><prop>{properties}</prop></propfind>'
        headers = {"Depth": str(depth), "Content-Type": "application/xml; charset=utf-8"}
        reply = self._request("PROPFIND", target, headers, Upload(body.encode()))
        if reply.status == 404:
            return None
        if reply.status in (200, 405, 501):
            raise self._no_webdav()
        try:
            found = parse_multistatus(self.require(reply).body)
        except ValueError:
            raise incomplete_listing(self.server) from None
        # Both are ways in which servers say that they have left entries out.
        if not found or any(each.has_failed for each in found) or "next" in reply.headers.get("Link", ""):
            raise incomplete_listing(self.server)
        return found

    def _request(
        self,
        method: str,
        target: str,
        headers: dict[str, str],
        upload: Upload | None = None,
        download: Download | None = None,
    ) -> Reply:
        return self._web.request(method, target, self._login | headers, upload, download)


def _target(path: str) -> str:
    return f"/{quote(path)}"


def _folder_target(path: str) -> str:
    """Without the last slash, Apache would answer with a redirect."""
    return _target(path).rstrip("/") + "/"
