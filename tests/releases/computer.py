"""A simulated computer with a fixed name, user and date, on which commands are run.

It keeps the real computer out of the records, and lets a test run a plan on the day after the recording.
Only for the processes that `record.run_module` starts, since nothing here is undone.
"""

import contextlib
import grp
import importlib
import io
import json
import os
import pwd
import socket
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

HOST = "anns-desk"
PASSWORD = "correct horse"
FIRST_DAY = 1_741_021_200 * 10**9  # 3 March 2025, 18:00 CET
DAY = 86_400 * 10**9

state = SimpleNamespace(checkout=None, host=HOST, clock_offset=0)
_real_time_ns = time.time_ns


class Result(NamedTuple):
    code: int
    output: str
    errors: str

    @property
    def json(self):
        """The values that were printed, one after the other."""
        values, rest = [], self.output.strip()
        while rest:
            value, end = json.JSONDecoder().raw_decode(rest)
            values.append(value)
            rest = rest[end:].lstrip()
        return values


def simulate(checkout):
    """Sets the simulation up. It comes before any import of the engine, which may keep the clock function."""
    state.checkout = Path(checkout)
    set_day(0)
    time.time_ns = lambda: _real_time_ns() + state.clock_offset
    time.time = lambda: time.time_ns() / 1e9
    socket.gethostname = lambda: state.host
    os.getuid = os.getgid = lambda: 1000
    pwd.getpwuid = lambda uid: pwd.struct_passwd(("ann", "x", uid, uid, "", os.environ["HOME"], ""))
    grp.getgrgid = lambda gid: grp.struct_group(("ann", "x", gid, []))
    os.fsync = lambda descriptor: None

    import engine
    from tests.releases import internals

    assert Path(engine.__file__).is_relative_to(checkout), f"{engine.__file__} is not of the checkout"
    internals.simulate(setattr)


def set_day(day):
    state.clock_offset = FIRST_DAY + int(day * DAY) - _real_time_ns()


def entry_point(program):
    """The module and the function that start a program, as pyproject.toml names them."""
    project = tomllib.loads((state.checkout / "pyproject.toml").read_text())["project"]
    name, _, function = (project["scripts"] | project["gui-scripts"])[program].partition(":")
    module = importlib.import_module(name)
    return module, getattr(module, function)


def attempt(*arguments, program="backstay-cli", variables=None, stdin=None):
    """Runs a command in this process. A variable whose value is None is unset."""
    output, errors = (io.TextIOWrapper(io.BytesIO(), write_through=True) for _ in range(2))
    environment = {"RESTIC_PASSWORD": PASSWORD, **os.environ, **(variables or {})}
    with (
        mock.patch.dict(os.environ, {k: str(v) for k, v in environment.items() if v is not None}, clear=True),
        mock.patch("sys.argv", [program, *map(str, arguments)]),
        mock.patch("sys.stdin", io.TextIOWrapper(stdin or io.BytesIO())),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
    ):
        try:
            code = entry_point(program)[1]()
        except SystemExit as ended:
            code = ended.code
    return Result(code or 0, *(os.fsdecode(stream.buffer.getvalue()) for stream in (output, errors)))


def run(*arguments, code=0):
    """Runs a command that must end with the code, and returns the JSON values that it printed."""
    result = attempt("--json", *arguments)
    assert result.code == code, f"{arguments}: {result}"
    return result.json


def main(day, host, *arguments):
    """Runs one command on the given day, under the given host name."""
    set_day(float(day))
    state.host = host
    result = attempt(*arguments)
    print(result.output, result.errors)
    sys.exit(result.code)
