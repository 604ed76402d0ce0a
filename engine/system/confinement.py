"""Takes away from a process what it does not need to decode an untrusted file."""

import ctypes
import os
import resource
import signal
import struct
from collections.abc import Iterable

_SHARED_FOLDERS = ("/usr", "/lib", "/lib64", "/etc/ld.so.cache", "/etc/fonts", "/nix/store", "/gnu/store")
_FONT_FOLDERS = ("~/.fonts", "~/.local/share/fonts")

_SET_DUMPABLE, _SET_SECCOMP, _SET_NO_NEW_PRIVS = 4, 22, 38
_LANDLOCK_CREATE, _LANDLOCK_ADD_RULE, _LANDLOCK_RESTRICT = 444, 445, 446
_READ_FILE, _READ_FOLDER = 1 << 2, 1 << 3
# By processor: its number for seccomp, and those of the calls socket, socketpair, execve, execveat, ptrace,
# process_vm_readv, process_vm_writev, keyctl, kill and io_uring_setup.
_DENIED_CALLS = {
    "x86_64": (0xC000003E, (41, 53, 59, 322, 101, 310, 311, 250, 62, 425)),
    "aarch64": (0xC00000B7, (198, 199, 221, 281, 117, 270, 271, 219, 129, 425)),
}


def confine(memory: int, readable: Iterable[str]) -> None:
    """Limits this process's memory, and bars it from dumping core, writing files and using the network.

    It may read only `readable`, and the system's libraries and fonts. What the kernel cannot enforce is left
    out. Call it before starting any thread, since only later threads inherit all of it.
    """
    for kind, limit in (
        (resource.RLIMIT_DATA, memory),
        (resource.RLIMIT_CORE, 0),
        (resource.RLIMIT_FSIZE, 0),
    ):
        present = resource.getrlimit(kind)[0]
        resource.setrlimit(kind, (limit if present == resource.RLIM_INFINITY else min(limit, present),) * 2)
    # A crash reporter that takes dumps through a pipe is not bound by RLIMIT_CORE.
    _call("prctl", _SET_DUMPABLE, 0, 0, 0, 0)
    _call("prctl", _SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    _restrict_files([*readable, *_SHARED_FOLDERS, *map(os.path.expanduser, _FONT_FOLDERS)])
    _deny_calls()


def end_after(seconds: int) -> None:
    """Has the system end this process after that time, even if it is stuck in C code. 0 cancels that."""
    signal.alarm(seconds)


def _call(name: str, *arguments: int | bytes) -> int:
    function = getattr(ctypes.CDLL(None), name)
    return int(function(*(ctypes.c_long(each) if isinstance(each, int) else each for each in arguments)))


def _restrict_files(readable: list[str]) -> None:
    """Uses Landlock, which Linux has had since 5.13."""
    version = _call("syscall", _LANDLOCK_CREATE, 0, 0, 1)
    all_rights = (1 << {1: 13, 2: 14}.get(version, 15)) - 1
    if (rules := _call("syscall", _LANDLOCK_CREATE, struct.pack("Q", all_rights), 8, 0)) < 0:
        return
    for path in readable:
        try:
            descriptor = os.open(path, os.O_PATH)
        except OSError:
            continue
        rights = _READ_FILE | (_READ_FOLDER if os.path.isdir(path) else 0)
        _call("syscall", _LANDLOCK_ADD_RULE, rules, 1, struct.pack("=Qi", rights, descriptor), 0)
        os.close(descriptor)
    _call("syscall", _LANDLOCK_RESTRICT, rules, 0)
    os.close(rules)


def _deny_calls() -> None:
    """Installs a seccomp filter, under which the denied calls fail with EPERM."""
    if os.uname().machine not in _DENIED_CALLS or struct.calcsize("P") != 8:
        return
    processor, calls = _DENIED_CALLS[os.uname().machine]
    load, if_equal, if_at_least, answer = 0x20, 0x15, 0x35, 0x06
    deny, allow = (answer, 0, 0, 0x50001), (answer, 0, 0, 0x7FFF0000)
    # A test is followed by how many steps to skip if it holds, and if not.
    steps = [(load, 0, 0, 4), (if_equal, 1, 0, processor), deny]
    steps += [(load, 0, 0, 0), (if_at_least, 0, 1, 1 << 30), deny]  # the x32 forms of the same calls
    for call in calls:
        steps += [(if_equal, 0, 1, call), deny]
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in (*steps, allow)))
    _call("prctl", _SET_SECCOMP, 2, struct.pack("HP", len(steps) + 1, ctypes.addressof(program)), 0, 0)
