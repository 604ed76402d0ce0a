"""The folders on an SMB server. At the top, its shares stand for folders."""

import contextlib
import struct

from smbprotocol.exceptions import SMBResponseException

from engine.errors import InvalidInput
from engine.storage.errors import Action, ServerError
from engine.storage.smb import SmbAddress, files, shares
from engine.storage.smb.pool import SessionPool
from engine.translation import tr


class SmbFolders:
    def __init__(self, location: str, address: SmbAddress, password: str) -> None:
        self._address = address
        self._pool = SessionPool(location, address, password)

    def list(self, path: str) -> list[str] | None:
        share, folder = self._split(path)
        with self._pool.lend(share or shares.CALLS_SHARE, Action.READ) as session:
            if share:
                found = files.children(session, folder)
                return None if found is None else [each.name for each in found if each.is_folder]
            with contextlib.suppress(SMBResponseException, ValueError, struct.error):
                return shares.share_names(session)
        raise ServerError(
            tr(
                "{server} does not list its shares. Add the share's name to the address.",
                server=self._address.host,
            )
        )

    def has_file(self, path: str) -> bool:
        share, file = self._split(path)
        if not file:
            return False
        with self._pool.lend(share, Action.READ) as session:
            return files.size(session, file) is not None

    def make(self, path: str) -> None:
        share, folder = self._split(path)
        if not folder:
            raise InvalidInput(tr("A share can only be made on the server itself. Open a share first."))
        with self._pool.lend(share, Action.CREATE) as session:
            files.make_folder(session, folder)

    def free_space(self) -> int | None:
        share, folder = self._split("")
        if not share:
            return None
        with self._pool.lend(share, Action.READ) as session:
            while True:
                with contextlib.suppress(SMBResponseException):
                    return files.free_space(session, folder)
                if not folder:
                    return None
                folder = folder.rpartition("/")[0]

    def close(self) -> None:
        self._pool.close()

    def _split(self, path: str) -> tuple[str, str]:
        """The share, and the path in it."""
        share, _, rest = self._address.joined(path).path.partition("/")
        return share, rest
