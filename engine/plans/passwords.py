"""Passwords live in the system's keyring or nowhere. Every call may block on a dialog of the system."""

import contextlib
from typing import TYPE_CHECKING

from engine.errors import NoKeyring

if TYPE_CHECKING:
    from keyring.backend import KeyringBackend

# A password goes by its repository's ID, and a server's secret by `SavedRepository.login_name`.
SERVICE = "Backstay"
# These either store nothing, or store it in a file that anyone who can read files can open.
_UNFIT = ("keyring.backends.fail", "keyring.backends.null", "keyrings.alt")


def has_keyring() -> bool:
    return _backend() is not None


def recall_password(name: str) -> str | None:
    # Backends raise their platform's own errors. A locked or broken keyring just means asking the user.
    with contextlib.suppress(Exception):
        if backend := _backend():
            return backend.get_password(SERVICE, name)
    return None


def remember_password(name: str, password: str) -> None:
    backend = _backend()
    if not backend:
        raise NoKeyring("This computer has no keyring to keep the password in.")
    try:
        backend.set_password(SERVICE, name, password)
    except Exception as error:
        raise NoKeyring(f"The keyring did not take the password ({type(error).__name__}).") from None


def update_password(name: str, password: str) -> None:
    """Only if the user had the old one remembered."""
    if recall_password(name) is not None:
        remember_password(name, password)


def forget_password(name: str) -> None:
    with contextlib.suppress(Exception):
        if backend := _backend():
            backend.delete_password(SERVICE, name)


def password_strength(password: str) -> int:
    """From 0, guessed at once, to 4."""
    from zxcvbn import zxcvbn

    # The estimate takes quadratic time, and the library refuses longer ones.
    return int(zxcvbn(password[:72], ["backstay", "backup", "restic"])["score"]) if password else 0


def _backend() -> "KeyringBackend | None":
    import keyring

    try:
        chosen = keyring.get_keyring()
    except Exception:
        return None
    backends: list[KeyringBackend] = getattr(chosen, "backends", [chosen])
    return next((each for each in backends if not type(each).__module__.startswith(_UNFIT)), None)
