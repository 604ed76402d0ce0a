"""The storage kind `smb:`, a folder on a Windows or NAS share. Its library is imported only when needed."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from engine.errors import InvalidInput
from engine.storage.endpoint import Endpoint, split_url
from engine.storage.protocol import Folders, StorageKind, StorageOptions, name_on_server
from engine.storage.remote import RemoteStorage
from engine.translation import tr

USER_VARIABLE = "BACKSTAY_SMB_USER"
PASSWORD_VARIABLE = "BACKSTAY_SMB_PASSWORD"
DEFAULT_PORT = 445


class SmbAddress(NamedTuple):
    user: str  # may be empty, or start with a domain and a backslash
    host: str
    port: int | None
    path: str  # the share and the folders in it, with slashes between them. Empty for the server itself

    @property
    def authority(self) -> str:
        return Endpoint("smb", self.host, self.port).authority

    @property
    def location(self) -> str:
        """Without the user, who belongs in the options."""
        return f"smb://{self.authority}/{quote(self.path, safe='/$')}".rstrip("/")

    def joined(self, folder: str) -> "SmbAddress":
        names = [name for name in re.split(r"[/\\]", f"{self.path}/{folder}") if name not in ("", ".")]
        if ".." in names:
            raise InvalidInput(tr("Write the folder without “..”."))
        if found := re.search(r'[\0-\x1f"*:<>?|]', "".join(names)):
            raise InvalidInput(
                tr("The name of a folder on a share cannot contain {character}.", character=repr(found[0]))
            )
        return self._replace(path="/".join(names))


def parse_smb(text: str) -> SmbAddress:
    """Takes smb://user@host:port/share/folder, or Windows' form after `smb:`, in which % is no escape."""
    if match := re.fullmatch(r"smb://(?:([^/]*)@)?([^/\\@]+)(/.*)?", text):
        if ":" in (match[1] or ""):
            raise InvalidInput(tr("Leave the password out of the address."))
        user, server = unquote(match[1] or "").replace(";", "\\"), match[2]
        try:
            path = unquote(match[3] or "", errors="strict")
        except UnicodeError:
            raise KIND.invalid_location() from None
    elif match := re.fullmatch(r"smb:\\\\([^/\\@]+)(.*)", text):
        user, server, path = "", match[1], match[2]
    else:
        raise KIND.invalid_location()
    _, host, port = split_url(KIND, f"https://{server}")[0]
    return SmbAddress(user, host, port, "").joined(path)


def _open(text: str, options: StorageOptions, secret: str) -> RemoteStorage:
    from engine.storage.smb.backend import SmbBackend

    address, password = _with_login(text, options, secret)
    if not address.path:
        raise KIND.invalid_location()
    return RemoteStorage(SmbBackend(text, address, password), options)


def _open_folders(text: str, options: StorageOptions, secret: str) -> Folders:
    from engine.storage.smb.folders import SmbFolders

    return SmbFolders(text, *_with_login(text, options, secret))


def _with_login(text: str, options: StorageOptions, secret: str) -> tuple[SmbAddress, str]:
    """The address with its user, and the password."""
    address = parse_smb(text)
    user = address.user or options.user or options.variable(USER_VARIABLE)
    return address._replace(user=user), secret or options.variable(PASSWORD_VARIABLE)


def _suggest_name(text: str) -> str:
    address = parse_smb(text)
    return name_on_server(address.host, address.path)


KIND = StorageKind(
    "smb", "smb://host/share/folder", _open, _suggest_name, _open_folders, is_known_to_restic=False
)
