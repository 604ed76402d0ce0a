import os
import pickle
import shutil
import stat
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

from engine.cli.main import advice_for
from engine.errors import InvalidInput, ProfileError
from engine.format.ids import id_of
from engine.storage.errors import (
    AccessDenied,
    ChangedHostKey,
    ServerError,
    ServerFull,
    UnknownHostKey,
    WrongCredentials,
)
from engine.storage.protocol import FileType, StorageOptions
from engine.storage.sftp.known_hosts import approve_host_key
from engine.storage.sftp.library import asyncssh
from tests.support.servers import SECRET, SshServer, program
from tests.support.servers_keys import make_ssh_key
from tests.support.servers_proxies import Proxy
from tests.support.servers_ssh import PasswordSshServer
from tests.support.trees import noise
from tests.support.users import NOBODY, give_to_user
from tests.support.waiting import wait_until

DATA = noise(2 << 20)
NAME = id_of(DATA)
Requests = asyncssh.sftp.SFTPClientHandler


@pytest.fixture
def server(servers):
    return servers("sftp")


@pytest.fixture
def place(server):
    return server.place()


@pytest.fixture
def known_hosts(place, home):
    return home / ".ssh/known_hosts"


def keygen(*arguments):
    return subprocess.run(
        [program("ssh-keygen"), *arguments], check=True, capture_output=True, text=True
    ).stdout


def locked_copy(identity, path):
    key = asyncssh.read_private_key(identity)
    key.write_private_key(path, passphrase=SECRET, rounds=1, ignore_few_rounds=True)
    return str(path)


def test_an_unknown_host_key_is_shown_and_can_be_approved(server, place, known_hosts, fails_at_once, ready):
    known_hosts.write_text("a line that makes no sense")
    error = pickle.loads(pickle.dumps(fails_at_once(place.open(), UnknownHostKey)))
    assert (error.host, error.key_type) == (f"[127.0.0.1]:{server.port}", "ssh-ed25519")
    assert error.fingerprint == keygen("-lf", f"{server.host_key}.pub").split()[1]
    assert error.fingerprint in str(error)
    for _ in range(2):
        approve_host_key(error)
    assert known_hosts.read_text() == f"a line that makes no sense\n{server.known_hosts_line()}"
    ready(place)


@pytest.mark.parametrize("type", ["ssh-ed25519", "ecdsa-sha2-nistp256"])
def test_a_changed_host_key_is_refused(server, place, known_hosts, home, fails_at_once, type):
    other = asyncssh.generate_private_key(type).export_public_key().decode()
    known_hosts.write_text(f"[127.0.0.1]:{server.port} {other}")
    (home / ".ssh/config").write_text("StrictHostKeyChecking no\n")
    fails_at_once(place.open(), ChangedHostKey)


def test_the_users_ssh_config_is_honoured(server, place, known_hosts, home, ready):
    keygen("-Hf", hashed := known_hosts.rename(home / "hosts"))
    (home / ".ssh/config").write_text(f"Include {home}/more\n")
    (home / "more").write_text(
        f"Host nas\n HostName 127.0.0.1\n Port {server.port}\n User {server.user}\n"
        f" UserKnownHostsFile {hashed}\n"
        f" IdentityFile ~/absent\n IdentityFile {server.identity}\n IdentitiesOnly yes\n"
    )
    storage = ready(replace(place, location=f"sftp:nas:{place.folder.name}", options=StorageOptions()))
    storage.save(FileType.KEY, NAME, b"key")
    assert (place.folder / "keys" / NAME).read_bytes() == b"key"


def test_a_jump_host_is_used(server, place, home, keep, ready):
    proxy = keep(Proxy(server.port))
    server.place(port=proxy.port)
    (home / ".ssh/config").write_text(
        f"IdentityFile {server.identity}\nHost gate\n HostName 127.0.0.1\n Port {proxy.port}\n"
        f"Host nas\n HostName 127.0.0.1\n Port {server.port}\n ProxyJump gate\n"
    )
    ready(replace(place, location=f"sftp:nas:{place.folder}", options=StorageOptions()))
    assert proxy.connections == 1


def test_a_key_with_a_passphrase(server, place, home, ready, fails_at_once):
    locked = locked_copy(server.identity, home / ".ssh/id_ed25519")
    ready(place, identity_file="", secret=SECRET)
    error = fails_at_once(place.open("mistyped", identity_file=locked), WrongCredentials, "mistyped")
    assert "passphrase" in str(error)


def test_a_wrong_or_absent_key_fails_at_once(place, home, fails_at_once):
    fails_at_once(place.open(identity_file=make_ssh_key(home / "other")), WrongCredentials)
    fails_at_once(place.open(identity_file=""), WrongCredentials)
    assert "No such file" in str(fails_at_once(place.open(identity_file="~/absent"), InvalidInput))


def test_the_agents_keys_are_used(server, place, home, keep, ready, monkeypatch):
    address = Path(keep(tempfile.TemporaryDirectory()), "agent")
    monkeypatch.setenv("SSH_AUTH_SOCK", str(address))
    with subprocess.Popen([program("ssh-agent"), "-D", "-a", address], stdout=subprocess.PIPE) as agent:
        try:
            wait_until(lambda: subprocess.run([program("ssh-add"), "-q", server.identity]).returncode == 0)
            ready(place, identity_file="")
            storage = ready(place, identity_file=locked_copy(server.identity, home / "locked"))
            assert storage.list(FileType.KEY) == {}
        finally:
            agent.terminate()


def test_a_password_is_sent_and_a_passphrase_is_not(tmp_path, home, keep, ready, fails_at_once):
    server = keep(PasswordSshServer(tmp_path))
    ready(place := server.place())
    fails_at_once(place.open("mistyped"), WrongCredentials, "mistyped")
    server.passwords.clear()
    fails_at_once(place.open(identity_file=locked_copy(server.identity, home / "locked")), WrongCredentials)
    assert server.passwords == []


def test_a_read_only_account_is_refused_in_so_many_words(tmp_path, keep, ready):
    storage = ready(keep(SshServer(tmp_path, sftp_flags="-R")).place())
    with pytest.raises(AccessDenied, match="Permission denied"):
        storage.save(FileType.KEY, NAME, b"key")


def test_a_server_without_extensions_keeps_the_file_it_has(tmp_path, keep, ready):
    place = keep(SshServer(tmp_path, sftp_flags="-P posix-rename,fsync,statvfs")).place()
    storage = ready(place)
    storage.save(FileType.KEY, NAME, b"key")
    first = (place.folder / "keys" / NAME).stat()
    storage.save(FileType.KEY, NAME, b"key")
    with pytest.raises(ServerError):
        storage.save(FileType.KEY, NAME, b"another")
    assert [(entry.name, entry.inode()) for entry in os.scandir(place.folder / "keys")] == [
        (NAME, first.st_ino)
    ]


def test_a_full_drive_is_recognised_and_left_without_a_trace(place, ready, monkeypatch):
    async def write(*_):
        raise asyncssh.SFTPFailure("Failure")

    async def statvfs(*_):
        return asyncssh.SFTPVFSAttrs(frsize=4096, bavail=0)

    storage = ready(place)
    monkeypatch.setattr(Requests, "write", write)
    monkeypatch.setattr(Requests, "statvfs", statvfs)
    with pytest.raises(ServerFull):
        storage.save(FileType.INDEX, NAME, DATA)
    assert os.listdir(place.folder / "index") == []


def test_another_failure_is_not_taken_for_a_full_drive(tmp_path, keep, ready, monkeypatch):
    async def write(*_):
        raise asyncssh.SFTPFailure("Failure")

    storage = ready(place := keep(SshServer(tmp_path, sftp_flags="-P statvfs")).place())
    monkeypatch.setattr(Requests, "write", write)
    with pytest.raises(ServerError, match="Cannot write to"):
        storage.save(FileType.INDEX, NAME, DATA)
    assert os.listdir(place.folder / "index") == []


def test_a_key_that_cannot_be_recorded_is_reported(tmp_path):
    with pytest.raises(ProfileError, match="Cannot save the server's key"):
        approve_host_key(UnknownHostKey("nas", "ssh-ed25519", "SHA256:x", "AAAA", str(tmp_path)))


def test_new_files_are_shared_like_the_config(place, ready):
    storage = ready(place)
    (place.folder / "config").chmod(0o440)
    storage.save(FileType.KEY, NAME, b"key")
    assert (place.folder / "keys" / NAME).stat().st_mode & stat.S_IRGRP


@pytest.mark.parametrize("request_name", ["read", "write"])
def test_requests_do_not_wait_for_each_other(place, ready, monkeypatch, request_name):
    send, under_way, counts = getattr(Requests, request_name), set(), []

    async def counted(self, handle, offset, *rest):
        under_way.add(offset)
        counts.append(len(under_way))
        try:
            return await send(self, handle, offset, *rest)
        finally:
            under_way.remove(offset)

    storage = ready(place)
    monkeypatch.setattr(Requests, request_name, counted)
    storage.save(FileType.PACK, NAME, DATA)
    assert storage.load(FileType.PACK, NAME, 1, len(DATA) - 2) == DATA[1:-1]
    assert max(counts) >= 4


def test_the_line_that_the_command_line_prints_approves_the_key(place, known_hosts, fails_at_once, ready):
    known_hosts.write_text("")
    advice = advice_for(fails_at_once(place.open(), UnknownHostKey))
    assert str(known_hosts) in advice
    known_hosts.write_text(advice.splitlines()[-1])
    assert ready(place).load(FileType.CONFIG, "") == b"config"


@pytest.mark.skipif(os.geteuid() != 0, reason="Needs a login as root.")
def test_what_root_adds_belongs_to_the_repositorys_owner(servers, ready):
    storage = ready(place := servers("sftp").place())
    shutil.rmtree(place.folder / "data", ignore_errors=True)
    give_to_user(place.folder)
    storage.save(FileType.PACK, "ab" * 32, b"x")
    assert [path.stat().st_uid for path in place.folder.glob("data/**/*")] == [NOBODY] * 2
    assert (place.folder / "data").stat().st_uid == NOBODY


def test_whatever_openssh_accepts_in_its_config_works(server, place, known_hosts, home, ready, monkeypatch):
    (folder := home / "my keys").mkdir()
    shutil.copy(server.identity, folder / "nas")
    hosts = known_hosts.rename(folder / "known hosts")
    lines = [
        "Host other nas",
        "HostName=127.0.0.1",
        f"Port {server.port}",
        f"User {server.user}",
        f'IdentityFile "{folder}/%k"',
        "IdentityFile ${NOT_SET}/key",
        "CertificateFile ~/absent",
        f'UserKnownHostsFile /dev/null "{hosts}"',
        "IdentityAgent SSH_AUTH_SOCK",
        "ServerAliveInterval 1m",
        "ConnectTimeout 1m30s",
        "PubkeyAuthentication unbound",
        "RekeyLimit 1G 1h",
        "Ciphers ^aes256-ctr",
        "KexAlgorithms -diffie-hellman*",
        "RequestTTY force",
        "Match all",
        "IgnoreUnknown UseKeychain",
        "UseKeychain yes",
    ]
    (home / ".ssh/config").write_bytes("".join(f"{line} # Bob's böx\n" for line in lines).encode("latin-1"))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    storage = ready(replace(place, location=f"sftp:nas:{place.folder}", options=StorageOptions()))
    assert storage.list(FileType.KEY) == {}


def test_a_proxy_command_goes_through_the_shell(server, place, known_hosts, home, ready):
    ssh = f"ssh -F none -o UserKnownHostsFile={known_hosts} -o IdentitiesOnly=yes -i ${{HOME}}/key"
    shutil.copy(server.identity, home / "key")
    (home / ".ssh/config").write_text(f"ProxyCommand {ssh} -p %p -W %h:%p %h 2>~/used # Bob's box\n")
    ready(place)
    assert (home / "used").exists()


def test_a_jump_hosts_key_can_be_approved(server, place, home, keep, ready, fails_at_once):
    proxy = keep(Proxy(server.port))
    (home / ".ssh/config").write_text(
        f"IdentityFile {server.identity}\nHost nas\n HostName 127.0.0.1\n Port {server.port}\n"
        f" ProxyJump ssh://{server.user}@127.0.0.1:{proxy.port} # Bob's box\n ServerAliveInterval 1m\n"
    )
    place = replace(place, location=f"sftp:nas:{place.folder}")
    approve_host_key(error := fails_at_once(place.open(), UnknownHostKey))
    assert error.host == f"[127.0.0.1]:{proxy.port}"
    ready(place)


def test_a_config_that_openssh_cannot_read_is_used_if_possible(
    place, home, ready, fails_at_once, monkeypatch
):
    (config := home / ".ssh/config").write_text("Port many\n")
    assert "config line 1: Bad port 'many'" in str(fails_at_once(place.open(), InvalidInput))
    config.write_text("UseKeychain yes\n")
    ready(place)
    monkeypatch.setenv("PATH", str(home))
    ready(place)


def test_the_password_answers_a_prompt_in_any_language_and_only_once(tmp_path, keep, ready, fails_at_once):
    place = (server := keep(PasswordSshServer(tmp_path))).place()
    for question in ("Passwort: ", "パスワード:"):
        server.questions = [question]
        ready(place)
    assert "accept the password" in str(fails_at_once(place.open("mistyped"), WrongCredentials, "mistyped"))
    server.questions = ["Passwort: ", "Code: "]
    assert "one-time code" in str(fails_at_once(place.open(), WrongCredentials))
    assert server.passwords == [SECRET, SECRET, "mistyped", SECRET]


def test_a_folder_that_is_not_found_while_it_is_listed_is_listed_again(place, ready, monkeypatch):
    async def readdir(*arguments):
        monkeypatch.setattr(Requests, "readdir", real)
        raise asyncssh.SFTPNoSuchFile("No such file")

    storage, real = ready(place), Requests.readdir
    storage.save(FileType.SNAPSHOT, NAME, b"x")
    monkeypatch.setattr(Requests, "readdir", readdir)
    assert storage.list(FileType.SNAPSHOT) == {NAME: 1}
