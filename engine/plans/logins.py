"""Changes how a saved repository on a server is reached."""

import contextlib

from engine.errors import InvalidInput
from engine.plans import passwords
from engine.plans.access import Access, fingerprint_of
from engine.plans.locations import StorageLocation
from engine.plans.settings import SavedRepository, Settings, change_settings
from engine.profile import Profile
from engine.repository.opening import holds_repository
from engine.storage.rclone.private_config import PrivateConfig
from engine.translation import tr


def verify_login(saved: SavedRepository, where: StorageLocation) -> None:
    """Raises unless the login works and leads to the same repository. It needs no password."""
    with contextlib.closing(where.open()) as storage:
        if not holds_repository(storage):
            raise InvalidInput(tr("The login works, but this folder holds no backup. Nothing was changed."))
        is_same = (
            fingerprint_of(storage) == saved.fingerprint
            if saved.fingerprint
            else where.location == saved.location
        )
    if not is_same:
        raise InvalidInput(
            tr(
                "This folder holds a backup, but Backstay does not recognize it as {name}. Nothing was "
                "changed. To add it, use “Open an existing backup”.",
                name=saved.name,
            )
        )


def save_login(profile: Profile, saved: SavedRepository, where: StorageLocation) -> Settings:
    """Saves a verified login. Its secret goes into the keyring only if the password is there."""
    if where.secret and passwords.recall_password(saved.id) is not None:
        passwords.remember_password(saved.login_name, where.secret)
    changes = {"location": where.location, "options": where.options, "has_secret": bool(where.secret)}
    return change_settings(profile, lambda now: now.changing_repository(saved.key, **changes))


def replace_sign_in(old: Access, secret: str) -> None:
    """Replaces a cloud drive's sign-in with a verified one."""
    if passwords.recall_password(old.saved.id) is not None:
        passwords.remember_password(old.saved.login_name, secret)
    if old.secret:
        PrivateConfig(old.secret).delete()
