"""Go-betweens on loopback that make a server slow, flaky or odd."""

import contextlib
import http.client
import http.server
import json
import queue
import socket
import threading
import time
from typing import NamedTuple
from urllib.parse import urlsplit


def _in_background(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


class Proxy:
    """Passes TCP on to a port. `latency` seconds are added to each round trip, without limiting the rate."""

    def __init__(self, port, latency=0.0):
        self.latency = latency
        self.sent = 0  # bytes from clients
        self.connections = 0
        self.drops = 0
        self.is_holding = threading.Event()  # whether a stall has caught something
        self._target = port
        self._drop_at = None
        self._flowing = threading.Event()
        self._flowing.set()
        self._sockets = set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        self._accepting = _in_background(self._accept)
        return self

    def __exit__(self, *_):
        _shut(self._listener)
        self._accepting.join()
        self._listener.close()
        self.drop()
        self.resume()

    def drop(self):
        """Cut every connection now."""
        for connection in self._sockets.copy():
            _shut(connection)

    def drop_after(self, size):
        """Cut every connection, once, when clients have sent this many more bytes."""
        self._drop_at = self.sent + size

    def stall(self):
        """Keep the connections open, and pass nothing on."""
        self._flowing.clear()

    def resume(self):
        self.is_holding.clear()
        self._flowing.set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.connections += 1
                _in_background(self._serve, client)

    def _serve(self, client):
        with (
            client,
            contextlib.suppress(OSError),
            socket.create_connection(("127.0.0.1", self._target)) as server,
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets |= {client, server}
            replies = _in_background(self._pump, server, client, False)
            self._pump(client, server, True)
            replies.join()
            self._sockets -= {client, server}

    def _pump(self, source, sink, is_request):
        line = queue.SimpleQueue()
        delivery = _in_background(self._deliver, line, sink)
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 18):
                if not self._flowing.is_set():
                    self.is_holding.set()
                    self._flowing.wait()
                if is_request:
                    self.sent += len(data)
                    if self._drop_at is not None and self.sent >= self._drop_at:
                        self._drop_at = None
                        self.drops += 1
                        self.drop()
                        break
                line.put((time.monotonic() + self.latency / 2, data))
        line.put(None)
        delivery.join()
        _shut(sink)

    def _deliver(self, line, sink):
        with contextlib.suppress(OSError):
            for due, data in iter(line.get, None):
                time.sleep(max(0, due - time.monotonic()))
                sink.sendall(data)


def _shut(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Request(NamedTuple):
    method: str
    target: str
    headers: dict
    body: bytes


class Response(NamedTuple):
    status: int
    headers: dict = {}  # noqa: RUF012
    body: bytes = b""


class Gateway:
    """Passes plain HTTP on to a port, and notes the requests.

    `intercept(request)` may return a `Response` in the server's place, and `rewrite(request, response)`
    returns the one that the client gets.
    """

    def __init__(self, port, intercept=lambda request: None, rewrite=lambda request, response: response):
        self.intercept = intercept
        self.rewrite = rewrite
        self.requests = []
        self._target = port
        self._server = _QuietServer(("127.0.0.1", 0), _Handler)
        self._server.gateway = self
        self.port = self._server.server_address[1]

    def __enter__(self):
        _in_background(self._server.serve_forever, 0.01)
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer_next(self, *responses):
        waiting = list(responses)
        self.intercept = lambda request: waiting.pop(0) if waiting else None

    def methods(self):
        return [request.method for request in self.requests]

    def forward(self, request):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._target)) as connection:
            target = urlsplit(request.target)._replace(scheme="", netloc="").geturl()
            connection.request(request.method, target, request.body, request.headers)
            reply = connection.getresponse()
            return Response(reply.status, dict(reply.getheaders()), reply.read())


def without_sizes(request, response):
    if "restic.rest.v2" not in response.headers.get("Content-Type", ""):
        return response
    names = [entry["name"] for entry in json.loads(response.body)] or None
    return Response(200, {"Content-Type": "application/vnd.x.restic.rest.v1"}, json.dumps(names).encode())


class _QuietServer(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, request, client_address):
        """Clients hang up whenever they like."""


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        gateway = self.server.gateway
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, self.path, {k.title(): v for k, v in self.headers.items()}, body)
        gateway.requests.append(request)
        response = gateway.intercept(request) or gateway.rewrite(request, gateway.forward(request))
        headers = {name: value for name, value in response.headers.items() if name != "Transfer-Encoding"}
        if self.command != "HEAD":
            headers["Content-Length"] = len(response.body)
        self.send_response_only(response.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else response.body)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = do_PROPFIND = do_MKCOL = do_MOVE = relay
