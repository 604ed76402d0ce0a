"""RESTIC_HOST on a repository that two computers share."""

import pytest

from engine.repository.opening import create_repository
from engine.repository.snapshots import list_snapshots

LAPTOP = "my laptop"


@pytest.fixture(autouse=True)
def shared(cli, source, monkeypatch):
    """Each host has two snapshots, and the server's are the later ones."""
    monkeypatch.chdir(source)
    for host in (LAPTOP, LAPTOP, "server", "server"):
        (source / "who").write_text(host)
        assert cli("backup", "--host", host, "who").code == 0
    monkeypatch.setenv("RESTIC_HOST", LAPTOP)


def hosts(repository, tag=None):
    return [each.hostname for each in list_snapshots(repository).snapshots if not tag or tag in each.tags]


def test_it_narrows_what_is_changed(cli, repository, password, tmp_path, monkeypatch):
    copy = create_repository(tmp_path / "copy", password)
    monkeypatch.setenv("RESTIC_FROM_PASSWORD", password)
    assert cli("copy", "-r", copy.location, "--from-repo", repository.location).code == 0
    assert hosts(copy) == [LAPTOP, LAPTOP]
    cli("tag", "--add", "mine")
    assert hosts(repository, "mine") == [LAPTOP, LAPTOP]
    assert cli("forget", "--keep-last", "1", "--prune").code == 0
    assert hosts(repository) == [LAPTOP, "server", "server"]


def test_it_narrows_what_is_read_unless_the_option_is_given(cli, repository, tmp_path):
    ids = [each.short_id for each in list_snapshots(repository).snapshots]
    for option, wanted in (((), ids[:2]), (("--host", ""), ids), (("--host", "server"), ids[2:])):
        latest = LAPTOP if wanted[-1] == ids[1] else "server"
        assert [each["short_id"] for each in cli("snapshots", "--json", *option).json[0]] == wanted
        assert [id for id in ids if id.encode() in cli("find", "who", *option).output] == wanted
        assert cli("ls", "latest", "--json", *option).json[0]["hostname"] == latest
        assert cli("dump", "latest", "who", *option).output.decode() == latest
        cli("restore", "latest", "--target", target := tmp_path / f"restored {wanted}", *option)
        assert (target / "who").read_text() == latest
    assert cli("dump", ids[-1], "who").output == b"server"
