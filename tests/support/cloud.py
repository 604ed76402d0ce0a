"""Stand-ins for the cloud drives, all on loopback. A proxy refuses rclone's other requests."""

import contextlib
import itertools
import json
import tempfile
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from engine import system
from engine.storage.rclone import sign_in
from engine.storage.rclone.control import Control
from engine.storage.rclone.services import SERVICES
from engine.storage.rclone.target import Target
from engine.storage.retry import Retrier

CLIENT_SECRET = "client-hush"
_FILE = """<multistatus xmlns="DAV:"><response><href>{}</href><propstat><status>HTTP/1.1 200 OK</status>
<prop><resourcetype>{}</resourcetype><getcontentlength>6</getcontentlength></prop></propstat></response>
</multistatus>"""


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, headers, text = self.server.reply(self.command, self.path, body)
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(text.encode())}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    do_CONNECT = do_GET = do_POST = do_PUT = do_DELETE = do_PROPFIND = do_MKCOL = answer


class _Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class RefusingProxy(_Server):
    def __init__(self):
        super().__init__()
        self.refused = []

    def reply(self, method, path, body):
        self.refused.append(path)
        return 403, {}, ""


class Provider(_Server):
    """Signs anyone in at once, and gives out numbered tokens."""

    def __init__(self):
        super().__init__()
        self.denies = False
        self.token_error = ""
        self.lifetime = 3600
        self.grants = []
        self._numbers = itertools.count(1)

    def reply(self, method, path, body):
        if method == "GET":
            asked = dict(parse_qsl(urlsplit(path).query))
            outcome = {"error": "access_denied"} if self.denies else {"code": "code"}
            back = f"{asked['redirect_uri']}?{urlencode(outcome | {'state': asked['state']})}"
            return 302, {"Location": back}, ""
        self.grants.append(dict(parse_qsl(body.decode())))
        headers, number = {"Content-Type": "application/json"}, next(self._numbers)
        if self.token_error:
            return 400, headers, json.dumps({"error": self.token_error})
        tokens = {"access_token": f"access-{number}", "refresh_token": f"refresh-{number}"}
        return 200, headers, json.dumps(tokens | {"token_type": "Bearer", "expires_in": self.lifetime})


class FailingRemote(_Server):
    """A WebDAV server on which every file exists. `failures` gives the status and text for a method."""

    def __init__(self):
        super().__init__()
        self.failures = {}
        self.location = f"rclone::webdav,url='{self.url}':"

    def reply(self, method, path, body):
        if method in self.failures:
            return self.failures[method][0], {}, self.failures[method][1]
        if method == "PROPFIND":
            return 207, {}, _FILE.format(path, "<collection/>" if path.endswith("/") else "")
        return (200, {}, "config") if method == "GET" else (201, {}, "")


def browse(link):
    """Follows a link as a browser would, and returns the last page."""
    try:
        page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link)
    except urllib.error.HTTPError as error:
        page = error
    with page:
        return page.read(1000).decode()  # rclone may cut off the rest


class Cloud:
    def __init__(self, monkeypatch, provider, proxy):
        self._monkeypatch, self.provider, self.proxy = monkeypatch, provider, proxy
        for name in ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, proxy.url)
        for service in SERVICES:
            monkeypatch.setitem(service.options, "auth_url", f"{provider.url}/auth")
            monkeypatch.setitem(service.options, "token_url", f"{provider.url}/token")

    def script(self, drives):
        """Stands in for the steps that call the provider's API, after the real rclone has got its token.

        `drives` gives the folder of each drive by its name. The remote becomes an alias of the chosen one.
        """
        examples = [{"Value": str(folder), "Help": name} for name, folder in drives.items()]
        question = {"State": "drive", "Option": {"Name": "config_driveid", "Examples": examples}}

        class Scripted(Control):
            def call(self, method, **given):
                answer = given.get("opt", {})
                if answer.get("result") == "onedrive":
                    return {"jobid": question}
                if answer.get("state") == "drive":
                    alias = {
                        "name": given["name"],
                        "type": "alias",
                        "parameters": {"remote": answer["result"]},
                    }
                    super().call("config/create", **alias)
                    return {"jobid": {"State": "ok", "Option": {"Name": "config_drive_ok"}}}
                if answer.get("state") == "ok":
                    return {"jobid": {}}
                if isinstance(given.get("jobid"), dict):
                    return {"finished": True, "error": "", "output": given["jobid"]}
                return super().call(method, **given)

        self._monkeypatch.setattr(sign_in, "Control", Scripted)

    def expire(self, service, secret):
        """Makes a sign-in one whose token has run out, and that the provider refuses to refresh."""
        token = {"access_token": "access-0", "refresh_token": "refresh-0", "expiry": "2001-01-01T00:00:00Z"}
        drive = {"drive_id": "1", "drive_type": "personal", "client_id": "client"}
        write_remote(service, secret, service.type, **service.options, **drive, token=json.dumps(token))
        self.provider.token_error = "invalid_grant"


def call_rclone(service, secret, method, **parameters):
    with contextlib.closing(Control(Target(f"{service.remote}:", secret))) as control:
        return Retrier().run(lambda: control.call(method, name=service.remote, **parameters))


def write_remote(service, secret, type, **settings):
    call_rclone(
        service, secret, "config/create", type=type, parameters=settings, opt={"nonInteractive": True}
    )


@contextlib.contextmanager
def standing_in(monkeypatch):
    # rclone's port for signing in is fixed, so tests that run side by side take turns.
    with (
        system.file_lock(Path(tempfile.gettempdir(), "backstay-test-sign-in.lock")),
        Provider() as provider,
        RefusingProxy() as proxy,
    ):
        yield Cloud(monkeypatch, provider, proxy)
