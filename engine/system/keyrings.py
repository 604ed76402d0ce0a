"""The state of the desktop's keyring (the Secret Service), which can be read without opening a prompt."""

import contextlib
from enum import Enum, auto

from engine.system.bus import BusError, Service, call_service, read_properties

SECRETS = Service(
    "SESSION", "org.freedesktop.secrets", "/org/freedesktop/secrets", "org.freedesktop.Secret.Service"
)
SECRETS_PROMPT = "org.freedesktop.Secret.Prompt"
DEFAULT_KEYRING = f"{SECRETS.path}/aliases/default"
NO_OBJECT = "/"


class KeyringState(Enum):
    ABSENT = auto()  # no service runs, or it has no keyring yet
    LOCKED = auto()
    OPEN = auto()


def keyring_state() -> KeyringState:
    with contextlib.suppress(BusError):
        if (found := call_service(SECRETS, "ReadAlias", "s", ["default"])) and found[0] != NO_OBJECT:
            keyring = SECRETS._replace(path=found[0], interface="org.freedesktop.Secret.Collection")
            if (is_locked := read_properties(keyring).get("Locked")) is not None:
                return KeyringState.LOCKED if is_locked else KeyringState.OPEN
    return KeyringState.ABSENT
