"""What to do about a failure, where the command line's way differs from the window's."""

from engine.errors import BackstayError
from engine.storage.errors import UnknownHostKey


def advice_for(error: BackstayError) -> str:
    if isinstance(error, UnknownHostKey):
        line = f"{error.host} {error.key_type} {error.key}"
        return f"{error.advice}\nTo approve it, add this line to {error.known_hosts}:\n{line}"
    return error.advice
