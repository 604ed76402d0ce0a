"""A web server's address, and the values exchanged with it. Unlike `web`, it imports no network library."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from engine.storage.protocol import FileType, StorageKind


class Endpoint(NamedTuple):
    """Where a server listens. With the scheme `http+unix`, the host is the path of a socket."""

    scheme: str
    host: str
    port: int | None = None

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return (
            host
            if self.port in (None, {"http": 80, "https": 443}.get(self.scheme))
            else f"{host}:{self.port}"
        )


class Download(NamedTuple):
    """The part of a repository's file that a request is for."""

    type: FileType
    name: str
    offset: int
    length: int | None

    @property
    def headers(self) -> dict[str, str]:
        if self.length is None:
            return {"Range": f"bytes={self.offset}-"} if self.offset else {}
        return {"Range": f"bytes={self.offset}-{self.offset + self.length - 1}"}


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes
    message: str = ""  # the server's own explanation of a refusal, fit to be shown

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300


def split_url(kind: StorageKind, url: str) -> tuple[Endpoint, str]:
    """The server and the path of an HTTP URL. Refuses one with a login, a query or a fragment."""
    try:
        parts = urlsplit(url)
        endpoint = Endpoint(parts.scheme, (parts.hostname or "").encode("idna").decode(), parts.port)
    except ValueError:
        raise kind.invalid_location() from None
    has_extras = "@" in parts.netloc or parts.query or parts.fragment
    if has_extras or parts.scheme not in ("http", "https") or not re.fullmatch(r"[\w.:%-]+", endpoint.host):
        raise kind.invalid_location()
    return endpoint, parts.path
