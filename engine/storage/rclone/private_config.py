"""Backstay's own rclone configuration: one encrypted file for each sign-in, named after its password's hash.

The password is the storage's secret, so it is kept in the keyring like any other. rclone rewrites the whole
file when it refreshes a token, without a lock. With one remote in each file, no process can thereby undo
another remote's refresh, and a new sign-in never touches an older one.
"""

import base64
import contextlib
import hashlib
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from engine.errors import ProfileError, reason
from engine.profile import Profile, lock_profile_file, write_profile_file
from engine.translation import tr


@dataclass(frozen=True)
class PrivateConfig:
    password: str = field(repr=False)

    @classmethod
    def create(cls) -> Self:
        """Writes an empty configuration in rclone's encrypted format, which rclone then keeps encrypted."""
        from nacl.secret import SecretBox

        config = cls(secrets.token_hex(32))
        key = hashlib.sha256(f"[{config.password}][rclone-config]".encode()).digest()
        text = b"RCLONE_ENCRYPT_V0:\n" + base64.b64encode(SecretBox(key).encrypt(b"\n"))
        try:
            with lock_profile_file(config.path.with_name("lock")):
                write_profile_file(config.path, text)
        except OSError as error:
            raise ProfileError(
                tr(
                    "Cannot save the sign-in in {path}: {reason}.",
                    path=config.path.parent,
                    reason=reason(error),
                )
            ) from error
        return config

    @property
    def path(self) -> Path:
        name = hashlib.sha256(self.password.encode(errors="surrogateescape")).hexdigest()[:16]
        return Profile.of_user().config / "rclone" / f"{name}.conf"

    def exists(self) -> bool:
        """Whether the file is there. rclone moves it aside while saving, and may have died just then."""
        for aside in () if self.path.exists() else self.path.parent.glob(f"{self.path.name}.old*"):
            with contextlib.suppress(OSError):
                if aside.stat().st_size:
                    os.link(aside, self.path)  # unlike a rename, this never replaces a newer file
        return self.path.exists()

    def delete(self) -> None:
        for path in self.path.parent.glob(f"{self.path.name}*"):
            with contextlib.suppress(OSError):
                path.unlink()
