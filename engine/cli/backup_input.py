"""What `backup` reads besides its arguments: lists of paths, the standard input, and a command's output."""

import contextlib
import glob
import io
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import cast

from engine.backup.stream import ReadInto
from engine.cli.display import plain
from engine.errors import InvalidInput, reason
from engine.textfile import SPACES, decode_text, describe_limit, read_bytes

STANDARD_INPUT = "-"
MAX_LIST_SIZE = 256 << 20


def matching_paths(file: str, warn: Callable[[str], object]) -> Iterator[str]:
    """What the patterns in a file match. Blank lines and comments are skipped."""
    for line in (each.strip(SPACES) for each in verbatim_paths(file)):
        if line and not line.startswith("#"):
            home, rest = (os.path.expanduser("~"), line[1:]) if re.match("~(/|$)", line) else ("", line)
            pattern = re.sub(r"\\(.)|\[\^", lambda m: glob.escape(m[1]) if m[1] else "[!", rest)
            if not (found := sorted(glob.glob(glob.escape(home) + pattern, include_hidden=True))):
                warn(f"“{plain(line)}” in {file} matches nothing, and was skipped.")
            yield from found


def verbatim_paths(file: str) -> list[str]:
    return list(filter(None, re.split("\r?\n", decode_text(_read_list(file), file))))


def raw_paths(file: str) -> list[str]:
    *paths, rest = _read_list(file).split(b"\0")
    if rest:
        raise InvalidInput(f"The list {file} does not end with a zero byte, and may be cut short.")
    if not all(paths):
        raise InvalidInput(f"The list {file} holds an empty path.")
    return list(map(os.fsdecode, paths))


def _read_list(file: str) -> bytes:
    if file != STANDARD_INPUT:
        try:
            return read_bytes(file, MAX_LIST_SIZE)
        except OSError as error:
            raise InvalidInput(f"Cannot read {file}: {reason(error)}.") from error
    data, buffer = bytearray(), memoryview(bytearray(1 << 16))
    while count := read_standard_input(buffer):
        data += buffer[:count]
        if len(data) > MAX_LIST_SIZE:
            raise InvalidInput(f"The list on the standard input is over {describe_limit(MAX_LIST_SIZE)}.")
    return bytes(data)


def read_standard_input(buffer: memoryview) -> int:
    if not sys.stdin:
        return 0
    read_into: Callable[[memoryview], int | None] = cast(io.BufferedReader, sys.stdin.buffer).readinto
    # A non-blocking pipe gives None while it is empty, which must not be taken for its end.
    while (count := read_into(buffer)) is None:
        time.sleep(0.01)
    return count


@contextlib.contextmanager
def command_output(command: Sequence[str]) -> Iterator[ReadInto]:
    """Reads what a command prints. It starts with the first read, and the last one raises if it failed."""
    process: subprocess.Popen[bytes] | None = None

    def read_into(buffer: memoryview) -> int:
        nonlocal process
        if not process:
            try:
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
            except (OSError, ValueError) as error:
                raise InvalidInput(f"The command {command[0]} cannot be run: {reason(error)}.") from None
        count = cast(io.BufferedReader, process.stdout).readinto(buffer)
        if not count and (code := process.wait()):
            how = f"ended with code {code}" if code > 0 else f"was ended by signal {-code}"
            raise InvalidInput(f"The command {command[0]} {how}, so no snapshot was saved.")
        return count

    try:
        yield read_into
    finally:
        if process:
            with process:
                process.kill()
