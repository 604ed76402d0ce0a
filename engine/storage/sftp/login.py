"""Logs in over SSH, following the user's own SSH configuration and known hosts."""

import contextlib
import errno
import os
import re
from collections.abc import Sequence
from typing import Any, cast
from urllib.parse import unquote

from engine.errors import InvalidInput, StorageError, reason
from engine.storage.errors import (
    ChangedHostKey,
    ServerError,
    UnknownHostKey,
    WrongCredentials,
    network_failure,
)
from engine.storage.protocol import StorageOptions
from engine.storage.sftp import SftpAddress
from engine.storage.sftp.config import ssh_settings
from engine.storage.sftp.library import asyncssh
from engine.storage.sftp.proxy import start_proxy
from engine.textfile import read_bytes, require_small
from engine.translation import tr

CONNECT_SECONDS = 30
KEEPALIVE_SECONDS = 20
# How many bytes may be in transit to us. The default would cap a distant server's speed.
WINDOW = 32 << 20
MAX_JUMPS = 8

USER_KNOWN_HOSTS = ("~/.ssh/known_hosts", "~/.ssh/known_hosts2")
GLOBAL_KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts",)
_USUAL_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
# The library's first choice, ChaCha20, is several times slower in it.
_CIPHERS = "^aes128-gcm@openssh.com,aes256-gcm@openssh.com"
# After the known types, so that a key of another type shows as a change and not as a lost connection.
_HOST_KEYS = "+ssh-ed25519,ecdsa-sha2-nistp???,rsa-sha2-???"


async def log_in(address: SftpAddress, options: StorageOptions, secret: str) -> asyncssh.SSHClientConnection:
    return await _reach(address._replace(user=address.user or options.user), options.identity_file, secret)


async def _reach(
    address: SftpAddress,
    identity_file: str = "",
    secret: str = "",
    through: asyncssh.SSHClientConnection | None = None,
    depth: int = 0,
) -> asyncssh.SSHClientConnection:
    """Logs in to a server, and first to its jump hosts. Those never get the secret."""
    if depth > MAX_JUMPS:
        raise InvalidInput(tr("The jump hosts in ~/.ssh/config lead in a circle."))
    with ssh_settings(address) as (target, settings):
        jumps = str(settings.tunnel).split(",") if settings.tunnel and not through else []
        try:
            for jump in jumps:
                through = await _reach(_jump_host(jump), through=through, depth=depth + 1)
            connection = await _connect(
                address, target | {"tunnel": through}, settings, identity_file, secret
            )
        except BaseException:
            if through:
                through.abort()
            raise
    connection.set_tunnel(through)  # so that they are closed together
    return connection


def _jump_host(text: str) -> SftpAddress:
    user, _, server = text.removeprefix("ssh://").rpartition("@")
    if not (match := re.fullmatch(r"(?:\[(.+)]|([^:/]+))(?::([0-9]{1,5}))?/?", server)):
        raise InvalidInput(tr("The jump host {server} in ~/.ssh/config is not valid.", server=server))
    return SftpAddress(unquote(user), match[1] or match[2], int(match[3]) if match[3] else None, "")


async def _connect(
    address: SftpAddress,
    target: dict[str, Any],
    settings: asyncssh.SSHClientConnectionOptions,
    identity_file: str,
    secret: str,
) -> asyncssh.SSHClientConnection:
    credentials, password = _credentials(settings, identity_file, secret)
    name = settings.host_key_alias or settings.host
    host = name if settings.host_key_alias or settings.port == 22 else f"[{name}]:{settings.port}"
    trust = _Client(host, settings, password)
    if settings.proxy_command and not target["tunnel"]:
        # The session cancels every task when it ends.
        target["sock"], _ = await start_proxy(settings.proxy_command)
    try:
        return await asyncssh.connect(
            **target,
            **credentials,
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
        if trust.was_asked_more:
            message = tr(
                "{server} asks {user} for more than a password, such as a one-time code. Log in with a key.",
                server=server,
                user=user,
            )
        elif secret:
            message = tr(
                "{server} did not accept the password or any key for {user}.", server=server, user=user
            )
        else:
            message = tr("{server} did not accept any key for {user}.", server=server, user=user)
        raise WrongCredentials(message) from None
    except asyncssh.ChannelOpenError as error:
        raise network_failure(address.host, ConnectionError(error.reason)) from None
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


class _Client(asyncssh.SSHClient):
    """Checks the server's key, noting why it is refused, and answers the server's questions.

    `StrictHostKeyChecking no` is not obeyed.
    """

    def __init__(self, host: str, settings: asyncssh.SSHClientConnectionOptions, password: str) -> None:
        self.was_asked_more = False
        self._password = password
        self._has_tried_questions = False
        self._answered: str | None = None  # the question that got the password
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

    def kbdint_auth_requested(self) -> str | None:
        is_due, self._has_tried_questions = self._password and not self._has_tried_questions, True
        return "" if is_due else None

    def kbdint_challenge_received(
        self, name: str, instructions: str, lang: str, prompts: Sequence[tuple[str, bool]]
    ) -> list[str] | None:
        """Answers the first question with the password. Its words may be in any language, and are ignored."""
        if not prompts:
            return []
        (text, is_echoed), *others = prompts
        # What is echoed is not meant to be secret, and may be logged.
        if others or self._answered is not None or (is_echoed and "pass" not in text.lower()):
            self.was_asked_more = bool(others) or text != self._answered
            return None
        self._answered = text
        return [self._password]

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


def _credentials(
    settings: asyncssh.SSHClientConnectionOptions, chosen: str, secret: str
) -> tuple[dict[str, Any], str]:
    """The library's arguments for logging in, and the password, if the secret is one."""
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
    # A key's passphrase must never be sent to the server.
    password = "" if is_passphrase else secret
    certificates = list(filter(os.path.isfile, _paths(settings, "CertificateFile", ())))
    return {
        "client_keys": keys,
        "client_certs": certificates,
        "agent_identities": identities,
        **({"agent_path": None} if identities == [] else {}),
        "password": password or None,
    }, password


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
