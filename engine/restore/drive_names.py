"""Substitutes for the names that a drive cannot hold, such as `a:b.txt` on exFAT."""

import hashlib
import os

from engine import system
from engine.progress import Problem, Trouble


def substitute_for(name: bytes, is_dir: bool) -> bytes:
    """A name that any drive holds: `a:b.txt` becomes `a_b (1a2b3c4d).txt`.

    The digits come from the real name. So every restore picks the same substitute, `a?b.txt` gets
    another, and a file of the user's that is called `a_b.txt` is not replaced.
    """
    plain = system.replace_risky_characters(name)
    stem, extension = os.path.splitext(plain)
    if is_dir or len(extension) > 16:
        stem, extension = plain, b""
    ending = _mark(name) + extension
    return stem[: system.SAFE_NAME_LENGTH - len(ending)].decode(errors="ignore").encode() + ending


def is_substitution(problem: Problem) -> bool:
    """Whether an entry got another name because the drive cannot hold its own, not because it was taken."""
    if problem.trouble != Trouble.NAME_CLASH:
        return False
    return _mark(os.path.basename(problem.path)).decode() in problem.detail


def _mark(name: bytes) -> bytes:
    return b" (%s)" % hashlib.sha256(name).hexdigest()[:8].encode()
