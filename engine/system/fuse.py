"""Mounts a read-only file system through FUSE, and makes sure that it is unmounted when this process ends."""

import contextlib
import errno
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading

from engine.errors import CannotMount, NoFuse, reason
from engine.system.fuse_protocol import FileSystem, Responder
from engine.system.mounts import SNAPSHOTS_TYPE, list_mounts
from engine.translation import tr

CAN_MOUNT = sys.platform == "linux"
DEVICE = "/dev/fuse"
PROGRAM = "fusermount3"
# More than one, so that a slow read from a server does not hold up other programs.
THREADS = 4
_REQUEST_SIZE = 16 << 10
# Without `default_permissions` the kernel lets in only the user who mounts, and lets that user read all.
_OPTIONS = f"ro,nosuid,nodev,fsname=backstay,subtype={SNAPSHOTS_TYPE.partition('.')[2]}"
# Reads a pipe that only this process holds open, and unmounts if that closes without a line. fusermount3's
# own `auto_unmount` is not used, since it can check the mount too early, and then leaves it behind.
_WATCHDOG = """
trap '' HUP INT TERM
read -r _ || "$1" -u -z -q -- "$2"
[ -z "$3" ] || rmdir -- "$2"
"""


class MountedFolder:
    """A mounted file system. Threads of this process serve it until it is unmounted."""

    def __init__(self, files: FileSystem, folder: str, *, is_temporary: bool = False) -> None:
        """`folder` is an absolute path without links. A temporary one is removed with the mount."""
        program = require_fuse()
        self.ended = threading.Event()
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "sh", program, folder, "yes" * is_temporary],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )
        try:
            device = _mount(program, folder)
        except CannotMount:
            self._watchdog.communicate(b"\n")
            raise
        threading.Thread(target=self._serve, args=(device, files), name="mount", daemon=True).start()

    def close(self) -> None:
        """Unmounts, also while programs are using the folder. Their open files work until we exit."""
        if self._watchdog.returncode is None:
            self._watchdog.communicate(b"\n" if self.ended.is_set() else b"")

    def _serve(self, device: int, files: FileSystem) -> None:
        arguments = (device, Responder(files))
        threads = [threading.Thread(target=_answer, args=arguments, daemon=True) for _ in range(THREADS)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        os.close(device)
        self.ended.set()


def require_fuse() -> str:
    """The path of the program that mounts. Raises `NoFuse`, which says what to do, if FUSE cannot be used."""
    if not (program := shutil.which(PROGRAM)):
        raise NoFuse(
            tr(
                "Showing snapshots as a folder needs FUSE, which is not installed. Install the package "
                "“fuse3”, on Debian or Ubuntu with “sudo apt install fuse3”."
            )
        )
    if not os.path.exists(DEVICE):
        raise NoFuse(
            tr(
                "Showing snapshots as a folder needs FUSE, and {device} is missing. Load it with “sudo "
                "modprobe fuse”. A container must be started with “--device {device}”.",
                device=DEVICE,
            )
        )
    if not os.access(DEVICE, os.R_OK | os.W_OK):
        raise NoFuse(
            tr(
                "Showing snapshots as a folder needs FUSE, and you may not use {device}. An administrator "
                "can allow it with “sudo chmod 666 {device}”, which is the usual setting.",
                device=DEVICE,
            )
        )
    return os.path.abspath(program)


def make_mount_folder() -> str:
    """Makes a private, empty folder to mount on, away from the folders that people back up."""
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    return tempfile.mkdtemp(prefix="backstay-", dir=runtime if os.path.isdir(runtime) else None)


def unmount(folder: str) -> None:
    """Unmounts the snapshots that any of this user's processes shows in a folder, if there are any."""
    if shows_snapshots(folder):
        result = subprocess.run([require_fuse(), "-u", "-z", "--", folder], capture_output=True)
        if result.returncode and shows_snapshots(folder):
            cause = os.fsdecode(result.stderr).strip()
            raise CannotMount(tr("Cannot close the folder {folder}: {reason}.", folder=folder, reason=cause))


def unmount_if_dead(folder: str) -> None:
    """Removes a mount whose process was killed together with its watchdog."""
    try:
        if shows_snapshots(folder):
            os.statvfs(folder)
    except OSError as error:
        if error.errno == errno.ENOTCONN:
            unmount(folder)


def shows_snapshots(folder: str) -> bool:
    return any(mount.shows_snapshots and mount.path == os.fsencode(folder) for mount in list_mounts())


def _mount(program: str, folder: str) -> int:
    """Has the privileged program mount the folder. It sends the open device back over a socket."""
    ours, theirs = socket.socketpair()
    with ours:
        try:
            with theirs:
                result = subprocess.run(
                    [program, "-o", _OPTIONS, "--", folder],
                    env=os.environ | {"_FUSE_COMMFD": str(theirs.fileno())},
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                )
            if devices := socket.recv_fds(ours, 1, 1)[1]:
                os.set_inheritable(devices[0], False)
                return devices[0]
            cause = os.fsdecode(result.stderr).strip()
        except OSError as error:
            cause = reason(error)
    raise CannotMount(tr("Cannot show the snapshots in {folder}: {reason}.", folder=folder, reason=cause))


def _answer(device: int, responder: Responder) -> None:
    """Answers requests until the file system is unmounted."""
    with contextlib.suppress(OSError):
        while True:
            # The kernel refuses a reply to a request that was given up meanwhile.
            with contextlib.suppress(FileNotFoundError):
                if reply := responder.answer(os.read(device, _REQUEST_SIZE)):
                    with contextlib.suppress(OSError):
                        os.writev(device, reply)
