"""Recording the user's trust in a server, where OpenSSH finds it too."""

import os

from engine import system
from engine.errors import ProfileError, reason
from engine.storage.errors import UnknownHostKey
from engine.textfile import read_bytes


def approve_host_key(error: UnknownHostKey) -> None:
    """Trust exactly the key that was shown, whatever the server presents by now."""
    line = f"{error.host} {error.key_type} {error.key}".encode()
    try:
        os.makedirs(os.path.dirname(error.known_hosts) or ".", 0o700, exist_ok=True)
        with open(error.known_hosts, "ab", opener=system.open_private) as file:
            known = read_bytes(error.known_hosts)
            if line not in known.splitlines():
                file.write((b"\n" if known and not known.endswith(b"\n") else b"") + line + b"\n")
    except OSError as cause:
        raise ProfileError(f"Cannot record the key in {error.known_hosts}: {reason(cause)}.") from cause
