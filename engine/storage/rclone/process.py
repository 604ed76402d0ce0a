"""A running rclone that listens on loopback behind a random password, and the failures in its log.

The rclone in Debian cannot serve on a Unix socket.
"""

import base64
import re
import secrets
import threading
import time
from collections import deque
from typing import NamedTuple

import msgspec

from engine import system
from engine.errors import reason
from engine.storage import attempt
from engine.storage.endpoint import Endpoint
from engine.storage.errors import Interrupted, RcloneFailed
from engine.storage.protocol import StorageOptions
from engine.storage.rclone.failures import not_signed_in
from engine.storage.rclone.program import find_rclone
from engine.storage.rclone.target import Target
from engine.storage.web import WebClient
from engine.translation import tr

USER = "backstay"
START_SECONDS = 60.0
# How long a failure's log line may take to arrive after its HTTP reply.
LOG_SECONDS = 1.0
MAX_LOG_LINE = 64 << 10
# Why a read failed is logged only at the debug level. The log is never saved, since that level has secrets.
_FLAGS = ("--ask-password=false", "--use-json-log", "--log-level=DEBUG")
_SERVING = re.compile(r"Serving (?:restic|remote control) .*//127\.0\.0\.1:(\d+)")
_REQUEST_FAILED = re.compile(
    r"(?:\w+ request (?:\w+ )?error|list failed|Create repo failed[\w ]*): (.*)", re.S
)
_NOT_STARTED = re.compile(r'Failed to create file system for ".*?": ')


class _LogLine(msgspec.Struct):
    msg: str = ""
    level: str = "error"
    object: str = ""


class _Failure(NamedTuple):
    time: float
    subject: str  # the last part of the file's or folder's path
    cause: str


class RcloneProcess:
    def __init__(self, target: Target, arguments: list[str]) -> None:
        config = target.private_config
        if config and not config.exists():
            raise not_signed_in(target)
        if not (program := find_rclone(prefer_bundled=bool(config))):
            raise RcloneFailed(tr("The rclone program is not installed."))
        self.password = secrets.token_hex(24)
        self._last_words = ""  # the last line that is not mere detail, which says why it ended
        self._port = 0
        self._client: WebClient | None = None
        self._failures: deque[_Failure] = deque(maxlen=200)
        self._changed = threading.Condition()
        prefix = "RCLONE_RC_" if arguments[0] == "rcd" else "RCLONE_"
        login = {f"{prefix}USER": USER, f"{prefix}PASS": self.password}
        try:
            self._process = system.start_server([program, *arguments, *_FLAGS], target.environment() | login)
        except OSError as error:
            raise RcloneFailed(tr("rclone could not start: {reason}.", reason=reason(error))) from error
        self._listener = threading.Thread(target=self._listen, name="rclone", daemon=True)
        self._listener.start()

    @property
    def authorization(self) -> str:
        return f"Basic {base64.b64encode(f'{USER}:{self.password}'.encode()).decode()}"

    def connect(self) -> WebClient:
        """Waits until rclone listens. Call it in an attempt's thread."""
        deadline = time.monotonic() + START_SECONDS
        while not self._port:
            if not self._listener.is_alive() or time.monotonic() > deadline:
                raise Interrupted(self._last_words or tr("it did not start"))
            attempt.sleep(0.01)
        with self._changed:
            if not self._client:
                self._client = WebClient(
                    Endpoint("http", "127.0.0.1", self._port), StorageOptions(), "rclone"
                )
            return self._client

    def has_ended(self) -> bool:
        return self._process.poll() is not None or not self._listener.is_alive()

    def why_ended(self) -> str:
        """Empty if it still runs. Its last line may arrive a moment after a connection breaks."""
        self._listener.join(0.1)
        return self._last_words if self.has_ended() else ""

    def cause(self, subject: str | None, since: float) -> str:
        """Why the request for a file or folder failed, or with None any request. Empty if unknown."""

        def logged() -> str:
            found = (each for each in reversed(self._failures) if subject in (None, each.subject))
            return next((each.cause for each in found if each.time >= since), "")

        with self._changed:
            return self._changed.wait_for(logged, LOG_SECONDS if self._port and not self.has_ended() else 0)

    def stop(self) -> None:
        if self._client:
            self._client.close()
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait()

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as log:
            for text in iter(lambda: log.readline(MAX_LOG_LINE), ""):
                try:
                    line = msgspec.json.decode(text, type=_LogLine)
                except msgspec.DecodeError:
                    line = _LogLine(re.sub(r"^[\d/]+ [\d:]+ ([A-Z]+ ?: )?", "", text.strip()))
                self._note(line)

    def _note(self, line: _LogLine) -> None:
        if not self._port and (match := _SERVING.search(line.msg)):
            self._port = int(match[1])
        elif match := _REQUEST_FAILED.match(line.msg):
            with self._changed:
                self._failures.append(_Failure(time.monotonic(), line.object.rpartition("/")[2], match[1]))
                self._changed.notify_all()
        elif line.msg and line.level not in ("debug", "info") and not line.msg.startswith("Config file"):
            self._last_words = _NOT_STARTED.sub("", line.msg)
