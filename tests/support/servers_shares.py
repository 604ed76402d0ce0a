"""Real WebDAV and SMB servers on loopback, and the table of all servers."""

import contextlib
import json
import os
import pwd
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

from engine.storage.protocol import FileType, StorageOptions
from tests.support.servers import SECRET, SERVERS, USER, Place, _Daemon, program
from tests.support.servers_keys import make_certificates


def _through_rclone(home, folder, **settings):
    """What restic needs to reach a folder through an rclone remote with these settings."""
    variables = {f"RCLONE_CONFIG_SHARE_{name.upper()}": str(value) for name, value in settings.items()}
    variables |= {"HOME": str(home), "RESTIC_REPOSITORY": f"rclone:share:{folder}"}
    # The form in which rclone keeps SECRET, from `rclone obscure`.
    variables["RCLONE_CONFIG_SHARE_PASS"] = "HBuU_DcMHMXko0Lvoyx5eiQHnvCzYE8Q6QO8c0hKJg0"
    return variables, ("-o", f"rclone.program={program('rclone')}")


class _WebDav(_Daemon):
    def __init__(self, folder, *, prefix="dav", tls=False, read_only=False):
        super().__init__(folder)
        self.prefix, self._read_only = prefix, read_only
        self.certificates = make_certificates(self.home) if tls else None

    def _place(self, name, port):
        authority = self.certificates.authority if self.certificates else ""
        url = f"http{'s' if authority else ''}://127.0.0.1:{port}/{self.prefix}"
        variables, arguments = _through_rclone(self.home, name, type="webdav", url=url, user=USER)
        variables |= {"BACKSTAY_WEBDAV_USER": USER, "BACKSTAY_WEBDAV_PASSWORD": SECRET}
        if authority:
            variables |= {"RESTIC_CACERT": authority, "RCLONE_CA_CERT": authority}
        options = StorageOptions(user=USER, ca_file=authority)
        return Place(f"webdav:{url}/{quote(name)}", self.root / name, options, SECRET, variables, arguments)


class _CachedPlace(Place):
    def seed(self, config):
        """Through the server, which would not notice a change to its folder."""
        with contextlib.closing(self.open()) as storage:
            storage.create()
            storage.save(FileType.CONFIG, "", config)


class RcloneWebDav(_WebDav):
    _ready = "erver started"

    def _command(self):
        flags = ["--addr", f"127.0.0.1:{self.port}", "--baseurl", self.prefix, "--dir-cache-time", "24h"]
        if self.certificates:
            flags += ["--cert", self.certificates.server, "--key", self.certificates.server]
        if self._read_only:
            flags.append("--read-only")
        return [program("rclone"), "serve", "webdav", *flags, self.root]

    def notice_changes(self):
        self.stop()
        self.start()

    def _place(self, name, port):
        return _CachedPlace(**vars(super()._place(name, port)))

    def _variables(self):
        return {"RCLONE_USER": USER, "RCLONE_PASS": SECRET}


class WsgiDav(_WebDav):
    def _is_ready(self, log):
        return _accepts(self.port)

    def _command(self):
        settings = {
            "host": "127.0.0.1",
            "port": self.port,
            "provider_mapping": {f"/{self.prefix}": {"root": str(self.root), "readonly": self._read_only}},
            "simple_dc": {"user_mapping": {"*": {USER: {"password": SECRET}}}},
            "http_authenticator": {"accept_digest": False, "default_to_digest": False},
            "verbose": 1,
        }
        (self.home / "wsgidav.json").write_text(json.dumps(settings))
        return [sys.executable, "-m", "wsgidav.server.server_cli", "--config", self.home / "wsgidav.json"]


class Samba(_Daemon):
    """Shares one folder under several names. It lets USER in as the user who runs the tests."""

    share = "files"

    def __init__(self, folder, *, settings="", is_nearly_full=False):
        super().__init__(folder)
        # Samba reports a file that outgrows the process's limit as a full drive.
        self._launcher = ["sh", "-c", 'trap "" XFSZ; ulimit -f 4096; exec "$@"', "sh"] * is_nearly_full
        self._settings = settings

    def __enter__(self):
        # Its sockets need a short path.
        self._state = Path(tempfile.mkdtemp(prefix="smb", dir="/tmp"))
        self._state.chmod(0o755)
        return super().__enter__()

    def __exit__(self, *_):
        super().__exit__()
        shutil.rmtree(self._state)

    def stop(self):
        # The service that lists shares detaches itself from the server that starts it.
        with contextlib.suppress(FileNotFoundError, psutil.NoSuchProcess):
            service = psutil.Process(int((self._state / "samba-dcerpcd.pid").read_text().strip("\0\n")))
            if str(self._state) in " ".join(service.cmdline()):
                for process in (*service.children(), service):
                    process.kill()
        super().stop()

    def _is_ready(self, log):
        return _accepts(self.port)

    def _command(self):
        state, account = self._state, pwd.getpwuid(os.getuid()).pw_name
        folders = ("private dir", "lock directory", "state directory", "cache directory", "pid directory")
        private = "\n".join(f"{each} = {state}" for each in folders)
        settings = f"""
            [global]
            {private}
            ncalrpc dir = {state}/ncalrpc
            log file = {state}/log
            interfaces = 127.0.0.1
            bind interfaces only = yes
            smb ports = {self.port}
            disable netbios = yes
            server role = standalone server
            netbios name = NAS
            passdb backend = tdbsam:{state}/passwords
            username map = {state}/users
            map to guest = bad user
            guest account = {account}
            load printers = no
            disable spoolss = yes
            panic action = /bin/true
            path = {self.root}
            read only = no
            strict sync = yes
            {self._settings}
            [{self.share}]
            [read only]
            read only = yes
            [öffentlich]
            guest ok = yes
            [hidden$]
        """
        (state / "users").write_text(f"{account} = {USER}\n")
        (state / "smb.conf").write_text(settings)
        subprocess.run(
            [program("pdbedit"), "--configfile", state / "smb.conf", "--create", "-t", "--user", account],
            input=f"{SECRET}\n{SECRET}\n".encode(),
            capture_output=True,
            check=True,
        )
        flags = ["--foreground", "--configfile", state / "smb.conf", "--log-basename", state]
        return [*self._launcher, program("smbd"), *flags]

    def _place(self, name, port):
        variables, arguments = _through_rclone(
            self.home, f"{self.share}/{name}", type="smb", host="127.0.0.1", port=port, user=USER
        )
        variables |= {"BACKSTAY_SMB_USER": USER, "BACKSTAY_SMB_PASSWORD": SECRET}
        location = f"smb://127.0.0.1:{port}/{self.share}/{quote(name)}"
        return Place(location, self.root / name, StorageOptions(user=USER), SECRET, variables, arguments)


def _accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


ALL_SERVERS = SERVERS | {"webdav": WsgiDav, "webdav-rclone": RcloneWebDav, "smb": Samba}
# Their names, as the parameters of a test.
EVERY_SERVER = [
    pytest.param(kind, marks=[pytest.mark.long] if kind == "webdav-rclone" else []) for kind in ALL_SERVERS
]
