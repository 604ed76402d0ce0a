"""The connections to one web server: direct, through a proxy or over a Unix socket, and why they fail."""

import contextlib
import functools
import http.client
import ipaddress
import socket
import ssl
import threading
import urllib.request
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection

from engine import system
from engine.errors import InvalidInput, StorageError
from engine.storage import attempt
from engine.storage.backend import CONNECTIONS
from engine.storage.endpoint import Endpoint
from engine.storage.errors import (
    BadCertificate,
    CertificateWanted,
    Interrupted,
    ServerError,
    network_failure,
)
from engine.storage.protocol import StorageOptions
from engine.storage.tls import tls_context
from engine.translation import tr

CONNECT_SECONDS = 20.0
# How long the server may be silent. After an upload, a gateway such as rclone may still be passing it on.
STALL_SECONDS = 120.0
# OpenSSL's codes for a certificate that is not yet valid, or has expired.
_OUT_OF_DATE = (9, 10)


class Connections:
    def __init__(self, endpoint: Endpoint, options: StorageOptions, name: str) -> None:
        self.endpoint = endpoint
        self.name = name
        self._tls = tls_context(options) if endpoint.scheme == "https" else None
        self._proxy = _proxy_for(endpoint)
        self._pool: urllib3.HTTPConnectionPool | None = None
        self._opening = threading.Lock()

    @contextlib.contextmanager
    def exchange(
        self, method: str, target: str, headers: dict[str, str], body: Iterator[bytes] | None
    ) -> Iterator[urllib3.BaseHTTPResponse]:
        """Sends a request, and gives the unread reply. A failed connection raises a `StorageError`."""
        if self._proxy and not self._tls:
            target = f"http://{self.endpoint.authority}{target}"
            headers |= _proxy_login(self._proxy)
        silence = attempt.silence_allowed()
        timeout = urllib3.Timeout(connect=silence or CONNECT_SECONDS, read=silence or STALL_SECONDS)
        try:
            with attempt.interruptible():
                response = self._open_pool().urlopen(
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
                    yield response
                finally:
                    # A connection with part of a reply still on it cannot be used again.
                    if not response.closed:
                        response.close()
                    response.release_conn()
        except (urllib3.exceptions.HTTPError, http.client.HTTPException, OSError) as error:
            raise self._failure(error) from error

    def close(self) -> None:
        with self._opening:
            if self._pool:
                self._pool.close()
            self._pool = None

    def _open_pool(self) -> urllib3.HTTPConnectionPool:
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

    def _failure(self, error: BaseException) -> StorageError:
        if self._proxy and isinstance(error, urllib3.exceptions.ProxyError):
            return network_failure(
                tr("{proxy} (the proxy for {server})", proxy=self._proxy.host, server=self.name),
                _root_of(error),
            )
        cause = _root_of(error)
        if isinstance(cause, ssl.SSLCertVerificationError):
            why = cause.verify_message.rstrip(".")
            text = tr("The certificate of {server} is not trusted: {reason}.", server=self.name, reason=why)
            if cause.verify_code in _OUT_OF_DATE:
                text += " " + tr("Check that this computer's date and time are right.")
            return BadCertificate(text)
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


class _Connection(HTTPConnection):
    """A connection whose socket is shut down when its attempt is abandoned.

    A server that refuses an upload may answer early and hang up. Its reply is then read all the same.
    """

    _send_failure: OSError | None = None

    def request(self, *args: Any, **kwargs: Any) -> None:
        if self.sock is None:
            self.connect()
        # urllib3 would send under the timeout for connecting.
        self.timeout = STALL_SECONDS
        attempt.interrupt_with(functools.partial(_cut, self.sock))
        self._send_failure = None
        try:
            super().request(*args, **kwargs)
        except (ConnectionError, ssl.SSLError) as error:
            self._send_failure = error

    def getresponse(self) -> Any:
        failure, self._send_failure = self._send_failure, None
        response = super().getresponse()
        if failure and response.status < 300:
            response.close()
            raise failure  # the server cannot have accepted what it did not get
        return response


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
