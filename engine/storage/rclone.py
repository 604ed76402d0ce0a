"""The storage kind `rclone:`, which reaches any of rclone's remotes through a private `rclone serve restic`.

It listens on loopback behind a random password, since the rclone in Debian cannot serve on a Unix socket.
"""

import contextlib
import os
import re
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Iterator

from engine import system
from engine.errors import reason
from engine.storage import attempt
from engine.storage.backend import Upload
from engine.storage.endpoint import Endpoint
from engine.storage.errors import Interrupted, RcloneFailed
from engine.storage.protocol import FileType, StorageKind, StorageOptions, name_on_server
from engine.storage.remote import RemoteStorage
from engine.storage.rest import RestBackend
from engine.translation import tr

START_SECONDS = 60.0
MAX_LOG_LINE = 64 << 10

# rclone's object cache is off, since it would hide what other computers delete.
_SERVE = "serve restic --addr 127.0.0.1:0 --b2-hard-delete --cache-objects=false --ask-password=false"
# Variables that would hide the log, where the port is announced, or change who may connect.
_WITHHELD = re.compile(
    "RESTIC_.*|RCLONE_(LOG_.*|USE_JSON_LOG|SYSLOG|VERBOSE|QUIET|DUMP.*|ADDR|BASEURL|HTPASSWD|USER_FROM_HEADER"
    "|CERT|KEY|CLIENT_CA|STDIO|RC)"
)
_VALUE = r"""(?:"[^"]*")+|(?:'[^']*')+|[^,:"']*"""
_REMOTE = re.compile(rf"(:?[^,:/]+)((?:,[\w-]+(?:=(?:{_VALUE}))?)*)(:.*)")


def mask_rclone(text: str) -> tuple[str, list[str]]:
    """Returns the location without its remote's parameters, which may be secrets, and their values."""
    remote = text.removeprefix("rclone:")
    if match := _REMOTE.fullmatch(remote):
        values = [value.strip("\"'") for value in re.findall(f"=({_VALUE})", match[2])]
        return f"rclone:{match[1]}{',…' if match[2] else ''}{match[3]}", list(filter(None, values))
    if not remote.startswith(("/", "./", "../")):
        raise KIND.invalid_location()
    return text, []


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    return RemoteStorage(RcloneBackend(text, secret), options)


def _suggest_name(text: str) -> str:
    remote = text.removeprefix("rclone:")
    match = _REMOTE.fullmatch(remote)
    return name_on_server(match[1].lstrip(":"), match[3][1:]) if match else name_on_server("rclone", remote)


KIND = StorageKind("rclone", "rclone:remote:path", _open, _suggest_name)


class RcloneBackend:
    def __init__(self, text: str, config_password: str) -> None:
        self.location, self._secrets = mask_rclone(text)
        self._remote = text.removeprefix("rclone:")
        self._config_password = config_password
        self._child: _RcloneProcess | None = None
        self._starting = threading.Lock()
        self._has_worked = False

    def create(self) -> None:
        with self._serving() as rest:
            rest.create()

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        with self._serving() as rest:
            rest.save(type, name, upload)

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        with self._serving() as rest:
            return rest.load(type, name, offset, length)

    def size(self, type: FileType, name: str) -> int | None:
        with self._serving() as rest:
            return rest.size(type, name)

    def list(self, type: FileType) -> dict[str, int]:
        with self._serving() as rest:
            return rest.list(type)

    def delete(self, type: FileType, name: str) -> None:
        with self._serving() as rest:
            rest.delete(type, name)

    def remove_leftovers(self) -> None:
        pass

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.stop()

    @contextlib.contextmanager
    def _serving(self) -> Iterator[RestBackend]:
        child = None
        try:
            with self._starting:
                attempt.checkpoint()
                if not self._child or self._child.has_ended():
                    self.close()
                    self._child = _RcloneProcess(self._environment())
                child = self._child
            yield child.connect(self.location)
        except Interrupted as error:
            said = self._without_secrets(child.last_log_line() if child else "") or str(error)
            # Until it has worked, a failure is far more likely a mistake in the remote's settings.
            kind = Interrupted if self._has_worked else RcloneFailed
            raise kind(
                tr(
                    "rclone could not use {location}: {reason}.",
                    location=self.location,
                    reason=said.rstrip("."),
                )
            ) from None
        self._has_worked = True

    def _environment(self) -> dict[str, str]:
        environment = {name: value for name, value in os.environ.items() if not _WITHHELD.fullmatch(name)}
        # The remote is passed as an alias, since it may hold secrets and a command line is public.
        environment |= {"RCLONE_CONFIG_BACKSTAYALIAS_TYPE": "alias"}
        environment |= {"RCLONE_CONFIG_BACKSTAYALIAS_REMOTE": self._remote}
        return environment | ({"RCLONE_CONFIG_PASS": self._config_password} if self._config_password else {})

    def _without_secrets(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "…")
        return text


def find_rclone() -> str | None:
    """The rclone program: on the PATH, or else beside Python, where pip and a bundle put it."""
    return shutil.which("rclone") or shutil.which("rclone", path=os.path.dirname(sys.executable))


class _RcloneProcess:
    def __init__(self, environment: dict[str, str]) -> None:
        if not (program := find_rclone()):
            raise RcloneFailed(tr("The rclone program is not installed."))
        self._password = secrets.token_hex(24)
        self._port = 0
        self._last_line = ""
        self._rest: RestBackend | None = None
        self._connecting = threading.Lock()
        try:
            self._process = system.start_server(
                [program, *_SERVE.split(), "backstayalias:"],
                environment | {"RCLONE_USER": "backstay", "RCLONE_PASS": self._password},
            )
        except OSError as error:
            raise RcloneFailed(tr("rclone could not start: {reason}.", reason=reason(error))) from error
        self._listener = threading.Thread(target=self._listen, name="rclone", daemon=True)
        self._listener.start()

    def connect(self, location: str) -> RestBackend:
        from engine.storage.web import WebClient

        deadline = time.monotonic() + START_SECONDS
        while not self._port:
            if not self._listener.is_alive() or time.monotonic() > deadline:
                raise Interrupted(tr("it did not start"))
            attempt.sleep(0.01)
        with self._connecting:
            if not self._rest:
                client = WebClient(Endpoint("http", "127.0.0.1", self._port), StorageOptions(), "rclone")
                self._rest = RestBackend(location, client, "/", "backstay", self._password)
            return self._rest

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def last_log_line(self) -> str:
        # The log line may arrive a moment after the HTTP reply.
        self._listener.join(0.1)
        return self._last_line

    def stop(self) -> None:
        if self._rest:
            self._rest.close()
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait()

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as log:
            for line in iter(lambda: log.readline(MAX_LOG_LINE), ""):
                if not self._port and (match := re.search(r"Serving restic .*//127\.0\.0\.1:(\d+)", line)):
                    self._port = int(match[1])
                elif line.strip() and "NOTICE: Config file" not in line:
                    self._last_line = re.sub(r"^[\d/]+ [\d:]+ ([A-Z]+ ?: )?", "", line.strip())
