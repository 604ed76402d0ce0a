"""Single HTTP requests over kept connections, for REST, S3 and rclone. Redirects are never followed."""

import contextlib
import functools
import http.client
import ipaddress
import socket
import ssl
import threading
import urllib.request
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection

from engine import system
from engine.errors import InvalidInput, StorageError
from engine.storage import attempt
from engine.storage.backend import CONNECTIONS, Upload
from engine.storage.endpoint import Download, Endpoint, Reply
from engine.storage.errors import (
    AccessDenied,
    BadCertificate,
    CertificateWanted,
    Interrupted,
    ServerBusy,
    ServerError,
    ServerFull,
    WrongCredentials,
    network_failure,
)
from engine.storage.protocol import MAX_SIZES, StorageOptions, too_large
from engine.storage.tls import tls_context
from engine.textfile import describe_limit
from engine.translation import tr
from engine.version import VERSION

CONNECT_SECONDS = 20.0
# How long the server may be silent. After an upload, a gateway such as rclone may still be passing it on.
STALL_SECONDS = 120.0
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
        self._tls = tls_context(options) if endpoint.scheme == "https" else None
        self._proxy = _proxy_for(endpoint)
        self._pool: urllib3.HTTPConnectionPool | None = None
        self._opening = threading.Lock()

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
        if self._proxy and not self._tls:
            target = f"http://{self.endpoint.authority}{target}"
            headers |= _proxy_login(self._proxy)
        silence = attempt.silence_allowed()
        timeout = urllib3.Timeout(connect=silence or CONNECT_SECONDS, read=silence or STALL_SECONDS)
        try:
            with attempt.interruptible():
                response = self._connections().urlopen(
                    method,
                    target,
                    body,
                    headers,
                    timeout=timeout,
                    retries=False,
                    redirect=False,
                    assert_same_host=False,
                    decode_content=False,
                    preload_content=False,
                )
                try:
                    data = self._receive(response, download)
                finally:
                    # A connection with part of a reply still on it cannot be used again.
                    if not response.closed:
                        response.close()
                    response.release_conn()
        except (urllib3.exceptions.HTTPError, http.client.HTTPException, OSError) as error:
            raise self._connection_failure(error) from error
        return Reply(response.status, response.headers, data)

    def _receive(self, response: Any, download: Download | None) -> bytes:
        """The body, or the part of it that was asked for. Never reads more than its limit."""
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
        """The error for a reply's HTTP status. The body is not quoted, since it may echo the request."""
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
        with self._opening:
            if self._pool:
                self._pool.close()
            self._pool = None

    def _connections(self) -> urllib3.HTTPConnectionPool:
        with self._opening:
            self._pool = self._pool or self._new_pool()
            return self._pool

    def _new_pool(self) -> urllib3.HTTPConnectionPool:
        scheme, host, port = self.endpoint
        settings: dict[str, Any] = {"ssl_context": self._tls} if self._tls else {}
        settings |= {"maxsize": 4 * CONNECTIONS}
        if scheme == "http+unix":
            pool = urllib3.HTTPConnectionPool("localhost", socket_path=host, **settings)
            pool.ConnectionCls = _UnixConnection
            return pool
        if self._proxy:
            proxy, login = self._proxy._replace(auth=None).url, _proxy_login(self._proxy)
            manager: urllib3.PoolManager = urllib3.ProxyManager(proxy, proxy_headers=login, **settings)
        else:
            manager = urllib3.PoolManager(**settings)
        pool = manager.connection_from_host(host, port, scheme)
        pool.ConnectionCls = _TlsConnection if pool.scheme == "https" else _Connection
        return pool

    def _connection_failure(self, error: BaseException) -> StorageError:
        if self._proxy and isinstance(error, urllib3.exceptions.ProxyError):
            return network_failure(
                tr("{proxy} (the proxy for {server})", proxy=self._proxy.host, server=self.name),
                _root_of(error),
            )
        cause = _root_of(error)
        if isinstance(cause, ssl.SSLCertVerificationError):
            why = cause.verify_message.rstrip(".")
            return BadCertificate(
                tr("The certificate of {server} is not trusted: {reason}.", server=self.name, reason=why)
            )
        if isinstance(cause, ssl.SSLError) and (why := getattr(cause, "reason", None) or ""):
            if "CERTIFICATE" in why or "UNKNOWN_CA" in why:
                return CertificateWanted(
                    tr(
                        "{server} only accepts computers that have a client certificate it trusts.",
                        server=self.name,
                    )
                )
            if why in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
                return Interrupted(
                    tr(
                        "{server} does not offer an encrypted connection. Its address may start with “http://”.",
                        server=self.name,
                    )
                )
        if isinstance(cause, http.client.BadStatusLine) and not isinstance(cause, OSError):
            return ServerError(tr("{server} is not a web server.", server=self.name))
        return network_failure(self.name, cause)


def _read_all(response: Any, limit: int) -> bytes | None:
    """The rest of the body, or None if that is more than the limit."""
    if (response.length_remaining or 0) > limit:
        return None
    data = _read(response, limit + 1)
    return data if len(data) <= limit else None


def _read(response: Any, size: int) -> bytes:
    """At most `size` bytes of the body."""
    if response.length_remaining is not None and response.length_remaining <= size:
        return bytes(response.read())  # at once, which saves a copy
    return b"".join(_pieces(response, size))


def _pieces(response: Any, size: int) -> Iterator[bytes]:
    while size and (piece := response.read(min(size, _PIECE))):
        size -= len(piece)
        yield piece


class _Connection(HTTPConnection):
    """A connection whose socket is shut down when its attempt is abandoned."""

    def request(self, *args: Any, **kwargs: Any) -> None:
        if self.sock is None:
            self.connect()
        # urllib3 would send under the timeout for connecting.
        self.timeout = STALL_SECONDS
        attempt.interrupt_with(functools.partial(_cut, self.sock))
        super().request(*args, **kwargs)


class _TlsConnection(_Connection, HTTPSConnection):
    pass


class _UnixConnection(_Connection):
    def __init__(self, *args: Any, socket_path: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._socket_path = socket_path

    def connect(self) -> None:
        self.sock = system.unix_socket()
        self.sock.settimeout(CONNECT_SECONDS)
        self.sock.connect(self._socket_path)


def _cut(connection: Any) -> None:
    # Bypasses the TLS layer, which only the thread that is using it may touch.
    with contextlib.suppress(OSError, TypeError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)


def _root_of(error: BaseException) -> BaseException:
    """The system's own error, which urllib3 wraps once or twice."""
    while isinstance(error, urllib3.exceptions.HTTPError):
        inner = error.__cause__ or next((x for x in error.args if isinstance(x, BaseException)), None)
        if not inner:
            break
        error = inner
    return error


def _proxy_for(endpoint: Endpoint) -> urllib3.util.Url | None:
    proxy = urllib.request.getproxies().get(endpoint.scheme)
    if not proxy or _is_loopback(endpoint.host) or urllib.request.proxy_bypass(endpoint.authority):
        return None
    with contextlib.suppress(ValueError):
        url = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
        if url.scheme in ("http", "https") and url.host:
            return url
    raise InvalidInput(
        tr("The environment variable {scheme}_proxy does not name an HTTP proxy.", scheme=endpoint.scheme)
    )


def _proxy_login(proxy: urllib3.util.Url) -> dict[str, str]:
    return urllib3.make_headers(proxy_basic_auth=unquote(proxy.auth)) if proxy.auth else {}


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
