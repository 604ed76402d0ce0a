"""Tells whether a restore goes into a fresh account, where the files in its way are nobody's work."""

import os
from collections.abc import Container

from engine import system
from engine.history.trees import is_inside

# A fresh account may hold a few downloads, such as Backstay itself.
FEW_FILES = 20
_FOLDERS_SEARCHED = 200


class AccountEvidence:
    """Collects what the entries in a restore's way say about the user's account."""

    def __init__(self) -> None:
        home = os.fsencode(os.path.expanduser("~"))
        self._homes = (os.path.abspath(home), os.path.realpath(home))
        self._meets_system_files = self._meets_work = False
        self.meets_keyring = False

    def add(self, path: bytes) -> None:
        """Notes an entry on disk that differs from the one in the snapshot."""
        if not (home := next((home for home in self._homes if is_inside(path, home)), None)):
            self._meets_work = True
            return
        inner = path[len(home) :].lstrip(b"/")
        self.meets_keyring |= system.is_keyring_file(inner)
        if not self._meets_work and system.is_made_by_system(home, inner):
            self._meets_system_files = True
        else:
            self._meets_work = True

    def is_fresh_account(self, storages: Container[tuple[int, int]] = ()) -> bool:
        """Whether only the system's files are in the way, in a home folder that has hardly any others.

        The second test tells the settings of a first login from those of years, which have the same names.
        `storages` are the identities of folders that do not count.
        """
        return self._meets_system_files and not self._meets_work and _has_few_files(self._homes[1], storages)


def _has_few_files(home: bytes, ignored: Container[tuple[int, int]]) -> bool:
    waiting, files = [home], 0
    try:
        for _ in range(_FOLDERS_SEARCHED):
            with os.scandir(folder := waiting.pop()) as entries:
                for entry in entries:
                    if folder == home and system.is_programs_folder(entry.name):
                        continue
                    if not entry.is_dir(follow_symlinks=False):
                        files += 1
                    elif ((status := entry.stat()).st_dev, status.st_ino) not in ignored:
                        waiting.append(entry.path)
                    if files > FEW_FILES:
                        return False
            if not waiting:
                return True
    except OSError:
        pass
    return False
