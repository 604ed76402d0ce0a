"""No storage reads more than a file's limit."""

import http.server
import threading

import pytest

from engine.errors import FileTooLarge
from engine.storage import web
from engine.storage.errors import AccessDenied, ServerError
from engine.storage.locations import open_storage
from engine.storage.protocol import MAX_RANGE, MAX_SIZES, FileType
from tests.support.servers_shares import EVERY_SERVER

NAME = "ab" * 32


@pytest.mark.parametrize("kind", EVERY_SERVER)
def test_a_file_past_its_limit_is_refused_and_can_still_be_read_in_part(kind, servers, ready, monkeypatch):
    storage = ready(servers(kind).place())
    for type in (FileType.SNAPSHOT, FileType.PACK, FileType.LOCK):
        monkeypatch.setitem(MAX_SIZES, type, 1024)
        for name, size in ((NAME, 1024), ("cd" * 32, 1025)):
            storage.save(type, name, b"x" * size)
        assert storage.load(type, NAME) == b"x" * 1024
        with pytest.raises(FileTooLarge, match=f"{type}/cdcdcdcd is larger than 1 KiB"):
            storage.load(type, "cd" * 32)
        assert storage.load(type, "cd" * 32, 1020, 10) == b"xxxxx"
    with pytest.raises(FileTooLarge, match="901 MiB"):
        storage.load(FileType.PACK, NAME, 0, MAX_RANGE + 1)


class Endless(http.server.BaseHTTPRequestHandler):
    """Ignores ranges, gives no length and never stops."""

    def do_GET(self):
        self.send_response(403 if "index" in self.path else 200)
        self.end_headers()
        try:
            while True:
                self.wfile.write(b"0123456789" * 10_000)
        except OSError:
            return

    def log_message(self, *_):
        pass


def test_a_reply_without_end_is_given_up(keep, monkeypatch):
    monkeypatch.setattr(web, "MAX_REPLY_SIZE", 1 << 20)
    server = keep(http.server.ThreadingHTTPServer(("127.0.0.1", 0), Endless))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        storage = keep(open_storage(f"rest:http://127.0.0.1:{server.server_port}/"))
        with pytest.raises(FileTooLarge, match="config is larger than 64 KiB"):
            storage.load(FileType.CONFIG, "")
        assert storage.load(FileType.PACK, NAME, 1_000_003, 4) == b"3456"
        with pytest.raises(ServerError, match="more than 1 MiB"):
            storage.list(FileType.SNAPSHOT)
        with pytest.raises(AccessDenied):
            storage.list(FileType.INDEX)
    finally:
        server.shutdown()
