"""The storage kind `rclone:`: the user's own remotes, and the cloud drives that Backstay signs in to."""

from engine.storage.protocol import Folders, StorageKind, StorageOptions, name_on_server
from engine.storage.rclone.program import find_rclone
from engine.storage.rclone.target import Target, split_remote
from engine.storage.remote import RemoteStorage

__all__ = ["KIND", "find_rclone", "mask_rclone", "target_of"]


def target_of(text: str, secret: str = "") -> Target:
    remote = text.removeprefix("rclone:")
    if not split_remote(remote) and not remote.startswith(("/", "./", "../")):
        raise KIND.invalid_location()
    return Target(remote, secret)


def mask_rclone(text: str) -> tuple[str, list[str]]:
    """Returns the location without its remote's parameters, which may be secrets, and their values."""
    target = target_of(text)
    return target.location, target.parameter_values


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    from engine.storage.rclone.backend import RcloneBackend

    return RemoteStorage(RcloneBackend(target_of(text, secret), options), options)


def _open_folders(text: str, options: StorageOptions, secret: str) -> Folders:
    from engine.storage.rclone.folders import RcloneFolders

    return RcloneFolders(target_of(text, secret))


def _suggest_name(text: str) -> str:
    target = Target(text.removeprefix("rclone:"))
    return name_on_server(target.title, target.path)


KIND = StorageKind("rclone", "rclone:remote:path", _open, _suggest_name, _open_folders)
