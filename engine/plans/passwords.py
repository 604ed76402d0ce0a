"""Keeps passwords in the system's keyring, and nowhere else. Every call may block on a system dialog."""

import contextlib
from typing import TYPE_CHECKING

from engine import system
from engine.errors import NoKeyring
from engine.translation import tr

if TYPE_CHECKING:
    from keyring.backend import KeyringBackend

# A password is stored under its repository's ID, and a server's secret under `SavedRepository.login_name`.
SERVICE = "Backstay"
# These either store nothing, or store it in a file that anyone who can read files can open.
_INSECURE_BACKENDS = ("keyring.backends.fail", "keyring.backends.null", "keyrings.alt")
_SECRET_SERVICE_BACKENDS = ("keyring.backends.SecretService", "keyring.backends.libsecret")


def has_keyring() -> bool:
    return _backend() is not None


def recall_password(name: str, *, may_prompt: bool = True) -> str | None:
    """Work that the user did not start must not prompt, and so gets nothing from a locked keyring."""
    # Backends raise their platform's own errors. A locked or broken keyring just means asking the user.
    with contextlib.suppress(Exception):
        if (backend := _backend()) and (may_prompt or not _would_prompt(backend)):
            return backend.get_password(SERVICE, name)
    return None


def remember_password(name: str, password: str) -> None:
    backend = _backend()
    if not backend:
        raise NoKeyring(tr("This computer has no keyring to keep the password in."))
    try:
        backend.set_password(SERVICE, name, password)
    except Exception as error:
        raise NoKeyring(
            tr("The password could not be saved in the keyring ({error}).", error=type(error).__name__)
        ) from None


def update_password(name: str, password: str) -> None:
    """Replaces a password, but only if the keyring has the old one."""
    if recall_password(name) is not None:
        remember_password(name, password)


def forget_password(name: str) -> None:
    with contextlib.suppress(Exception):
        if backend := _backend():
            backend.delete_password(SERVICE, name)


def password_strength(password: str) -> int:
    """Rates a password from 0 (guessed at once) to 4."""
    from zxcvbn import zxcvbn

    # The estimate takes quadratic time, and the library refuses longer ones.
    return int(zxcvbn(password[:72], ["backstay", "backup", "restic"])["score"]) if password else 0


def _would_prompt(backend: "KeyringBackend") -> bool:
    is_secret_service = type(backend).__module__ in _SECRET_SERVICE_BACKENDS
    return is_secret_service and system.keyring_state() != system.KeyringState.OPEN


def _backend() -> "KeyringBackend | None":
    import keyring
    from keyring.backends import SecretService, null

    try:
        chosen = keyring.get_keyring()
    except Exception:
        return None
    backends: list[KeyringBackend] = getattr(chosen, "backends", [chosen])
    for each in backends:
        if not type(each).__module__.startswith(_INSECURE_BACKENDS):
            return each
    # The library chooses only once, and the desktop's keyring may have started since.
    # With `null`, the user has asked for none.
    if not isinstance(chosen, null.Keyring) and SecretService.Keyring.viable:
        return SecretService.Keyring()  # type: ignore[no-untyped-call]
    return None
