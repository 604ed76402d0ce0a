"""Running the command line, in this process or in one of its own."""

import json
import os
import sys
from typing import NamedTuple

from engine.cli.main import run

COMMAND = [sys.executable, "-c", "from engine.cli.main import main; main()"]


class Outcome(NamedTuple):
    code: int
    output: bytes
    errors: str

    @property
    def lines(self):
        return self.output.decode().splitlines()

    @property
    def json(self):
        """One value for each line."""
        return list(map(json.loads, self.lines))


def run_cli(capture, *arguments):
    """`capture` is the `capsysbinary` fixture."""
    capture.readouterr()
    code = run(list(map(os.fspath, arguments)))
    output, errors = capture.readouterr()
    return Outcome(code, output, errors.decode())
