"""Lists and makes the folders of an rclone remote, and asks for its free space."""

from typing import Any

from engine.storage.rclone.control import CallFailed, Control
from engine.storage.rclone.failures import failure
from engine.storage.rclone.target import ALIAS, Target


class RcloneFolders:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._control = Control(target)

    def list(self, path: str) -> list[str] | None:
        listing = self._call("operations/list", remote=path, opt={"dirsOnly": True, "noModTime": True})
        return None if listing is None else [entry["Name"] for entry in listing["list"] or ()]

    def has_file(self, path: str) -> bool:
        found = self._call("operations/stat", remote=path, opt={"filesOnly": True, "noModTime": True})
        return bool(found and found["item"])

    def make(self, path: str) -> None:
        try:
            self._control.call("operations/mkdir", fs=ALIAS, remote=path)
        except CallFailed as error:
            raise failure(self._target, str(error), is_write=True) from None

    def free_space(self) -> int | None:
        # Some remotes can answer only for a folder that exists, and many not at all.
        remote, path = self._target.remote, self._target.path
        top = remote.removesuffix(path) + ("/" if path.startswith("/") else "")
        while True:
            try:
                free = self._control.call("operations/about", fs=remote).get("free")
                return None if free is None else max(int(free), 0)
            except CallFailed as error:
                if remote == top or "not found" not in str(error):
                    return None
            remote = max(remote.rstrip("/").rpartition("/")[0], top, key=len)

    def close(self) -> None:
        self._control.close()

    def _call(self, method: str, **parameters: object) -> dict[str, Any] | None:
        """None if the folder does not exist."""
        try:
            return self._control.call(method, fs=ALIAS, **parameters)
        except CallFailed as error:
            if str(error).endswith("directory not found"):
                return None
            raise failure(self._target, str(error)) from None
