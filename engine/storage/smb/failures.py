"""Turns the errors of the SMB library into Backstay's own."""

import struct

from smbprotocol.exceptions import (
    SMBAuthenticationError,
    SMBConnectionClosed,
    SMBException,
    SMBResponseException,
)

from engine.errors import NotReadable, StorageError
from engine.storage.errors import (
    AccessDenied,
    Action,
    Interrupted,
    RepositoryGone,
    ServerBusy,
    ServerError,
    ServerFull,
    WrongCredentials,
    network_failure,
)
from engine.translation import tr, translatable

# The library raises the last three for a reply that it cannot parse.
LIBRARY_ERRORS = (SMBException, OSError, ValueError, KeyError, struct.error)

# Windows' status codes, which the library names only in part.
_WRONG_LOGIN = {0xC0000064, 0xC000006A, 0xC000006D}
_UNUSABLE_ACCOUNT = {
    0xC000006E, 0xC000006F, 0xC0000070, 0xC0000071, 0xC0000072, 0xC000015B, 0xC0000193, 0xC0000224, 0xC0000234
}  # fmt: skip
_FULL = {0xC0000044, 0xC000007F, 0xC0000802}
_DENIED = {0xC0000022, 0xC0000061, 0xC00000A2, 0xC00000CA, 0xC0000121}
_NO_SHARE = {0xC00000BE, 0xC00000CC}
_BUSY = {0xC000009A, 0xC00000CF, 0xC00000D0, 0xC0000205, 0xC0000466}
# A session or share was closed, a handle lost, the drive too slow, or a file held by another program.
_TEMPORARY = {0xC0000043, 0xC0000054, 0xC00000B5, 0xC00000C9, 0xC0000128, 0xC0000203, 0xC000035C}
_ELSEWHERE = {0x8000002D, 0xC0000257}


class MissingShare(RepositoryGone):
    advice = translatable("Check the name of the share, and that the server's drive is connected.")


class ReadDenied(NotReadable):
    advice = AccessDenied.advice


def failure(error: BaseException, action: Action, server: str, share: str, location: str) -> StorageError:
    status = error.status if isinstance(error, SMBResponseException) else None
    if isinstance(error, SMBAuthenticationError) or status in _WRONG_LOGIN:
        return WrongCredentials(tr("{server} did not accept the user name and password.", server=server))
    if status is None:
        is_closed = isinstance(error, SMBConnectionClosed)
        return network_failure(server, ConnectionAbortedError() if is_closed else error)
    if status in _UNUSABLE_ACCOUNT:
        return WrongCredentials(
            tr("The account on {server} is locked or disabled, or its password has expired.", server=server)
        )
    if status in _FULL:
        return ServerFull(tr("There is no space left at {location}.", location=location))
    if status in _DENIED:
        if action is Action.READ:
            return ReadDenied(action.failed(location, tr("permission denied")))
        return AccessDenied(action.failed(location, tr("the share or folder is read-only for this user")))
    if status in _NO_SHARE:
        return MissingShare(tr("{server} has no share named {share}.", server=server, share=share))
    if status in _ELSEWHERE:
        cause = tr("it is a link to another place, whose address you need to enter instead")
        return ServerError(action.failed(location, cause))
    code = f"0x{status:08X}"
    if status in _BUSY:
        return ServerBusy(
            tr("{server} is busy or down for maintenance ({status}).", server=server, status=code)
        )
    if status in _TEMPORARY:
        return Interrupted(tr("{server} failed to handle a request ({status}).", server=server, status=code))
    return ServerError(tr("{server} refused a request ({status}).", server=server, status=code))
