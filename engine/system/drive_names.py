"""Finds the names that a drive cannot hold, such as `a:b.txt` on exFAT."""

import contextlib
import errno
import os
import re

from engine.system.partial_files import temporary_path

# What some drive refuses: Windows' reserved characters, bytes that are not UTF-8, a final dot or space.
_RISKY = re.compile(r'[\x00-\x1f"*:<>?\\|\udc80-\udcff]|[. ]\Z')
# Drives disagree on how to refuse a name. exFAT through FUSE says "No such file or directory".
_REFUSALS = frozenset({errno.EINVAL, errno.ENOENT, errno.EILSEQ, errno.EPERM, errno.EACCES})
# Bytes of a name that fit everywhere, also in an encrypted home folder.
SAFE_NAME_LENGTH = 143
_PATH_MAX = 4096


class DriveNames:
    """Tests which names a drive accepts, by making files on it.

    The drive's type is no guide, because a FUSE or network drive may be backed by any other.
    """

    def __init__(self) -> None:
        self._is_allowed: dict[tuple[int, str], bool] = {}  # by device and character

    def can_hold(self, folder: bytes, name: bytes) -> bool:
        """Whether an entry in the folder, which must exist, can have this name."""
        if len(name) > SAFE_NAME_LENGTH and _is_too_long(os.path.join(folder, name)):
            return False
        if not (risky := _RISKY.findall(name.decode("utf-8", "surrogateescape"))):
            return True
        try:
            device = os.stat(folder).st_dev
            for char in risky:
                if (device, char) not in self._is_allowed:
                    self._is_allowed[device, char] = _try_character(folder, char)
        except OSError:
            return True  # the failure has another cause, which writing the entry will report
        return all(self._is_allowed[device, char] for char in risky)


def is_risky_name(name: bytes) -> bool:
    """Whether some drives cannot hold the name."""
    return len(name) > SAFE_NAME_LENGTH or bool(_RISKY.search(name.decode("utf-8", "surrogateescape")))


def replace_risky_characters(name: bytes) -> bytes:
    """The name with `_` in place of each character that some drive refuses."""
    return _RISKY.sub("_", name.decode("utf-8", "surrogateescape")).encode()


def _is_too_long(path: bytes) -> bool:
    try:
        os.lstat(path)
    except OSError as error:
        return error.errno == errno.ENAMETOOLONG and len(path) < _PATH_MAX
    return False


def _try_character(folder: bytes, char: str) -> bool:
    """Whether a file whose name ends in the character can be made. Raises if no file can be made there."""
    plain = temporary_path(folder)
    _make_empty(plain)
    os.unlink(plain)
    path = plain + char.encode("utf-8", "surrogateescape")
    try:
        _make_empty(path)
    except OSError as error:
        if error.errno in _REFUSALS:
            return False
        raise
    is_dropped = os.path.lexists(plain)  # FAT silently drops a final dot
    with contextlib.suppress(OSError):
        os.unlink(path)
    return not is_dropped


def _make_empty(path: bytes) -> None:
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
