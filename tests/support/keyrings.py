"""A keyring that the tests own."""

import json
from pathlib import Path

from keyring.backend import KeyringBackend
from keyring.errors import KeyringLocked


class MemoryKeyring(KeyringBackend):
    priority = 0

    def __init__(self):
        super().__init__()
        self.passwords = {}
        self.locked = False

    def get_password(self, service, username):
        self._require_open()
        return self.passwords.get((service, username))

    def set_password(self, service, username, password):
        self._require_open()
        self.passwords[service, username] = password

    def delete_password(self, service, username):
        self._require_open()
        del self.passwords[service, username]

    def _require_open(self):
        if self.locked:
            raise KeyringLocked


class SharedKeyring(KeyringBackend):
    """One that helper processes can read too. It is a file in the test's home folder."""

    priority = 0

    @property
    def passwords(self):
        return json.loads(self._file.read_text()) if self._file.exists() else {}

    @property
    def _file(self):
        return Path.home() / ".test-keyring.json"

    def get_password(self, service, username):
        return self.passwords.get(username)

    def set_password(self, service, username, password):
        self._file.write_text(json.dumps(self.passwords | {username: password}))

    def delete_password(self, service, username):
        self._file.write_text(json.dumps({k: v for k, v in self.passwords.items() if k != username}))
