"""A keyring that the tests own."""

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
