"""Makes a folder answer as exFAT does through FUSE, for computers that cannot mount one."""

import errno
import os
import re

from engine.system import partial_files

_REFUSED = re.compile(r'[\x00-\x1f"*:<>?\\|\udc80-\udcff]')


def act_like_exfat(monkeypatch, folder, refusal=errno.ENOENT):
    """Only in this process. The kernel's own driver refuses a name with EINVAL."""

    def guard(name, position, why):
        real = getattr(os, name)

        def guarded(*arguments, **options):
            path = arguments[position]
            path = os.readlink(f"/proc/self/fd/{path}") if isinstance(path, int) else os.fsdecode(path)
            if path.startswith(str(folder)) and (code := why(path, *arguments[1:])):
                raise OSError(code, os.strerror(code))
            return real(*arguments, **options)

        monkeypatch.setattr(os, name, guarded)

    def bad_name(path, *_):
        return _REFUSED.search(path) and refusal

    def bad_open(path, flags, *_):
        return errno.ENOTSUP if flags & os.O_TMPFILE == os.O_TMPFILE else bad_name(path)

    guard("open", 0, bad_open)
    guard("mkdir", 0, bad_name)
    guard("rename", 1, bad_name)
    guard("link", 1, lambda *_: errno.EPERM)
    guard("symlink", 1, lambda *_: errno.ENOSYS)
    guard("setxattr", 0, lambda *_: errno.ENOTSUP)
    monkeypatch.setattr(partial_files, "_load_renameat2", lambda: None)
