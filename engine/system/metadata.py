"""Sets the owner, extended attributes, times and mode of a restored entry."""

import errno
import grp
import os
import pwd
import stat

from engine.errors import reason
from engine.system.files import UNSUPPORTED, read_attributes, write_attribute
from engine.translation import tr

# Attributes that are removed if they are not wanted. Others, such as SELinux labels, belong to this system.
_REMOVABLE = ("user.", "system.posix_acl_")
_NAMESPACES = ("user.", "system.", "security.", "trusted.")


def set_metadata(
    path: bytes | int,
    st_mode: int,
    uid: int,
    gid: int,
    attributes: dict[str, bytes],
    times: tuple[int, int] | None,
) -> str:
    """Sets as much as possible on a path or an open file, and returns the reason for the first failure.

    `times` are the access and modification times in nanoseconds. A link is not followed.
    """
    failure, mode, is_open = "", stat.S_IMODE(st_mode), isinstance(path, int)
    try:
        os.chown(path, uid, gid, follow_symlinks=is_open)
    except (OSError, OverflowError):
        # Only root may change the owner. A set-ID program must then not run as the wrong user.
        if not stat.S_ISDIR(st_mode):
            mode &= ~(stat.S_ISUID | stat.S_ISGID)
    try:
        if (present := read_attributes(path)) or attributes:
            failure = _replace_attributes(path, dict(present), attributes)
    except (OSError, OverflowError, ValueError) as error:
        failure = reason(error)
    try:
        if times:
            os.utime(path, ns=times, follow_symlinks=is_open)
    except (OSError, OverflowError, ValueError) as error:
        failure = failure or tr("The modification time was not set: {cause}", cause=reason(error))
    try:
        if not stat.S_ISLNK(st_mode):
            os.chmod(path, mode)
    except OSError as error:
        if error.errno not in UNSUPPORTED and not isinstance(error, PermissionError):
            failure = failure or reason(error)
    return failure


def may_set_owners() -> bool:
    """Whether this process can give files to other users."""
    return os.geteuid() == 0


def is_own_folder(path: bytes) -> bool:
    return os.path.isdir(path) and os.stat(path).st_uid == os.geteuid()


def make_accessible(folder: bytes) -> int | None:
    """Gives the owner full access to a folder. Returns the mode to put back, or None if nothing changed."""
    if os.access(folder, os.R_OK | os.W_OK | os.X_OK, effective_ids=True):
        return None
    mode = stat.S_IMODE(os.stat(folder).st_mode)
    try:
        os.chmod(folder, mode | stat.S_IRWXU)
    except OSError:
        return None
    return mode


def account_id(name: str, *, is_group: bool) -> int | None:
    """The number that a user or group has on this computer, or None if the name is unknown."""
    try:
        return grp.getgrnam(name).gr_gid if is_group else pwd.getpwnam(name).pw_uid
    except (KeyError, ValueError):
        return None


def _replace_attributes(path: bytes | int, present: dict[str, bytes], wanted: dict[str, bytes]) -> str:
    changes = {name: None for name in present if name.startswith(_REMOVABLE)} | wanted
    failure = ""
    # Access lists come last, because they change the mode and may take away the right to set the others.
    for name, value in sorted(changes.items(), key=lambda pair: pair[0].startswith("system.")):
        try:
            if present.get(name) != value:
                write_attribute(path, name, value)
        except OSError as error:
            if name.startswith(_REMOVABLE) or not isinstance(error, PermissionError):
                failure = _why_not_set(name, error)
    return failure


def _why_not_set(name: str, error: OSError) -> str:
    """Why an attribute was not set. A common cause always has the same words, so that it is shown once."""
    if error.errno != errno.ENOTSUP:
        return tr("The attribute {name} was not set: {cause}", name=name, cause=reason(error))
    if name.startswith(_NAMESPACES):
        return tr("This drive cannot hold extended attributes")
    if name.startswith("com.apple."):
        return tr("Attributes from macOS (com.apple.*) cannot be set here")
    return tr("Attributes from another operating system cannot be set here")
