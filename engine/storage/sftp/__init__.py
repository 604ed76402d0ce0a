"""The storage kind `sftp:`, a folder on an SSH server. AsyncSSH is imported only when one is opened."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from engine.errors import InvalidInput
from engine.storage.endpoint import split_url
from engine.storage.protocol import Folders, StorageKind, StorageOptions, name_on_server
from engine.storage.remote import RemoteStorage
from engine.translation import tr


class SftpAddress(NamedTuple):
    user: str
    host: str
    port: int | None
    path: str


def parse_sftp(text: str) -> SftpAddress:
    if match := re.fullmatch(r"sftp://(?:([^/:]+)@)?([^/@]+)/(.+)", text):
        _, host, port = split_url(KIND, f"https://{match[2]}")[0]
        address = SftpAddress(unquote(match[1] or ""), host, port, unquote(match[3]))
    elif match := re.fullmatch(r"sftp:(?:([^/:]+)@)?([\w.-]+):(?![^/]*@.*:)(.+)", text):
        address = SftpAddress(match[1] or "", match[2], None, match[3])
    else:
        raise KIND.invalid_location()
    if address.path.startswith("~"):
        raise InvalidInput(
            tr("Leave out “~”. In SFTP, a path without a leading “/” starts in the home folder.")
        )
    return address


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    from engine.storage.sftp.backend import SftpBackend

    return RemoteStorage(SftpBackend(text, options, secret), options)


def _open_folders(text: str, options: StorageOptions, secret: str) -> Folders:
    from engine.storage.sftp.folders import SftpFolders

    return SftpFolders(text, options, secret)


def _suggest_name(text: str) -> str:
    address = parse_sftp(text)
    return name_on_server(address.host, address.path)


KIND = StorageKind("sftp", "sftp://user@host:port/path", _open, _suggest_name, _open_folders)
