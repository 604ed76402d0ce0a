"""Logs in over SSH, following the user's own SSH configuration and known hosts."""

import contextlib
import errno
import os
from collections.abc import Sequence
from typing import Any, cast

from engine.errors import InvalidInput, StorageError, reason
from engine.storage.errors import ChangedHostKey, ServerError, UnknownHostKey, WrongCredentials
from engine.storage.protocol import StorageOptions
from engine.storage.sftp import SftpAddress
from engine.storage.sftp.library import asyncssh
from engine.textfile import read_bytes, require_small
from engine.translation import tr

CONNECT_SECONDS = 30
KEEPALIVE_SECONDS = 20
# How many bytes may be in transit to us. The default would cap a distant server's speed.
WINDOW = 32 << 20

USER_KNOWN_HOSTS = ("~/.ssh/known_hosts", "~/.ssh/known_hosts2")
GLOBAL_KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts",)
_USUAL_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
# The library's first choice, ChaCha20, is several times slower in it.
_CIPHERS = "^aes128-gcm@openssh.com,aes256-gcm@openssh.com"
# After the known types, so that a key of another type shows as a change and not as a lost connection.
_HOST_KEYS = "+ssh-ed25519,ecdsa-sha2-nistp???,rsa-sha2-???"


async def log_in(address: SftpAddress, options: StorageOptions, secret: str) -> asyncssh.SSHClientConnection:
    given = {"host": address.host, "port": address.port, "username": address.user or options.user}
    target: dict[str, Any] = {name: value for name, value in given.items() if value}
    try:
        if os.path.isfile(config := os.path.expanduser("~/.ssh/config")):
            require_small(config)
        settings = asyncssh.SSHClientConnectionOptions(**target, config=(), client_keys=None)
    except (ValueError, OSError) as error:
        raise InvalidInput(tr("Cannot use ~/.ssh/config: {reason}.", reason=reason(error))) from error
    name = settings.host_key_alias or settings.host
    trust = _HostKeyCheck(
        name if settings.host_key_alias or settings.port == 22 else f"[{name}]:{settings.port}", settings
    )
    try:
        return await asyncssh.connect(
            **target,
            **_credentials(settings, options.identity_file, secret),
            client_factory=lambda: trust,
            known_hosts=trust.known,
            encryption_algs=() if settings.config.get("Ciphers") else _CIPHERS,
            server_host_key_algs=() if settings.config.get("HostKeyAlgorithms") else _HOST_KEYS,
            compression_algs=["none", "zlib@openssh.com"],
            connect_timeout=settings.connect_timeout or CONNECT_SECONDS,
            keepalive_interval=settings.keepalive_interval or KEEPALIVE_SECONDS,
            window=WINDOW,
            gss_host=None,
            agent_forwarding=False,
            x509_trusted_certs=None,
        )
    except asyncssh.HostKeyNotVerifiable as error:
        raise trust.refusal or ServerError(
            tr(
                "Cannot verify the identity of a server on the way to {server}: {reason}.",
                server=trust.host,
                reason=error.reason,
            )
        ) from None
    except asyncssh.PermissionDenied:
        server, user = address.host, settings.username
        if secret:
            message = tr(
                "{server} did not accept the password or any key for {user}.", server=server, user=user
            )
        else:
            message = tr("{server} did not accept any key for {user}.", server=server, user=user)
        raise WrongCredentials(message) from None
    except asyncssh.KeyExchangeFailed as error:
        if "host key" in error.reason and trust.known[0]:
            raise trust.changed() from None
        raise ServerError(
            tr(
                "Cannot set up an encrypted connection to {server}: {reason}.",
                server=address.host,
                reason=error.reason,
            )
        ) from None


class _HostKeyCheck(asyncssh.SSHClient):
    """Checks the server's key, and notes why it is refused. `StrictHostKeyChecking no` is not obeyed."""

    def __init__(self, host: str, settings: asyncssh.SSHClientConnectionOptions) -> None:
        self.host = host
        self.refusal: StorageError | None = None
        self._files = _paths(settings, "UserKnownHostsFile", USER_KNOWN_HOSTS)
        hosts = asyncssh.import_known_hosts("")
        for path in self._files + _paths(settings, "GlobalKnownHostsFile", GLOBAL_KNOWN_HOSTS):
            for line in _known_hosts_in(path):
                # One at a time, since the library gives up on a whole file for one bad line.
                with contextlib.suppress(ValueError):
                    hosts.load(line)
        self.known = hosts.match(host.lower(), "", None)[:3]

    def validate_host_public_key(self, host: str, addr: str, port: int, key: asyncssh.SSHKey) -> bool:
        """Refuses the key. The library calls this only for a key that is not known."""
        if self.known[0]:
            self.refusal = self.changed()
        else:
            type, text = key.export_public_key().decode().split()[:2]
            self.refusal = UnknownHostKey(
                self.host.lower(), type, key.get_fingerprint(), text, self._files[0]
            )
        return False

    def changed(self) -> ChangedHostKey:
        return ChangedHostKey(
            tr("The key that identifies {server} has changed, so Backstay did not log in.", server=self.host)
        )


def _known_hosts_in(path: str) -> list[str]:
    try:
        return read_bytes(path).decode("utf-8", "replace").splitlines()
    except OSError as error:
        # Passing over it would show a changed key as merely unknown.
        if error.errno == errno.EFBIG:
            raise InvalidInput(
                tr("Cannot read {path}: {reason}.", path=path, reason=reason(error))
            ) from error
        return []


def _credentials(settings: asyncssh.SSHClientConnectionOptions, chosen: str, secret: str) -> dict[str, Any]:
    paths = [os.path.expanduser(chosen)] if chosen else _paths(settings, "IdentityFile", _USUAL_KEYS)
    keys: list[asyncssh.SSHKeyPair] = []
    is_passphrase = False
    for path in paths:
        try:
            require_small(path)
            if not (found := asyncssh.load_keypairs(path, ignore_encrypted=True)) and secret:
                found, is_passphrase = asyncssh.load_keypairs(path, secret), True
            keys += found
        except (OSError, ValueError) as error:
            if not chosen:
                continue
            if isinstance(error, asyncssh.KeyEncryptionError) or "passphrase" in str(error).lower():
                raise WrongCredentials(
                    tr("The passphrase does not unlock the key {path}.", path=path)
                ) from None
            raise InvalidInput(
                tr("Cannot use the key file {path}: {reason}.", path=path, reason=reason(error))
            ) from None
    # A server hangs up after a few keys, so a full agent must not crowd out the chosen one.
    only_these = chosen or settings.config.get("IdentitiesOnly")
    identities = [key.public_data for key in keys] + _public_keys(paths) if only_these else None
    return {
        "client_keys": keys,
        "agent_identities": identities,
        **({"agent_path": None} if identities == [] else {}),
        # A key's passphrase must never be sent to the server.
        "password": None if is_passphrase else secret or None,
    }


def _public_keys(paths: list[str]) -> list[bytes]:
    """The public halves of these keys, to pick them from an agent even if their files are encrypted."""
    found = []
    for path in (path + suffix for path in paths for suffix in (".pub", "")):
        with contextlib.suppress(OSError, ValueError):
            require_small(path)
            found.append(asyncssh.read_public_key(path).public_data)
    return found


def _paths(settings: asyncssh.SSHClientConnectionOptions, keyword: str, usual: Sequence[str]) -> list[str]:
    return [os.path.expanduser(path) for path in cast(Sequence[str], settings.config.get(keyword) or usual)]
