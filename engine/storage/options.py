"""The settings of a storage that are not part of its location."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class StorageOptions:
    """Login and transfer settings. They hold no secret, so they may be saved. Each kind uses only some."""

    user: str = ""  # SFTP and REST, unless the location names one
    identity_file: str = ""  # SFTP
    key_id: str = ""  # S3
    region: str = ""  # S3
    ca_file: str = ""  # REST and S3, in place of the system's authorities
    client_certificate_file: str = ""  # REST and S3: the certificate and its key in one PEM file
    upload_limit: int = 0  # bytes a second, or 0 for none
    use_environment: bool = False  # whether restic's variables fill in what is left empty

    def variable(self, *names: str) -> str:
        """The first of these environment variables that is set, if they apply."""
        return next(filter(None, map(os.environ.get, names)), "") if self.use_environment else ""
