"""Reads the user's SSH configuration through `ssh -G`, since AsyncSSH refuses much that OpenSSH accepts.

What applies to one server is written to a plain temporary file, which AsyncSSH then reads.
"""

import contextlib
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator
from typing import Any

from engine import system
from engine.errors import InvalidInput, reason
from engine.storage.sftp import SftpAddress
from engine.storage.sftp.library import asyncssh
from engine.textfile import require_small
from engine.translation import tr

# A `Match exec` line runs a command, which may hang.
READ_SECONDS = 20

# The settings that bear on logging in, and that AsyncSSH takes as `ssh -G` prints them.
_AS_PRINTED = {
    *("addressfamily", "bindaddress", "connecttimeout", "hostkeyalias", "port", "proxyjump", "user"),
    *("casignaturealgorithms", "ciphers", "hostkeyalgorithms", "kexalgorithms", "macs"),
    *("identitiesonly", "kbdinteractiveauthentication", "passwordauthentication", "preferredauthentications"),
    *("serveralivecountmax", "serveraliveinterval", "tcpkeepalive"),
}

_Settings = dict[str, list[str]]


class _NotRead(Exception):
    """OpenSSH is not installed, or has refused the file. The message is its complaint, if it made one."""


@contextlib.contextmanager
def ssh_settings(
    address: SftpAddress,
) -> Iterator[tuple[dict[str, Any], asyncssh.SSHClientConnectionOptions]]:
    """The arguments for connecting to a server, valid within the block, and the resulting settings."""
    given = {"host": address.host, "port": address.port, "username": address.user}
    target: dict[str, Any] = {name: value for name, value in given.items() if value} | {"config": None}
    path, complaint = os.path.expanduser("~/.ssh/config"), ""
    with contextlib.ExitStack() as stack:
        try:
            if os.path.isfile(path):
                require_small(path)
                try:
                    text = "".join(f"{line}\n" for line in _plain_lines(_chosen_in(path, address)))
                    path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "config")
                    with open(path, "wb") as file:
                        file.write(os.fsencode(text))
                except _NotRead as error:
                    complaint = str(error)  # AsyncSSH may understand the file all the same
                target["config"] = [path]
            settings = asyncssh.SSHClientConnectionOptions(**target, client_keys=None)
        except (ValueError, OSError) as error:
            cause = complaint or reason(error)
            raise InvalidInput(tr("Cannot use ~/.ssh/config: {reason}.", reason=cause)) from error
        yield target, settings


def _chosen_in(path: str, address: SftpAddress) -> _Settings:
    """The settings that differ from OpenSSH's defaults. Backstay has defaults of its own for the rest."""
    chosen, usual = _ask_ssh(path, address), _ask_ssh("none", address)
    return {keyword: values for keyword, values in chosen.items() if values != usual.get(keyword)}


def _ask_ssh(path: str, address: SftpAddress) -> _Settings:
    command = ["ssh", "-G", "-T", "-F", path]
    command += ["-p", str(address.port)] if address.port else []
    command += ["-l", address.user] if address.user else []
    try:
        done = subprocess.run(
            [*command, "--", address.host],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=READ_SECONDS,
        )
    except OSError:
        raise _NotRead from None
    except subprocess.TimeoutExpired:
        raise ValueError(tr("“ssh -G” did not finish reading it in time")) from None
    if done.returncode:
        raise _NotRead(done.stderr.decode("utf-8", "replace").strip().partition("\n")[0].rstrip(".\r")[:300])
    settings: _Settings = {}
    for line in os.fsdecode(done.stdout).splitlines():
        keyword, _, value = line.partition(" ")
        settings.setdefault(keyword.lower(), []).append(value)
    return settings


def _plain_lines(settings: _Settings) -> Iterator[str]:
    # AsyncSSH expands all other tokens itself.
    tokens = {"%k": settings.get("hostkeyalias", ["%n"])[0], "%j": settings.get("proxyjump", [""])[0]}

    def with_known_tokens(value: str) -> str:
        return re.sub("%.", lambda token: tokens.get(token[0], token[0]), value)

    for keyword, value in ((keyword, value) for keyword, values in settings.items() for value in values):
        match keyword:
            case "hostname":
                arguments = [value.replace("%", "%%")]
            case "pubkeyauthentication":
                arguments = ["no" if value in ("no", "false") else "yes"]
            case "identityagent":
                is_variable = value == "SSH_AUTH_SOCK" or value.startswith("$")
                agent = os.environ.get(value.removeprefix("$")) if is_variable else value
                arguments = [(agent or "none").replace("%", "%%")]
            case "identityfile" | "certificatefile":
                is_usable = all(name in os.environ for name in re.findall(r"\$\{(.*?)}", value))
                arguments = [with_known_tokens(value)] if is_usable else []
            case "userknownhostsfile" | "globalknownhostsfile":
                # They are printed without quotes. A key that is approved into the null device would be lost.
                arguments = [each for each in re.split(" (?=[/~])", value) if each != os.devnull]
            case "proxycommand":
                # OpenSSH hands the line to a shell. AsyncSSH would take “${” for a variable of its own.
                arguments = system.shell_command(with_known_tokens(value))
                yield f"{keyword} " + shlex.join(arguments).replace("${", "$''{")
                continue
            case _:
                arguments = [value] if keyword in _AS_PRINTED else []
        if arguments:
            yield shlex.join([keyword, *arguments])
