"""This process, its children, and the signals and sockets between them."""

import contextlib
import gc
import os
import signal
import socket
import subprocess
import threading
from collections.abc import Iterator

# The subshell reads a pipe that only the parent holds open. When that closes, it ends its process group.
_WATCHDOG = """
exec 3<&0 </dev/null
(trap '' TERM; read -r _ <&3; kill -TERM 0; sleep 1; kill -KILL 0) >/dev/null 2>&1 &
exec "$@" 3<&-
"""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def lower_priority() -> None:
    with contextlib.suppress(OSError):
        os.nice(10)


def collect_garbage_rarely() -> None:
    """Makes Python look for reference cycles less often. Jobs make millions of objects and few cycles."""
    gc.set_threshold(100_000, 50, 100)


def process_start(pid: int) -> float | None:
    """When the process began, in seconds since 1970, or None if it has ended."""
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except (psutil.Error, ValueError, OverflowError):
        # Another user's process may be hidden from /proc, yet it answers a probe.
        try:
            os.kill(pid, 0)
        except PermissionError:
            return 0.0
        except (OSError, OverflowError):
            pass
        return None


@contextlib.contextmanager
def surviving_hangup() -> Iterator[None]:
    """Ignores SIGHUP during the block. `restic unlock` sends it to see whether a lock's holder is alive."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGHUP) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_DFL)


def start_child(command: list[str], *, quiet: bool) -> tuple[subprocess.Popen[bytes], socket.socket]:
    """Starts a program that calls `connect_to_parent`, and returns it with this end of the connection.

    The child has a process group of its own, so that Ctrl+C reaches only the parent, which stops it.
    """
    output = subprocess.DEVNULL if quiet else None
    ours, theirs = socket.socketpair()
    with theirs:
        try:
            child = subprocess.Popen(
                command, stdin=theirs.fileno(), stdout=output, stderr=output, process_group=0
            )
        except OSError:
            ours.close()
            raise
    return child, ours


def connect_to_parent() -> socket.socket:
    """Returns the child's end of the connection that `start_child` made. Call it once, at the start."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # see `surviving_hangup`
    connection = socket.socket(fileno=os.dup(0))
    # Programs that the child starts must not inherit the socket.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return connection


def start_server(command: list[str], environment: dict[str, str]) -> subprocess.Popen[str]:
    """Starts a program that runs until its `stdin` is closed or this process dies. Its log is `stderr`."""
    return subprocess.Popen(
        ["/bin/sh", "-c", _WATCHDOG, "sh", *command],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    )


def shell_command(line: str) -> list[str]:
    """The program and arguments that run one command through the shell, which the command then replaces."""
    return ["/bin/sh", "-c", f"exec {line}"]


def connected_sockets() -> tuple[socket.socket, socket.socket]:
    """Two ends of one connection. Either can be a child's standard input and output."""
    return socket.socketpair()


def unix_socket() -> socket.socket:
    return socket.socket(socket.AF_UNIX)
