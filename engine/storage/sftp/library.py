"""Imports AsyncSSH without its warnings about old algorithms, which a user cannot act on."""

import warnings

from cryptography.utils import CryptographyDeprecationWarning

with warnings.catch_warnings(action="ignore", category=CryptographyDeprecationWarning):
    import asyncssh
    from asyncssh import SFTPAttrs, SFTPClient, SFTPClientFile

__all__ = ["SFTPAttrs", "SFTPClient", "SFTPClientFile", "asyncssh"]
