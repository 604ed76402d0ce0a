"""A monitor on loopback, which notes the calls that it gets."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "5f0c-token-91ab"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        monitor = self.server
        monitor.calls.append(self.path.replace(f"/{TOKEN}", "/T"))
        monitor.logins.append(self.headers["Authorization"])
        monitor.is_awake.wait()
        status, body = monitor.replies.pop(0) if monitor.replies else monitor.reply
        with contextlib.suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class FakeMonitor(ThreadingHTTPServer):
    """Answers with each of `replies` in turn, and then with `reply`. In `calls`, the token is written T."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.calls, self.logins, self.replies, self.reply = [], [], [], (200, b"OK")
        self.is_awake = threading.Event()
        self.is_awake.set()
        self.origin = f"http://127.0.0.1:{self.server_port}"
        self.address = f"{self.origin}/{TOKEN}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_close(self):
        self.is_awake.set()
        self.shutdown()
        super().server_close()


def files_with_token(profile):
    files = (
        each for folder in (profile.config, profile.data) for each in folder.rglob("*") if each.is_file()
    )
    return [each.name for each in files if TOKEN.encode() in each.read_bytes()]
