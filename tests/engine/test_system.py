"""Only `engine.system` may use what POSIX alone has. An import contract guards fcntl, pwd, grp and psutil."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# By module, the names that Python lacks on Windows.
POSIX_NAMES = {
    "os": r"(get|set)e?[ug]id|(get|set)(groups|pgid|pgrp|sid|priority|loadavg)|[fl]?chown"
    r"|fchmod|fchdir|chroot"
    r"|(get|set|list|remove)xattr|f?statvfs|f?pathconf|sysconf|uname|nice|fork|killpg|wait[34]?|WNOHANG"
    r"|mkfifo|mknod|major|minor|makedev|p(read|write)v?|readv|writev|sendfile|copy_file_range|fwalk"
    r"|sync|fdatasync|lockf|pipe2|openpty|ttyname|environb|getenvb|posix_\w+|POSIX_\w+|sched_\w+"
    r"|SEEK_(DATA|HOLE)"
    r"|O_(NOFOLLOW|NONBLOCK|DIRECTORY|NOATIME|TMPFILE|PATH|CLOEXEC|NOCTTY|D?SYNC|DIRECT)",
    "signal": r"SIG(HUP|PIPE|KILL|QUIT|USR[12]|CHLD|ALRM|STOP|CONT|TSTP|WINCH)"
    r"|alarm|pause|setitimer|pthread_\w+",
    "socket": r"AF_UNIX|socketpair|SCM_\w+|SO_PEERCRED|(send|recv)_fds",
    "time": r"CLOCK_\w+|clock_\w+|tzset",
}
# The import contract cannot list these, since nothing imports them yet.
POSIX_MODULES = {"resource", "termios", "tty", "pty", "syslog"}
POSIX_KEYWORDS = r"\w*dir_fd|effective_ids|process_group|start_new_session|preexec_fn|pass_fds"
POSIX_PATHS = r"/(proc|sys)(/.*)?"


def posix_uses(source):
    """The line and text of each use."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=ast.Name(id=module), attr=name) if module in POSIX_NAMES:
                found = [name] if re.fullmatch(POSIX_NAMES[module], name) else []
            case ast.ImportFrom(module=module, names=names) if module in POSIX_NAMES:
                found = [each.name for each in names if re.fullmatch(POSIX_NAMES[module], each.name)]
            case ast.alias(name=name) | ast.ImportFrom(module=name) if name in POSIX_MODULES:
                found = [name]
            case ast.keyword(arg=str(name)) if re.fullmatch(POSIX_KEYWORDS, name):
                found = [name]
            case ast.Constant(value=str() | bytes() as value):
                text = value if isinstance(value, str) else value.decode("latin-1")
                found = [text] if re.fullmatch(POSIX_PATHS, text) else []
            case _:
                found = []
        yield from ((node.lineno, each) for each in found)


@pytest.mark.parametrize(
    "source",
    [
        "os.getuid()",
        "import resource",
        "from signal import SIGHUP",
        "os.stat(a, dir_fd=b)",
        "open(b'/proc/self')",
    ],
)
def test_the_scan_finds_each_kind_of_use(source):
    assert len(list(posix_uses(source))) == 1


def test_nothing_outside_the_system_package_depends_on_posix():
    paths = [path for package in ("engine", "gui") for path in (ROOT / package).rglob("*.py")]
    assert paths
    uses = [
        f"{path.relative_to(ROOT)}:{line}: {text}"
        for path in paths
        if not path.is_relative_to(ROOT / "engine" / "system")
        for line, text in posix_uses(path.read_text(encoding="utf-8"))
    ]
    assert not uses, "\n".join(uses)
