"""Finds the names that a drive cannot hold, such as `a:b.txt` on exFAT, and gives substitutes for them."""

import contextlib
import errno
import hashlib
import os
import re

from engine.progress import Problem, Trouble
from engine.restore.partial import temporary_path

# What some drive refuses: Windows' reserved characters, bytes that are not UTF-8, a final dot or space.
_DOUBTFUL = re.compile(r'[\x00-\x1f"*:<>?\\|\udc80-\udcff]|[. ]\Z')
# Drives disagree on how to refuse a name. exFAT through FUSE says "No such file or directory".
_REFUSALS = frozenset({errno.EINVAL, errno.ENOENT, errno.EILSEQ, errno.EPERM, errno.EACCES})
# Bytes of a name that fit everywhere, also in an encrypted home folder.
_SAFE_LENGTH = 143
_PATH_MAX = 4096


class DriveNames:
    """Asks the drive itself, since its type does not tell: FUSE and network drives may hide any other."""

    def __init__(self) -> None:
        self._is_allowed: dict[tuple[int, str], bool] = {}  # by device and character

    def can_hold(self, folder: bytes, name: bytes) -> bool:
        """Whether an entry in the folder, which must exist, can have this name."""
        if len(name) > _SAFE_LENGTH and _is_too_long(os.path.join(folder, name)):
            return False
        if not (doubtful := _DOUBTFUL.findall(name.decode("utf-8", "surrogateescape"))):
            return True
        try:
            device = os.stat(folder).st_dev
            for char in doubtful:
                if (device, char) not in self._is_allowed:
                    self._is_allowed[device, char] = _try_character(folder, char)
        except OSError:
            return True  # the name is not the trouble, and writing the entry will report what is
        return all(self._is_allowed[device, char] for char in doubtful)


def may_need_substitute(name: bytes) -> bool:
    """Whether there is a drive that cannot hold the name."""
    return len(name) > _SAFE_LENGTH or bool(_DOUBTFUL.search(name.decode("utf-8", "surrogateescape")))


def substitute_for(name: bytes, is_dir: bool) -> bytes:
    """A name that any drive holds: `a:b.txt` becomes `a_b (1a2b3c4d).txt`.

    The digits come from the real name. So every restore picks the same substitute, `a?b.txt` gets
    another, and a file of the user's that is called `a_b.txt` is not replaced.
    """
    plain = _DOUBTFUL.sub("_", name.decode("utf-8", "surrogateescape")).encode()
    stem, extension = os.path.splitext(plain)
    if is_dir or len(extension) > 16:
        stem, extension = plain, b""
    ending = _mark(name) + extension
    return stem[: _SAFE_LENGTH - len(ending)].decode(errors="ignore").encode() + ending


def is_substitution(problem: Problem) -> bool:
    """Whether an entry got another name because the drive cannot hold its own, not because it was taken."""
    if problem.trouble != Trouble.NAME_CLASH:
        return False
    return _mark(os.path.basename(problem.path)).decode() in problem.detail


def _mark(name: bytes) -> bytes:
    return b" (%s)" % hashlib.sha256(name).hexdigest()[:8].encode()


def _is_too_long(path: bytes) -> bool:
    try:
        os.lstat(path)
    except OSError as error:
        return error.errno == errno.ENAMETOOLONG and len(path) < _PATH_MAX
    return False


def _try_character(folder: bytes, char: str) -> bool:
    """Make an empty file whose name ends in the character. Raises if no file can be made there at all."""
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
