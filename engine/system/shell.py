"""Runs a command that the user wrote, in the system's shell."""

import contextlib
import os
import select
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping

# How long a command has between being asked to end and being killed.
SECONDS_TO_END = 2
_POLL_SECONDS = 0.05
_PIPE_SIZE = 1 << 20  # the most that a pipe can hold
# The watchdog reads a pipe that only this process holds open. A line dismisses it. If the pipe closes without
# one, this process has died, and the watchdog ends the process group.
_WATCHED = f"""
exec 3<&0 </dev/null
watch() {{ trap '' TERM; read -r _ <&3 || {{ kill -TERM 0; sleep {SECONDS_TO_END}; kill -KILL 0; }}; }}
(watch &) >/dev/null 2>&1
exec /bin/sh -c -- "$1" 3<&-
"""


def run_in_shell(
    command: str, environment: Mapping[str, str], output: Callable[[bytes], None], watch: Callable[[], None]
) -> int:
    """Runs a command in the home folder, without input, and returns its exit code (negative for a signal).

    `watch` is called again and again meanwhile. If it raises, or this process dies, the command's whole
    process group is ended. Programs that are still running when the command itself ends are left alone.
    """
    home = os.path.expanduser("~")
    process = subprocess.Popen(
        ["/bin/sh", "-c", _WATCHED, "sh", command],
        bufsize=0,
        cwd=home if os.path.isdir(home) else "/",
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    assert process.stdin
    assert process.stdout
    with process.stdin as watchdog, process.stdout as stream:
        pipe = stream.fileno()
        try:
            while process.poll() is None:
                watch()
                if not _read(pipe, output, _POLL_SECONDS):
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL_SECONDS)
        except BaseException:
            _end_group(process, pipe, output)
            raise
        with contextlib.suppress(OSError):
            watchdog.write(b"\n")
        # The first read takes the rest of the output, and the second finds out whether that is its end.
        if _read(pipe, output, 0) and _read(pipe, output, 0):
            _discard_the_rest(pipe)
    return process.returncode


def _read(pipe: int, output: Callable[[bytes], None], seconds: float) -> bool:
    """Passes on what arrives within the time, and returns whether any program still has the pipe open."""
    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    if not poll.poll(seconds * 1000):
        return True
    output(data := os.read(pipe, _PIPE_SIZE))
    return bool(data)


def _end_group(process: subprocess.Popen[bytes], pipe: int, output: Callable[[bytes], None]) -> None:
    deadline = time.monotonic() + SECONDS_TO_END
    try:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            while time.monotonic() < deadline and _read(pipe, output, _POLL_SECONDS):
                pass
            process.wait(max(deadline - time.monotonic(), 0))
    finally:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        # A process that hangs on a stalled drive survives even that, and must not hold up the caller.
        threading.Thread(target=process.wait, name="reaper", daemon=True).start()


def _discard_the_rest(pipe: int) -> None:
    """Keeps the pipe open for the command's daemons, which would die of writing to a closed one."""
    with contextlib.suppress(OSError):
        quiet = subprocess.DEVNULL
        reader = subprocess.Popen(
            ["cat"], stdin=pipe, stdout=quiet, stderr=quiet, cwd="/", env={}, start_new_session=True
        )
        threading.Thread(target=reader.wait, name="reaper", daemon=True).start()
