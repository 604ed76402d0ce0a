"""Real mounts for tests, and the means to leave none behind."""

import os
import subprocess

from engine import system


def mounted_below(*folders):
    """The paths of Backstay's mounts in these folders."""
    tops = tuple(os.fsencode(folder) + b"/" for folder in folders)
    return [each.path for each in system.list_mounts() if each.shows_snapshots and each.path.startswith(tops)]


def unmount_below(*folders):
    for path in mounted_below(*folders):
        subprocess.run(["fusermount3", "-uzq", path], check=False)
