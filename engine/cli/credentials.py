"""Gets a password, in restic's order: from a command, a file, the environment, or a prompt."""

import getpass
import os
import shlex
import subprocess
import sys
from dataclasses import dataclass, replace

from engine.errors import InvalidInput, reason
from engine.textfile import SPACES, describe_limit, read_text

MAX_PIPED = 1 << 20  # the most bytes of a password from a command or the standard input


@dataclass(frozen=True)
class Purpose:
    """What a password is wanted for, which decides how it is asked for."""

    prompt: str
    hint: str  # how to give the password when there is no terminal to ask on
    prefix: str | None  # of the environment variables to read
    twice: bool = False


OPENING = Purpose(
    "Password",
    "Use --password-file, or set RESTIC_PASSWORD. An empty one needs --insecure-no-password.",
    "RESTIC_",
)
CREATING = replace(OPENING, prompt="New password", twice=True)
NEW_KEY = Purpose("New password", "Use --new-password-file.", None, twice=True)
COPYING_FROM = Purpose(
    "Password of the source", "Use --from-password-file, or set RESTIC_FROM_PASSWORD.", "RESTIC_FROM_"
)


def obtain_password(
    file: str | None,
    command: str | None = None,
    purpose: Purpose = OPENING,
    *,
    repository_name: str = "",
    is_empty: bool = False,
    is_stdin_taken: bool = False,
) -> tuple[bytes, bool]:
    """Returns the password, and whether it was typed.

    A password command gets `repository_name` in its environment, so that one can serve several repositories.
    It gets no standard input if that `is_stdin_taken`, since it could swallow the start of a backup.
    """
    prefix = purpose.prefix
    if prefix and not file and not command:
        file, command = os.environ.get(prefix + "PASSWORD_FILE"), os.environ.get(prefix + "PASSWORD_COMMAND")
    if is_empty:
        if file or command or os.environ.get(f"{prefix}PASSWORD"):
            raise InvalidInput("Give either a password or --insecure-no-password, not both.")
        return b"", False
    if file and command:
        raise InvalidInput("Give either a password file or a password command, not both.")
    if command:
        return _run(command, repository_name, is_stdin_taken), False
    if file:
        return read_secret(file), False
    if prefix and (password := os.environ.get(prefix + "PASSWORD")):
        return os.fsencode(password), False
    if not sys.stdin or not sys.stdin.isatty():
        line = sys.stdin.buffer.readline(MAX_PIPED + 1) if sys.stdin else b""
        if len(line) > MAX_PIPED:
            raise InvalidInput(
                f"The password on the standard input is longer than {describe_limit(MAX_PIPED)}."
            )
        if not (given := line.removesuffix(b"\n").removesuffix(b"\r")):
            raise InvalidInput(f"No password was given. {purpose.hint}")
        return given, False
    password = getpass.getpass(f"{purpose.prompt}: ")
    if purpose.twice and getpass.getpass(f"{purpose.prompt} again: ") != password:
        raise InvalidInput("The two passwords differ. Nothing was changed.")
    return _encode(password), True


def is_password_given(file: str | None, command: str | None) -> bool:
    return bool(
        file or command or any(os.environ.get(f"RESTIC_PASSWORD{end}") for end in ("", "_FILE", "_COMMAND"))
    )


def read_secret(path: str) -> bytes:
    if secret := _encode(read_text(os.path.expanduser(path)).strip(SPACES)):
        return secret
    raise InvalidInput(f"{path} is empty.")


def _run(command: str, repository_name: str, is_stdin_taken: bool) -> bytes:
    environment = os.environ | {"BACKSTAY_REPOSITORY": repository_name} if repository_name else None
    try:
        words = [os.path.expanduser(word) if word.startswith("~/") else word for word in shlex.split(command)]
        stdin = subprocess.DEVNULL if is_stdin_taken else None
        process = subprocess.Popen(words, stdin=stdin, stdout=subprocess.PIPE, env=environment)
    except (OSError, ValueError, IndexError) as error:
        raise InvalidInput(f"The password command cannot be run: {reason(error)}.") from None
    with process:
        assert process.stdout
        try:
            if len(output := process.stdout.read(MAX_PIPED + 1)) > MAX_PIPED:
                raise InvalidInput(f"The password command printed more than {describe_limit(MAX_PIPED)}.")
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise InvalidInput(f"The password command ended with code {process.returncode}.")
    if password := _encode(output.decode("utf-8", "surrogateescape").strip(SPACES)):
        return password
    raise InvalidInput("The password command printed nothing.")


def _encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
