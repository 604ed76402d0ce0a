"""Tries an installed Backstay away from the checkout: a backup, a restore, its rclone and the window."""

import argparse
import contextlib
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

PATIENCE_SECONDS = 90
SMALL_FILES = 2000  # enough batches that helper processes start
SLOW = "without a C compiler"
PRIVATE_VARIABLES = ("LD_LIBRARY_PATH", "_PYI_", "QT_PLUGIN_PATH", "QML2_IMPORT_PATH")


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"The trial failed: {complaint}")


class Trial:
    def __init__(self, programs: Path, home: Path) -> None:
        self._programs = programs
        self._home = home
        (home / "run").mkdir(0o700)
        asker = home / "ask"
        asker.write_text('#!/bin/sh\nexport -p >"$HOME/inherited"\necho correct horse\n')
        asker.chmod(0o700)
        # Nothing of the user's, and no Python on the path.
        self._environment = {
            "HOME": str(home),
            "PATH": str(home / "nothing"),
            "LANG": "C.UTF-8",
            "XDG_RUNTIME_DIR": str(home / "run"),
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={home}/no-bus",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={home}/no-bus",
            "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring",
            "RESTIC_REPOSITORY": str(home / "repository"),
            "RESTIC_PASSWORD_COMMAND": "./ask",
        }

    def back_up_and_restore(self, *, compiled: bool) -> None:
        source, target = self._home / "source", self._home / "target"
        source.mkdir()
        chance = random.Random(0)
        files = {f"fïle {number}": chance.randbytes(number) for number in range(SMALL_FILES)}
        files["large"] = chance.randbytes(4 << 20)
        for name, data in files.items():
            (source / name).write_bytes(data)

        self._command("init")
        inherited = (self._home / "inherited").read_text()
        for name in PRIVATE_VARIABLES:
            require(name not in inherited, f"the password command inherited {name}")
        said, helped = self._command("backup", str(source))
        require(helped, "the backup started no helper process")
        require(SLOW not in said or not compiled, "the compiled chunker is missing")
        require(SLOW in said or compiled, "the backup did not say that it is slow")
        self._command("check", "--read-data")
        self._command("restore", f"latest:{source}", "--target", str(target))
        restored = {path.name: path.read_bytes() for path in target.iterdir()}
        require(restored == files, "the restored files differ")

    def read_through_rclone(self) -> None:
        """Nothing is on the path, so this works only with the rclone that came with Backstay."""
        self._command("--repo", f"rclone::local:{self._home / 'repository'}", "check", "--read-data")

    def open_window(self, screenshot: Path | None) -> None:
        with _display() as display, self._running("backstay", "--demo", DISPLAY=display) as process:
            search = ["xdotool", "search", "--onlyvisible", "--name", "^Backstay: sample data"]
            ours = os.environ | {"DISPLAY": display}
            for _ in self._while_running(process):
                if subprocess.run(search, env=ours, capture_output=True, check=False).returncode == 0:
                    break
            time.sleep(2)  # for a fault in loading or painting the first page to show
            if screenshot:
                subprocess.run(["import", "-window", "root", screenshot], env=ours, check=True)
            require(process.poll() is None, f"the window closed by itself\n{self._output()}")
            faults = "".join(log.read_text() for log in self._home.rglob("errors.log"))
            require(not faults and "Traceback" not in self._output(), faults + self._output())

    def _command(self, *arguments: str) -> tuple[str, bool]:
        """What it printed, and whether it had a helper process."""
        with self._running("backstay-cli", *arguments) as process:
            helped = False
            for _ in self._while_running(process):
                helped = helped or _has_helper(process.pid)
        require(process.returncode == 0, f"{arguments[0]} ended with {process.returncode}\n{self._output()}")
        return self._output(), helped

    @contextlib.contextmanager
    def _running(self, program: str, *arguments: str, **variables: str) -> Iterator[subprocess.Popen[bytes]]:
        with (
            (self._home / "output").open("wb") as output,
            subprocess.Popen(
                [self._programs / program, *arguments],
                cwd=self._home,
                env=self._environment | {"TMPDIR": str(self._home)} | variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            ) as process,
        ):
            try:
                yield process
            finally:
                process.kill()

    def _while_running(self, process: subprocess.Popen[bytes]) -> Iterator[None]:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while process.poll() is None:
            require(time.monotonic() < deadline, f"waited in vain for {process.args!r}\n{self._output()}")
            yield
            time.sleep(0.03)

    def _output(self) -> str:
        return (self._home / "output").read_text(errors="replace")


def _has_helper(parent: int) -> bool:
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            is_child = int((process / "stat").read_bytes().rpartition(b")")[2].split()[1]) == parent
            if is_child and b"helper" in (process / "cmdline").read_bytes():
                return True
    return False


@contextlib.contextmanager
def _display() -> Iterator[str]:
    # Without -noreset, each xdotool that leaves would turn away a program that is just connecting.
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x800x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            number = server.stdout.readline().strip() if server.stdout else ""
            require(number, "Xvfb did not start")
            yield f":{number}"
        finally:
            server.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder that holds backstay and backstay-cli")
    parser.add_argument("--uncompiled", action="store_true", help="expect an install without the C chunker")
    parser.add_argument("--screenshot", type=Path, help="save a picture of the window (needs ImageMagick)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="backstay-trial-") as home:
        trial = Trial(arguments.programs.absolute(), Path(home))
        trial.back_up_and_restore(compiled=not arguments.uncompiled)
        trial.read_through_rclone()
        trial.open_window(arguments.screenshot)
    print("The installed Backstay backed up, restored, ran its rclone and opened its window.")


if __name__ == "__main__":
    main()
