"""Adds a server's key to the user's known hosts, which OpenSSH reads too."""

import os

from engine import system
from engine.errors import ProfileError, reason
from engine.storage.errors import UnknownHostKey
from engine.textfile import read_bytes
from engine.translation import tr


def approve_host_key(error: UnknownHostKey) -> None:
    """Trusts exactly the key that was shown to the user, whatever the server presents by now."""
    line = f"{error.host} {error.key_type} {error.key}".encode()
    try:
        os.makedirs(os.path.dirname(error.known_hosts) or ".", 0o700, exist_ok=True)
        with open(error.known_hosts, "ab", opener=system.open_private) as file:
            known = read_bytes(error.known_hosts)
            if line not in known.splitlines():
                file.write((b"\n" if known and not known.endswith(b"\n") else b"") + line + b"\n")
    except OSError as cause:
        raise ProfileError(
            tr(
                "Cannot save the server's key in {path}: {reason}.",
                path=error.known_hosts,
                reason=reason(cause),
            )
        ) from cause
