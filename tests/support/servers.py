"""Real servers on loopback. Each keeps its repositories in plain folders, which a test may look into.

with SERVERS["s3"](folder) as server:
    place = server.place()
    repository = create_in(place.open(), password)
"""

import contextlib
import functools
import itertools
import os
import pwd
import shutil
import socket
import subprocess
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

from engine.storage.locations import open_storage
from engine.storage.protocol import FileType, StorageOptions
from engine.storage.rclone import find_rclone
from tests.support.restic import Restic
from tests.support.servers_keys import make_certificates, make_ssh_key
from tests.support.servers_proxies import Gateway, without_sizes
from tests.support.waiting import wait_until

USER = "alice"
SECRET = "s3cr3t/p@ss:w0rd"


@dataclass(frozen=True)
class Place:
    """Where one repository may go, and all that it takes to get there."""

    location: str
    folder: Path
    options: StorageOptions = field(default_factory=StorageOptions)
    secret: str = ""
    variables: dict = field(default_factory=dict)  # the same credentials, as restic takes them
    restic_arguments: tuple = ()
    direct_location: str = ""  # past any proxy, for a server that must be told of every change

    def seed(self, config):
        """Make it hold a config file and nothing else, which is all that a storage looks for."""
        if self.direct_location:
            with contextlib.closing(open_storage(self.direct_location, self.options, SECRET)) as storage:
                storage.save(FileType.CONFIG, "", config)
        else:
            self.folder.mkdir(exist_ok=True)
            (self.folder / "config").touch(0o600)
            (self.folder / "config").write_bytes(config)

    def open(self, secret=None, **options):
        return open_storage(
            self.location, replace(self.options, **options), self.secret if secret is None else secret
        )

    def restic(self, password):
        return _RemoteRestic(self, password)


class _RemoteRestic(Restic):
    def __init__(self, place, password):
        super().__init__(place.location, password)
        self._place = place

    def start(self, *arguments, cwd=None, env=None):
        place = self._place
        return super().start(*place.restic_arguments, *arguments, cwd=cwd, env=place.variables | (env or {}))


def program(name):
    path = find_rclone() if name == "rclone" else shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return path or pytest.fail(f"These tests need the {name} program. Install it, or run `make test`.")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Folder:
    """No server at all, for tests that go through every kind of storage."""

    port = None

    def __init__(self, folder):
        self.home = Path(folder)
        self.root = self.home / "served"
        self.root.mkdir(parents=True)
        self._numbers = itertools.count()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        pass

    def stop(self):
        pass

    def notice_changes(self):
        """Call after changing a place's folder by hand."""

    def place(self, name=None, port=None):
        """A new place unless it is named. With the port of a proxy, the way there leads through that."""
        return self._place(name or f"répo {next(self._numbers)}", port or self.port)

    def _place(self, name, port):
        return Place(str(self.root / name), self.root / name)


class Rclone(Folder):
    """A remote that the storage starts its own rclone for."""

    def _place(self, name, port):
        variables = {"HOME": str(self.home)}
        arguments = ("-o", f"rclone.program={program('rclone')}")
        return Place(
            f"rclone::local:{self.root / name}", self.root / name, StorageOptions(), "", variables, arguments
        )


class _Daemon(Folder):
    """May be stopped and started again, on the same port."""

    def start(self):
        self.port = self.port or free_port()
        log = self.home / "log"
        with log.open("wb") as output:
            environment = {"PATH": os.environ["PATH"], "HOME": str(self.home)} | self._variables()
            self._process = subprocess.Popen(
                self._command(), env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        wait_until(lambda: self._is_ready(log.read_text()) or self._process.poll() is not None)
        assert self._process.poll() is None, log.read_text()

    def stop(self):
        """Without warning, and with the connections that it serves."""
        if self._process.poll() is None:
            children = psutil.Process(self._process.pid).children(recursive=True)
            self._process.kill()
            for child in children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
        self._process.wait()

    def _is_ready(self, log):
        return self._ready in log

    def _variables(self):
        return {}


class RestServer(_Daemon):
    _ready = "Serving restic"

    def __init__(self, folder, *, tls=False, client_certificates=False, append_only=False, unix=None):
        super().__init__(folder)
        self.certificates = make_certificates(self.home) if tls else None
        self._unix = unix
        self._flags = ["--cache-objects=false", *(["--append-only"] if append_only else [])]
        if tls:
            self._flags += ["--cert", self.certificates.server, "--key", self.certificates.server]
        if client_certificates:
            self._flags += ["--client-ca", self.certificates.authority]

    def _command(self):
        address = f"unix://{self._unix}" if self._unix else f"127.0.0.1:{self.port}"
        return [program("rclone"), "serve", "restic", "--addr", address, *self._flags, self.root]

    def _variables(self):
        return {"RCLONE_USER": USER, "RCLONE_PASS": SECRET}

    def _place(self, name, port):
        authority = self.certificates.authority if self.certificates else ""
        origin = f"http{'s' if authority else ''}://127.0.0.1:{port}"
        location = f"rest:{f'http+unix://{self._unix}:' if self._unix else origin}/{quote(name)}/"
        variables = {"RESTIC_REST_USERNAME": USER, "RESTIC_REST_PASSWORD": SECRET, "RESTIC_CACERT": authority}
        # Old versions of restic know none of those variables.
        variables["RESTIC_REPOSITORY"] = location.replace("://", f"://{USER}:{quote(SECRET, safe='')}@")
        options, arguments = StorageOptions(user=USER, ca_file=authority), ("--cacert", authority)
        return Place(location, self.root / name, options, SECRET, variables, arguments if authority else ())


class OldRestServer(RestServer):
    """Lists names without sizes, as the first version of the protocol did."""

    def __enter__(self):
        super().__enter__()
        self._gateway = Gateway(self.port, rewrite=without_sizes).__enter__()
        return self

    def __exit__(self, *_):
        self._gateway.__exit__()
        super().__exit__()

    def _place(self, name, port):
        return super()._place(name, self._gateway.port if port == self.port else port)


class S3Server(_Daemon):
    _ready = "Starting s3 server"
    bucket = "bucket"

    def _command(self):
        (self.root / self.bucket).mkdir(exist_ok=True)
        # It can deadlock when its cache of folders expires.
        flags = ["--addr", f"127.0.0.1:{self.port}", "--dir-cache-time", "24h", "--etag-hash", ""]
        return [program("rclone"), "serve", "s3", *flags, self.root]

    def notice_changes(self):
        self.stop()
        self.start()

    def _variables(self):
        return {"RCLONE_AUTH_KEY": f'"{USER},{SECRET}"'}

    def _place(self, name, port):
        location, direct = (f"s3:http://127.0.0.1:{each}/{self.bucket}/{name}" for each in (port, self.port))
        variables = {"AWS_ACCESS_KEY_ID": USER, "AWS_SECRET_ACCESS_KEY": SECRET}
        folder, options = self.root / self.bucket / name, StorageOptions(key_id=USER)
        return Place(location, folder, options, SECRET, variables, direct_location=direct)


class SshServer(_Daemon):
    """OpenSSH, which lets the current user in with `identity`. `place` makes its key known in $HOME."""

    _ready = "Server listening"

    def __init__(self, folder, *, sftp_flags=""):
        super().__init__(folder)
        self.user = pwd.getpwuid(os.getuid()).pw_name
        self.host_key = make_ssh_key(self.home / "host_key")
        self.identity = make_ssh_key(self.home / "identity")
        self._sftp_flags = sftp_flags

    def known_hosts_line(self, port=None):
        return f"[127.0.0.1]:{port or self.port} {Path(f'{self.host_key}.pub').read_text()}"

    def _command(self):
        if os.geteuid() == 0:
            # As root it insists on this empty folder, which the system's service would have made.
            Path("/run/sshd").mkdir(0o755, exist_ok=True)
        settings = f"""
            ListenAddress 127.0.0.1:{self.port}
            HostKey {self.host_key}
            AuthorizedKeysFile {self.identity}.pub
            Subsystem sftp internal-sftp -d {self.root} {self._sftp_flags}
            ForceCommand internal-sftp -d {self.root} {self._sftp_flags}
            PidFile none
            StrictModes no
            PermitUserRC no
            PasswordAuthentication no
            KbdInteractiveAuthentication no
        """
        (self.home / "sshd_config").write_text(settings)
        return [program("sshd"), "-D", "-e", "-f", self.home / "sshd_config"]

    def _place(self, name, port):
        known_hosts = Path.home() / ".ssh/known_hosts"
        assert Path.home() != Path(pwd.getpwuid(os.getuid()).pw_dir), "$HOME must be a temporary folder"
        known_hosts.parent.mkdir(exist_ok=True)
        with known_hosts.open("a") as file:
            file.write(self.known_hosts_line(port))
        # ssh ignores $HOME, so it is told not to look for any file by itself.
        command = (
            f"ssh -F /dev/null -o UserKnownHostsFile={known_hosts} -o IdentitiesOnly=yes -o BatchMode=yes "
            f"-i {self.identity} -p {port} -l {self.user} 127.0.0.1 -s sftp"
        )
        location = f"sftp://{self.user}@127.0.0.1:{port}/{quote(str(self.root / name))}"
        options = StorageOptions(identity_file=self.identity)
        return Place(location, self.root / name, options, "", {}, ("-o", f"sftp.command={command}"))


SERVERS = {
    "local": Folder,
    "sftp": SshServer,
    "rest": RestServer,
    "rest-tls": functools.partial(RestServer, tls=True),
    "rest-v1": OldRestServer,
    "s3": S3Server,
    "rclone": Rclone,
}
