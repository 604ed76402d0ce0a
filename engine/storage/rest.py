"""The storage kind `rest:`, a server that speaks restic's REST protocol."""

import base64
import re
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote, unquote

import msgspec

from engine.errors import InvalidInput
from engine.storage import attempt
from engine.storage.backend import Upload, in_parallel
from engine.storage.endpoint import Download, Endpoint, Reply, split_url
from engine.storage.errors import (
    RepositoryGone,
    ServerError,
    WrongCredentials,
    append_only,
    not_listed,
    storage_gone,
)
from engine.storage.layout import missing
from engine.storage.protocol import FileType, StorageKind, StorageOptions, is_file_name, name_on_server
from engine.storage.remote import RemoteStorage
from engine.translation import tr

if TYPE_CHECKING:
    from engine.storage.web import WebClient

LISTING_WITH_SIZES = "application/vnd.x.restic.rest.v2"
# The waits before a listing that was not found is asked for again.
RELIST_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_LOGIN = re.compile(r"(rest:https?://)([^/]*)@(.*)", re.IGNORECASE)


class _Entry(msgspec.Struct):
    name: str
    size: int


class RestAddress(NamedTuple):
    endpoint: Endpoint
    path: str  # percent-encoded, with a slash at both ends


def split_login(text: str) -> tuple[str, str, str]:
    """Splits a location into the location without its login, the user and the password."""
    if re.match(r"rest:https?://[^/]*:[^/]*/.*@", text, re.IGNORECASE):
        # It is ambiguous where the password ends.
        raise InvalidInput(
            tr("In a “rest:” location, write %2F for “/” in a password and %40 for “@” in a path.")
        )
    if not (match := _LOGIN.fullmatch(text)):
        return text, "", ""
    user, _, password = match[2].partition(":")
    return match[1] + match[3], unquote(user), unquote(password)


def parse_rest(text: str) -> RestAddress:
    url = text.removeprefix("rest:")
    if match := re.fullmatch(r"http\+unix://([^:]+):(/.*)", url):
        endpoint, path = Endpoint("http+unix", match[1]), match[2]
    else:
        endpoint, path = split_url(KIND, url)
    return RestAddress(endpoint, quote(path.rstrip("/"), safe="/%@:+,=") + "/")


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    from engine.storage.web import WebClient

    location, user, password = split_login(text)
    address = parse_rest(location)
    if not user and not password:
        user = options.user or options.variable("RESTIC_REST_USERNAME")
        password = secret or options.variable("RESTIC_REST_PASSWORD")
    client = WebClient(address.endpoint, options)
    backend = RestBackend(location, client, address.path, user or options.user, password or secret)
    return RemoteStorage(backend, options)


def _suggest_name(text: str) -> str:
    endpoint, path = parse_rest(split_login(text)[0])
    return name_on_server(endpoint.host, unquote(path))


KIND = StorageKind("rest", "rest:https://host:port/path", _open, _suggest_name)


class RestBackend:
    def __init__(self, location: str, client: "WebClient", path: str, user: str, password: str) -> None:
        self.location = location
        self._client = client
        self._path = path
        self._user = user
        self._known_folders: set[FileType] = set()
        self._headers = {"Accept": LISTING_WITH_SIZES}
        if user or password:
            login = f"{user}:{password}".encode("utf-8", "surrogateescape")
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"

    def create(self) -> None:
        self._require(self._request("POST", "?create=true", upload=Upload(b"")))

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        reply = self._post(type, name, upload)
        # Servers refuse to overwrite with the same status as they refuse to write at all.
        if reply.status == 403 and self._request("HEAD", _target(type, name)).ok:
            stored = self.load(type, name, 0, len(upload.data) + 1)
            if stored == upload.data:
                return
            if upload.data.startswith(stored):
                # It is the start of an interrupted upload. Any other content must not be deleted.
                self.delete(type, name)
                reply = self._post(type, name, upload)
        if reply.status == 404:
            raise storage_gone(self.location, RepositoryGone)
        self._require(reply)
        self._known_folders.add(type)

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        download = Download(type, name, offset, length)
        reply = self._request("GET", _target(type, name), download.headers, download=download)
        if reply.status == 404:
            raise missing(type, name)
        if reply.status == 416:
            return b""
        return self._require(reply).body

    def size(self, type: FileType, name: str) -> int | None:
        reply = self._request("HEAD", _target(type, name))
        if reply.status == 403:
            # The reply to a HEAD has no body, and so no explanation.
            self.load(type, name, 0, 1)
        return None if reply.status == 404 else self._client.size_in(self._require(reply))

    def list(self, type: FileType) -> dict[str, int]:
        if not (reply := self._listing(type)):
            return {}
        body = self._require(reply).body
        try:
            if reply.headers.get("Content-Type") == LISTING_WITH_SIZES:
                return {e.name: e.size for e in msgspec.json.decode(body, type=list[_Entry] | None) or ()}
            names = msgspec.json.decode(body, type=list[str] | None) or ()
        except msgspec.DecodeError:
            raise ServerError(
                tr("{location} does not answer like a REST server for restic.", location=self.location)
            ) from None
        sizes = in_parallel(lambda name: self.size(type, name), filter(is_file_name, names))
        return {name: size for name, size in sizes.items() if size is not None}

    def delete(self, type: FileType, name: str) -> None:
        reply = self._request("DELETE", _target(type, name))
        if reply.status == 404:
            raise missing(type, name)
        if reply.status == 403 and type != FileType.LOCK:
            raise append_only(self.location, reply.message)
        self._require(reply)

    def remove_leftovers(self) -> None:
        pass

    def close(self) -> None:
        self._client.close()

    def _listing(self, type: FileType) -> Reply | None:
        """The reply that lists a folder, or None if there is no such folder.

        rest-server says 404 for an absent folder, and also when a file is renamed while it lists.
        """
        for number, wait in enumerate((0, *RELIST_SECONDS)):
            attempt.sleep(wait)
            if (reply := self._request("GET", f"{type}/")).status != 404:
                self._known_folders.add(type)
                return reply
            # rclone lists an absent folder as empty, so from there this is a failure to list.
            if reply.headers.get("Server", "").startswith("rclone/"):
                raise not_listed(self._client.name, type)
            if number == 1 and self.size(FileType.CONFIG, "") is None:
                return None
        # Taking the packs for gone would make a repair drop them all from the index.
        if type in self._known_folders or (type == FileType.PACK and self.list(FileType.INDEX)):
            raise not_listed(self._client.name, type)
        return None

    def _post(self, type: FileType, name: str, upload: Upload) -> Reply:
        return self._request(
            "POST", _target(type, name), {"Content-Type": "application/octet-stream"}, upload
        )

    def _request(
        self,
        method: str,
        target: str,
        headers: dict[str, str] | None = None,
        upload: Upload | None = None,
        download: Download | None = None,
    ) -> Reply:
        return self._client.request(
            method, self._path + target, self._headers | (headers or {}), upload, download
        )

    def _require(self, reply: Reply) -> Reply:
        if reply.status == 401 and self._user and unquote(self._path).split("/")[1] != self._user:
            # With --private-repos, rest-server answers a foreign path just like a wrong password.
            raise WrongCredentials(
                tr(
                    "{server} did not accept the user name and password, or does not let {user} use the path "
                    "{path}. On a server with private repositories, the path must start with /{user}/.",
                    server=self._client.name,
                    user=self._user,
                    path=unquote(self._path),
                )
            )
        if not reply.ok:
            raise self._client.failure(reply)
        return reply


def _target(type: FileType, name: str) -> str:
    return type.value if type == FileType.CONFIG else f"{type}/{name}"
