"""A file system call that never returns, for users who may not mount a real one that hangs."""

import os
import posix
import threading

from engine import disks
from engine.parallel import helper


def hang_in_helpers(monkeypatch, call, ending, log):
    """In helpers, `os.<call>` hangs on a path with that ending, and adds a line to the file `log`."""
    install = f"import tests.support.stalls as s; s.install({call!r}, {ending!r}, {str(log)!r}); serve()"
    monkeypatch.setattr(helper, "_BOOT", helper._BOOT.replace("serve()", install))


def give_up_once_hung(monkeypatch, log):
    """The time limit runs out as soon as a call hangs and never before, however busy the computer is."""

    class Limit:
        def __lt__(self, silence):
            return silence > 0 and log.exists()

    monkeypatch.setattr(disks, "STALL_SECONDS", Limit())


def install(call, ending, log):
    real = getattr(os, call)

    def hanging(subject, *arguments, **options):
        path = os.readlink(f"/proc/self/fd/{subject}") if isinstance(subject, int) else os.fsdecode(subject)
        if path.endswith(ending):
            with open(log, "a") as file:
                print(path, file=file)
            threading.Event().wait()
        return real(subject, *arguments, **options)

    setattr(os, call, hanging)
    setattr(posix, call, hanging)  # where a pickled call finds it
