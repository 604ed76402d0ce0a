"""Tells whether the job that made one of this installation's locks is still running.

Each job holds a file lock on an empty file in the profile, and writes that file's name into its repository
lock. The system releases the file lock however the job ends. A process number would not do: it is used
again, and means another process in a container or on a cloned computer.
"""

import contextlib
import re
import secrets
from collections.abc import Iterator
from pathlib import Path

from engine.errors import ProfileError
from engine.format.lock import LockFile
from engine.profile import Profile, lock_profile_file

_is_job_name = re.compile("[0-9a-f]{32}").fullmatch


class LockJobs:
    """Never fails. Where the profile cannot be used, our own locks count as another computer's."""

    def __init__(self, profile: Profile) -> None:
        self._folder = profile.data / "jobs"
        try:
            self.installation = profile.installation()
        except ProfileError:
            self.installation = ""

    @contextlib.contextmanager
    def running(self) -> Iterator[str]:
        """Marks a new job as running, and gives its name. The name is empty if that is not possible."""
        name = secrets.token_hex(16)
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(lock_profile_file(self._folder / name))
            except OSError:
                name = ""
            yield name

    def is_running(self, lock: LockFile) -> bool | None:
        """Whether the lock's job is running, or None if it is not known as one of this installation's."""
        with contextlib.suppress(OSError):
            if (path := self._path_of(lock)) and path.exists():
                # One at a time, or two programs that ask at once would take each other for the job.
                with (
                    lock_profile_file(self._folder / "asking"),
                    lock_profile_file(path, wait=False) as is_free,
                ):
                    return not is_free
        return None

    def forget(self, name: str) -> None:
        """Removes the record of a job that has no lock left in the repository."""
        if _is_job_name(name):
            with contextlib.suppress(OSError):
                (self._folder / name).unlink()

    def _path_of(self, lock: LockFile) -> Path | None:
        is_ours = self.installation and lock.backstay_installation == self.installation
        return self._folder / lock.backstay_job if is_ours and _is_job_name(lock.backstay_job) else None
