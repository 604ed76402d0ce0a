"""What a location leaves unsaid."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class StorageOptions:
    """Holds no secret, so it may be saved. Each kind of storage ignores what it has no use for."""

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
