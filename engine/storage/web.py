"""Single HTTP requests over kept connections, for REST, S3 and rclone. Redirects are never followed."""

import contextlib
import http.client
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import urllib3

from engine.errors import StorageError
from engine.storage.backend import Upload
from engine.storage.connections import Connections
from engine.storage.endpoint import Download, Endpoint, Reply
from engine.storage.errors import (
    AccessDenied,
    Interrupted,
    ServerBusy,
    ServerError,
    ServerFull,
    WrongCredentials,
    quoting,
)
from engine.storage.protocol import MAX_SIZES, StorageOptions, too_large
from engine.storage.server_message import message_in
from engine.storage.throttle import download_piece_size, pace_download
from engine.textfile import describe_limit
from engine.translation import tr
from engine.version import VERSION

# A socket's timeout covers a whole write, so a write must be short even on a slow line.
WRITE_SIZE = 128 << 10
# Limits for replies that are not files. The first fits a listing of over two million packs.
MAX_REPLY_SIZE = 256 << 20
MAX_ERROR_SIZE = 1 << 20
_PIECE = 4 << 20


class WebClient:
    def __init__(self, endpoint: Endpoint, options: StorageOptions, name: str = "") -> None:
        self.endpoint = endpoint
        self.name = name or endpoint.authority
        self._connections = Connections(endpoint, options, self.name)

    def request(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        upload: Upload | None = None,
        download: Download | None = None,
    ) -> Reply:
        headers = {"User-Agent": f"Backstay/{VERSION}", **headers}
        body = None
        if upload:
            headers["Content-Length"] = str(len(upload.data))
            body = replace(upload, piece_size=min(upload.piece_size, WRITE_SIZE)).pieces()
        with self._connections.exchange(method, target, headers, body) as response:
            reply = Reply(response.status, response.headers, self._receive(response, download))
        return reply if reply.ok else reply._replace(message=message_in(reply.status, reply.body, headers))

    def _receive(self, response: Any, download: Download | None) -> bytes:
        """The body, or the part of it that was asked for. Never reads more than its limit."""
        if response.status == 507:
            # A full server hangs up on the upload, which may cut its reply short. The status is enough.
            with contextlib.suppress(urllib3.exceptions.HTTPError):
                return _read(response, MAX_ERROR_SIZE)
            return b""
        if not 200 <= response.status < 300:
            return _read(response, MAX_ERROR_SIZE)
        if not download:
            if (data := _read_all(response, MAX_REPLY_SIZE)) is None:
                raise ServerError(
                    tr(
                        "{server} sent a reply of more than {limit}.",
                        server=self.name,
                        limit=describe_limit(MAX_REPLY_SIZE),
                    )
                )
            return data
        # A server is free to ignore a range and send everything. rclone sends a part with the status 200.
        if response.status != 206 and "Content-Range" not in response.headers:
            for _ in _pieces(response, download.offset):
                pass
        if download.length is not None:
            return _read(response, download.length)
        if (data := _read_all(response, MAX_SIZES[download.type])) is None:
            raise too_large(download.type, download.name)
        return data

    def failure(self, reply: Reply, detail: str = "") -> StorageError:
        """The error for a reply's HTTP status, with the server's own message."""
        error = self._error_for(reply, detail)
        return type(error)(quoting(str(error), reply.message)) if reply.status >= 400 else error

    def _error_for(self, reply: Reply, detail: str) -> StorageError:
        server = self.name
        status = f"{reply.status} {detail or http.client.responses.get(reply.status, 'Error')}"
        if reply.status == 401:
            return WrongCredentials(tr("{server} did not accept the user name and password.", server=server))
        if reply.status == 403:
            return AccessDenied(tr("{server} denied access ({status}).", server=server, status=status))
        if reply.status == 507:
            return ServerFull(tr("{server} has no space left ({status}).", server=server, status=status))
        if reply.status in (429, 503):
            return ServerBusy(
                tr("{server} is busy or down for maintenance ({status}).", server=server, status=status)
            )
        if reply.status in (408, 500, 502, 504) or 520 <= reply.status <= 524:
            return Interrupted(
                tr("{server} failed to handle a request ({status}).", server=server, status=status)
            )
        if 300 <= reply.status < 400:
            return ServerError(
                tr(
                    "{server} redirects to another address ({status}). Enter that address instead.",
                    server=server,
                    status=status,
                )
            )
        return ServerError(tr("{server} refused a request ({status}).", server=server, status=status))

    def size_in(self, reply: Reply) -> int:
        if not (length := reply.headers.get("Content-Length", "")).isdecimal():
            raise ServerError(tr("{server} does not report the sizes of files.", server=self.name))
        return int(length)

    def close(self) -> None:
        self._connections.close()


def _read_all(response: Any, limit: int) -> bytes | None:
    """The rest of the body, or None if that is more than the limit."""
    if (response.length_remaining or 0) > limit:
        return None
    data = _read(response, limit + 1)
    return data if len(data) <= limit else None


def _read(response: Any, size: int) -> bytes:
    """At most `size` bytes of the body."""
    is_whole = response.length_remaining is not None and response.length_remaining <= size
    if is_whole and not download_piece_size():
        return bytes(response.read())  # at once, which saves a copy
    return b"".join(_pieces(response, size))


def _pieces(response: Any, size: int) -> Iterator[bytes]:
    while size and (piece := response.read(min(size, download_piece_size() or _PIECE))):
        size -= len(piece)
        pace_download(len(piece))
        yield piece
