import contextlib
import os
import subprocess

import pytest

from engine.mount.mount import SnapshotMount
from engine.repository.opening import open_repository
from tests.support.cli import COMMAND
from tests.support.fuse import unmount_below


@pytest.fixture(autouse=True)
def no_mount_left(tmp_path, home, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # no power is cut here, and it takes long
    yield
    unmount_below(tmp_path, home)


@pytest.fixture
def point(tmp_path):
    """An empty folder, with a name that a shell or the table of mounts could get wrong."""
    (folder := tmp_path / "-mount, $HOME's point").mkdir()
    return folder


@pytest.fixture
def mount(repository, password, point):
    """Mounts the repository in this process."""
    with contextlib.ExitStack() as stack:

        def mount(folder=point, **options):
            opened = stack.enter_context(open_repository(repository.location, password))
            return stack.enter_context(SnapshotMount(opened, str(folder), **options))

        yield mount


@pytest.fixture
def command(repository, password, point):
    """Starts `backstay-cli mount`, and waits until it has mounted."""
    environment = os.environ | {"RESTIC_REPOSITORY": repository.location, "RESTIC_PASSWORD": password}
    with contextlib.ExitStack() as stack:

        def start(*options):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            # A shell's background job ignores Ctrl+C, and would hand that down.
            arguments = ["env", "--default-signal=INT", *COMMAND, "mount", *options, point]
            process = subprocess.Popen(arguments, env=environment, text=True, **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            assert "Press Ctrl+C" in process.stdout.readline(), process.stderr.read()
            return process

        yield start
