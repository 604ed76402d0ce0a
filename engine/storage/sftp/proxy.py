"""Runs a `ProxyCommand`. AsyncSSH's own way takes `2>/dev/null` for a lost connection."""

import asyncio
import contextlib
import socket
from collections.abc import Sequence

from engine import system


async def start_proxy(command: Sequence[str]) -> tuple[socket.socket, asyncio.Task[None]]:
    """The connection through the command, and the task that ends the command when it is cancelled."""
    ours, theirs = system.connected_sockets()
    with theirs:
        try:
            process = await asyncio.create_subprocess_exec(
                *command, stdin=theirs.fileno(), stdout=theirs.fileno(), stderr=asyncio.subprocess.DEVNULL
            )
        except BaseException:
            ours.close()
            raise

    async def watch() -> None:
        try:
            await process.wait()
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    return ours, asyncio.create_task(watch())
