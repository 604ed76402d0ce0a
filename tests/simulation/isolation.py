"""Gives a worker process real mounts and real permissions, whether root or an ordinary user starts it."""

import ctypes
import os
from pathlib import Path

_libc = ctypes.CDLL(None, use_errno=True)
_NEW_MOUNTS, _NEW_USERS = 0x20000, 0x10000000
_BIND, _RECURSIVE, _PRIVATE, _DETACH = 0x1000, 0x4000, 0x40000, 2
_CAPABILITIES_VERSION = 0x20080522
_OVERRIDES_PERMISSIONS = 0b110  # CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH


def enter_namespace(folder):
    """Gives this process mounts of its own, and returns whether the system allows that.

    A child tries first, because some systems let a process in and then refuse everything.
    """
    if not (child := os.fork()):
        try:
            _enter(folder)
            os._exit(0)
        finally:
            os._exit(1)
    if os.waitpid(child, 0)[1]:
        return False
    _enter(folder)
    return True


def obey_permissions():
    """Gives up root's right to read everything. Call it before any thread starts."""
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITIES_VERSION, 0), (ctypes.c_uint32 * 6)()
    _check(_libc.capget(header, sets))
    sets[0] &= ~_OVERRIDES_PERMISSIONS
    _check(_libc.capset(header, sets))


class RealMounts:
    """Each drive is a tmpfs on a shelf, and is plugged in with a bind mount."""

    def create(self, folder):
        os.mkdir(folder)
        _mount(os.path.basename(folder), folder, b"tmpfs", 0)

    def mount(self, drive, point):
        _mount(drive, point, None, _BIND)

    def unmount(self, drive, point):
        _check(_libc.umount2(os.fsencode(point), _DETACH))

    def follow(self, old, new):
        """The kernel keeps track of a renamed folder."""

    def destroy(self, folder):
        self.unmount(None, folder)
        os.rmdir(folder)


class StandInMounts:
    """For systems without user namespaces: a drive's folder is renamed into place, and the table follows."""

    def __init__(self):
        self._points = {}

    def create(self, folder):
        os.mkdir(folder)

    def mount(self, drive, point):
        os.rename(point, f"{drive}-under")
        os.rename(drive, point)
        self._points[drive] = point

    def unmount(self, drive, point):
        os.rename(self._points.pop(drive), drive)
        os.rename(f"{drive}-under", point)

    def follow(self, old, new):
        for drive, point in self._points.items():
            if point.startswith(f"{old}/"):
                self._points[drive] = new + point[len(old) :]

    def destroy(self, folder):
        self._points.clear()
        _remove(folder)

    def table(self):
        """As lines of /proc/self/mountinfo."""
        points = {"system": "/"} | self._points
        return [
            os.fsencode(f"1 1 0:1 / {point.replace(' ', chr(92) + '040')} rw - ext4 {Path(drive).name} rw")
            for drive, point in points.items()
        ]


def _remove(folder):
    os.chmod(folder, 0o700)
    for entry in list(os.scandir(folder)):
        (_remove if entry.is_dir(follow_symlinks=False) else os.unlink)(entry.path)
    os.rmdir(folder)


def _enter(folder):
    uid, gid = os.getuid(), os.getgid()
    _check(_libc.unshare(_NEW_USERS | _NEW_MOUNTS))
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{uid} {uid} 1")
    Path("/proc/self/gid_map").write_text(f"{gid} {gid} 1")
    _mount("none", "/", None, _RECURSIVE | _PRIVATE)
    _mount("simulation", folder, b"tmpfs", 0)


def _mount(source, point, type, flags):
    _check(_libc.mount(os.fsencode(source), os.fsencode(point), type, ctypes.c_ulong(flags), None))


def _check(result):
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
