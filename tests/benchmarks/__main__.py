"""`make bench`, or some of its parts: `make bench ARGS="small large"`. It needs 25 GB of scratch room."""

import argparse
import importlib
import os
import shutil
import tempfile
from pathlib import Path

from tests.benchmarks import mount, peers, scale

RACES = ("small", "large", "python", "huge", "remote")
WINDOW = ("feel", "browsing", "missing", "thumbnails", "retention")
PARTS = (*RACES, "scale", "mount", *WINDOW)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-borg", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part “{unknown.pop()}”")
    if not arguments.no_borg and not shutil.which("borg"):
        parser.error("install borgbackup, or add --no-borg")
    with tempfile.TemporaryDirectory(prefix="backstay-bench-") as root:
        for name in [name for name in os.environ if name.startswith(("XDG_", "RESTIC_"))]:
            del os.environ[name]
        os.environ |= {
            "QT_QPA_PLATFORM": "offscreen",
            "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring",
        }
        for part in arguments.parts or PARTS:
            print(f"\n## {part}\n", flush=True)
            (scratch := Path(root, part)).mkdir()
            os.environ["HOME"] = str(scratch)
            if part in RACES:
                peers.compare(getattr(peers, part), scratch, arguments.rounds, not arguments.no_borg)
            elif part == "mount":
                mount.compare(scratch, arguments.rounds)
            elif part == "scale":
                scale.compare(scratch)
            else:
                measure = importlib.import_module(f"tests.benchmarks.{part}").measure
                for name, figure in (measure() if part == "retention" else measure(scratch)).items():
                    print(f"| {name} | {figure:.3g} |", flush=True)


if __name__ == "__main__":
    main()
