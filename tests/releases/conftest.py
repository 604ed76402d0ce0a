"""A copy of each release's stored data, installed in the test's own home folder."""

import functools
import hashlib
import shutil
import socket

import pytest

from tests.releases import internals
from tests.releases.computer import HOST, PASSWORD
from tests.releases.record import RECORDED_AT, RELEASES, read_json
from tests.releases.stored_data import PROFILE, REPOSITORIES, SERVER
from tests.support.cli import run_cli


class Installed:
    """The profile is where the release kept it, and the repositories are in the home folder."""

    def __init__(self, release, home, server):
        self.home = home
        self.contents = read_json(release / "contents.json")
        for name, path in (PROFILE | {name: name for name in REPOSITORIES}).items():
            shutil.copytree(release / "stored" / name, home / path, copy_function=shutil.copyfile)
        for name in REPOSITORIES:
            (home / name / "locks").mkdir()
            # The cache knows a repository's location by its hash.
            old, new = (hashlib.sha256(bytes(folder / name)).hexdigest() for folder in (RECORDED_AT, home))
            (marker,) = (home / PROFILE["cache"]).glob(f"*/locations/{old}")
            marker.rename(marker.with_name(new))
        path = home / PROFILE["config"] / "settings.json"
        path.write_text(path.read_text().replace(str(RECORDED_AT), str(home)).replace(SERVER, server))
        self.settings = read_json(path)

    def snapshots(self, repository, tag=None):
        """As the release listed them, oldest first."""
        listed = self.contents["repositories"][repository]["snapshots"]
        return [each for each in listed if not tag or tag in each["tags"]]

    def files_of(self, snapshot):
        return self.contents["trees"][snapshot["tree"]]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def installed(release, home, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: HOST)
    internals.simulate(monkeypatch.setattr)
    # The server's address becomes a port that this test holds, and that refuses every connection.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield Installed(release, home, f"127.0.0.1:{closed.getsockname()[1]}")


@pytest.fixture
def command(installed, monkeypatch, capsysbinary):
    """Runs a command that must succeed, in the home folder, and returns the JSON values that it printed."""
    monkeypatch.chdir(installed.home)
    monkeypatch.setenv("RESTIC_PASSWORD", PASSWORD)
    run = functools.partial(run_cli, capsysbinary, "--json")

    def command(*arguments):
        outcome = run(*arguments)
        assert outcome.code == 0, outcome.errors
        return outcome.json

    return command
