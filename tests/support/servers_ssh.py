"""An SSH server that takes a password, which OpenSSH only does for the system's own accounts."""

import asyncio
import threading
from dataclasses import replace

from engine.storage.protocol import StorageOptions
from engine.storage.sftp.library import asyncssh
from tests.support.servers import SECRET, USER, SshServer


class PasswordSshServer(SshServer):
    """Lets USER in with SECRET and with no key. `passwords` are those that it was offered."""

    def __init__(self, folder, questions=()):
        """With `questions`, it asks those one by one instead, and SECRET answers only the first."""
        super().__init__(folder)
        self.questions = questions
        self.user = USER
        self.passwords = []

    def start(self):
        passwords, owner = self.passwords, self

        class Doorman(asyncssh.SSHServer):
            def password_auth_supported(self):
                return not owner.questions

            def kbdint_auth_supported(self):
                return bool(owner.questions)

            def get_kbdint_challenge(self, username, lang, submethods):
                self._left = [("", "", "", [(question, False)]) for question in owner.questions]
                return self._left.pop(0)

            def validate_kbdint_response(self, username, responses):
                return self.validate_password(username, responses[0]) and (
                    not self._left or self._left.pop(0)
                )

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


class OverQuotaSshServer(SshServer):
    """OpenSSH with an account that cannot write a single byte, for which it says only "Failure"."""

    def _command(self):
        command, settings = super()._command(), self.home / "sshd_config"
        limited = "ForceCommand trap '' XFSZ; ulimit -f 0; exec /usr/lib/openssh/sftp-server"
        settings.write_text(settings.read_text().replace("ForceCommand internal-sftp", limited))
        return command
