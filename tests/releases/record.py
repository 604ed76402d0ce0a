"""Records a release: what its own code stores, and what it offers to programs.

    python -m tests.releases.record CHECKOUT tests/releases/NAME

The checkout needs a `.venv` with its dependencies. See docs/reference/compatibility.md.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Every absolute path in a record is below this folder.
RECORDED_AT = Path("/tmp/backstay-release")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))

# This package comes from here, and everything else from the checkout.
_START = """
import importlib, sys
root, checkout, module, *arguments = sys.argv[1:]
sys.path.insert(0, root)
import tests.releases
sys.path[0] = checkout
from tests.releases import computer
computer.simulate(checkout)
importlib.import_module(f"tests.releases.{module}").main(*arguments)
"""


def run_module(module, *arguments, home, checkout=ROOT, python=sys.executable):
    """Runs `main` of one of this package's modules on the simulated computer, in a process of its own."""
    no_bus = f"unix:path={home}/no-bus"
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(home),
        "TZ": "CET-1",
        "LC_ALL": "C.UTF-8",
        "DBUS_SESSION_BUS_ADDRESS": no_bus,
        "DBUS_SYSTEM_BUS_ADDRESS": no_bus,
        "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    command = [python, "-c", _START, *map(str, (ROOT, checkout, module, *arguments))]
    subprocess.run(command, env=environment, cwd=home, stdin=subprocess.DEVNULL, umask=0o022, check=True)


def write_json(path, value):
    Path(path).write_text(_format(value, "") + "\n")


def read_json(path):
    return json.loads(Path(path).read_text())


def _format(value, indent):
    """JSON with one line for each short value, which keeps a diff readable."""
    if len(line := json.dumps(value)) <= 100 or not isinstance(value, dict | list):
        return line
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _format(each, inner) for each in value) + f"\n{indent}]"
    items = (f"{inner}{json.dumps(key)}: {_format(each, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(items) + f"\n{indent}}}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path, help="the released code")
    parser.add_argument("output", type=Path, help="a new folder for the record")
    arguments = parser.parse_args()
    checkout, output = arguments.checkout.resolve(), arguments.output.resolve()
    if not (python := checkout / ".venv/bin/python").exists():
        parser.error(f"{python} does not exist. Run `make test` in the checkout.")
    for folder in (output, RECORDED_AT):
        if folder.exists():
            parser.error(f"{folder} exists already.")
    output.mkdir(parents=True)
    try:
        for module in ("stored_data", "interface"):
            RECORDED_AT.mkdir()
            try:
                run_module(module, output, home=RECORDED_AT, checkout=checkout, python=python)
            finally:
                shutil.rmtree(RECORDED_AT)
    except BaseException:
        shutil.rmtree(output)
        raise


if __name__ == "__main__":
    main()
