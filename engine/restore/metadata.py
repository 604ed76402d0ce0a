"""Gives a restored entry its owner, attributes, times and mode."""

import errno
import os
import stat

from engine import system
from engine.errors import DamagedData, reason
from engine.format.times import parse_instant
from engine.format.tree import SYMLINK, Node
from engine.system import UNSUPPORTED

# Others, such as SELinux labels, belong to the system on which the file now lies.
_REMOVABLE = ("user.", "system.posix_acl_")
_NAMESPACES = ("user.", "system.", "security.", "trusted.")


def apply_metadata(path: bytes | int, node: Node) -> str:
    """On a path or an open file. Does all that it can, and returns the first reason for a failure."""
    failure, mode = "", stat.S_IMODE(node.st_mode)
    try:
        os.chown(path, node.uid, node.gid, follow_symlinks=isinstance(path, int))
    except (OSError, OverflowError):
        # Only root may give files away. But a program must not run as someone it did not belong to.
        if not node.is_dir:
            mode &= ~(stat.S_ISUID | stat.S_ISGID)
    for apply in (_apply_attributes, _apply_times):
        try:
            apply(path, node)
        except (OSError, OverflowError, ValueError, DamagedData) as error:
            failure = failure or reason(error)
    try:
        if node.type != SYMLINK:
            os.chmod(path, mode)
    except OSError as error:
        if error.errno not in UNSUPPORTED and not isinstance(error, PermissionError):
            failure = failure or reason(error)
    return failure


def _apply_attributes(path: bytes | int, node: Node) -> None:
    present = dict(system.read_attributes(path))
    if not present and not node.extended_attributes:
        return
    wanted: dict[str, bytes | None] = {name: None for name in present if name.startswith(_REMOVABLE)}
    wanted |= {attribute.name: attribute.value or b"" for attribute in node.extended_attributes or ()}
    failure = None
    # An access list changes the mode, and may take away the permission to set the others.
    for name, value in sorted(wanted.items(), key=lambda pair: pair[0].startswith("system.")):
        try:
            if present.get(name) != value:
                system.write_attribute(path, name, value)
        except OSError as error:
            if name.startswith(_REMOVABLE) or not isinstance(error, PermissionError):
                failure = OSError(error.errno, _why_not_set(name, error))
    if failure:
        raise failure


def _why_not_set(name: str, error: OSError) -> str:
    """The cause, in the same words for all attributes that share it, so that it is reported once."""
    if error.errno != errno.ENOTSUP:
        return f"The attribute {name} was not set: {reason(error)}"
    if name.startswith(_NAMESPACES):
        return "This drive cannot hold extended attributes"
    if name.startswith("com.apple."):
        return "Attributes from macOS (com.apple.*) cannot be set here"
    return "Attributes from another operating system cannot be set here"


def _apply_times(path: bytes | int, node: Node) -> None:
    mtime = parse_instant(node.mtime_text)
    atime = mtime if node.atime_text == node.mtime_text else parse_instant(node.atime_text)
    try:
        os.utime(path, ns=(atime, mtime), follow_symlinks=isinstance(path, int))
    except OSError as error:
        raise OSError(error.errno, f"The modification time was not set: {reason(error)}") from error
