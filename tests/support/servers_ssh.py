"""An SSH server that takes a password, which OpenSSH only does for the system's own accounts."""

import asyncio
import threading
from dataclasses import replace

from engine.storage.protocol import StorageOptions
from engine.storage.sftp.library import asyncssh
from tests.support.servers import SECRET, USER, SshServer


class PasswordSshServer(SshServer):
    """Lets USER in with SECRET and with no key. `passwords` are those that it was offered."""

    def __init__(self, folder):
        super().__init__(folder)
        self.user = USER
        self.passwords = []

    def start(self):
        passwords = self.passwords

        class Doorman(asyncssh.SSHServer):
            def password_auth_supported(self):
                return True

            def validate_password(self, username, password):
                passwords.append(password)
                return (username, password) == (USER, SECRET)

        async def serve():
            self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
            settings = {"server_host_keys": [self.host_key], "sftp_factory": True, "gss_host": None}
            async with asyncssh.listen(
                "127.0.0.1", self.port or 0, server_factory=Doorman, **settings
            ) as server:
                self.port = server.get_port()
                listening.set()
                await self._stopping.wait()

        listening = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
        self._thread.start()
        listening.wait()

    def stop(self):
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def _place(self, name, port):
        return replace(super()._place(name, port), options=StorageOptions(), secret=SECRET)
