"""Calls rclone's remote control interface, in an `rclone rcd` that starts with the first call."""

import threading
from typing import Any

import msgspec

from engine.storage import attempt
from engine.storage.backend import Upload
from engine.storage.errors import Interrupted
from engine.storage.rclone.failures import failure
from engine.storage.rclone.process import RcloneProcess
from engine.storage.rclone.target import Target


class CallFailed(Exception):
    """rclone's own words for why a call failed. They may hold secrets."""


class Control:
    """Each call is one try in an attempt's thread."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._process: RcloneProcess | None = None
        self._starting = threading.Lock()

    def call(self, method: str, **parameters: object) -> dict[str, Any]:
        with self._starting:
            attempt.checkpoint()
            if self._process and self._process.has_ended():
                self._process.stop()
                self._process = None
            process = self._process = self._process or RcloneProcess(
                self._target, ["rcd", "--rc-addr=127.0.0.1:0", "--low-level-retries=2"]
            )
        headers = {"Authorization": process.authorization, "Content-Type": "application/json"}
        body = Upload(msgspec.json.encode(parameters))
        try:
            reply = process.connect().request("POST", f"/{method}", headers, body)
            answer = msgspec.json.decode(reply.body, type=dict[str, Any])
        except (Interrupted, msgspec.DecodeError) as error:
            raise failure(self._target, process.why_ended() or str(error)) from None
        if not reply.ok:
            raise CallFailed(answer.get("error", reply.status))
        return answer

    def close(self) -> None:
        with self._starting:
            process, self._process = self._process, None
        if process:
            process.stop()
