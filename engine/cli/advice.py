"""What to do about a failure, where the command line's way differs from the window's."""

from engine.errors import BackstayError, DamagedLock, RepositoryLocked
from engine.storage.errors import UnknownHostKey


def advice_for(error: BackstayError) -> str:
    """The error's advice, followed by the commands that apply to it."""
    if isinstance(error, UnknownHostKey):
        line = f"{error.host} {error.key_type} {error.key}"
        return f"{error.advice}\nTo approve it, add this line to {error.known_hosts}:\n{line}"
    if isinstance(error, DamagedLock):
        return f"{error.advice}\n“backstay-cli unlock --remove-all” removes every lock."
    if isinstance(error, RepositoryLocked):
        return (
            f"{error.advice}\n“backstay-cli unlock” removes the locks that look abandoned, "
            "and “backstay-cli unlock --remove-all” removes every lock."
        )
    return error.advice
