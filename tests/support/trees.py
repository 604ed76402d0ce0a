"""Trees on disk: building them, and describing them so that two can be compared."""

import hashlib
import os
import random
import stat
from pathlib import Path
from typing import NamedTuple

MIB = 1 << 20
AWKWARD_NAMES = [
    b"back\\slash",
    b'double"quote',
    b"new\nline",
    b"tab\tbell\x07escape\x1bdelete\x7f",
    b"<b>bold&",
    b"invalid\xff\xc3",
    b"surrogate\xed\xa0\x80",
    b" spaces at both ends ",
    b"-dash",
    b"[abc].txt",
    b"\\x41",
    b"n" * 255,
    *(name.encode() for name in ("no\xa0break", "\xfc", "u\u0308", "line\u2028", "\ufffd", "😀\U000f0000")),
]


class Facts(NamedTuple):
    mode: str
    owner: tuple[int, int]
    mtime_ns: int
    content: object  # a file's hash, a link's target or a device's number
    attributes: dict[str, bytes]
    names: tuple[bytes, ...]  # all the hard links to it within the tree


def noise(size, seed=0):
    """The same incompressible bytes every time."""
    return random.Random(seed).randbytes(size)


def write_tree(root, files):
    """From {path: content}. None makes a folder."""
    for name, content in files.items():
        path = Path(root, os.fsdecode(name))
        (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return root


def read_tree(root):
    """{path: text} of the regular files."""
    files = (path for path in Path(root).rglob("*") if stat.S_ISREG(path.lstat().st_mode))
    return {str(path.relative_to(root)): path.read_text() for path in files}


def build_awkward_tree(root, *, for_old_restic=False):
    """Every kind of entry. restic before 0.16 lacks raw link targets and the attributes of links."""
    write_tree(root, {b"names/" + name: name for name in AWKWARD_NAMES})
    write_tree(
        root,
        {
            "empty file": b"",
            "empty folder": None,
            "large": noise(3 * MIB),
            "one chunk exactly": noise(MIB // 2, seed=1),
            "compressible": b"again and " * 90_000,
            "deep/" * 12 + "leaf": "leaf",
            b"folder\xfe\n/inside": "inside",
            "linked/first": "one content",
            "read-only/file": "fixed",
            "sticky": None,
            "setuid": "#!/bin/sh\n",
            "before 1970": "old",
            "after 2038": "new",
            "attributes": "marked",
        },
    )
    with open(root / "sparse", "wb") as file:
        file.seek(2 * MIB)
        file.write(b"middle")
        file.truncate(4 * MIB)
    os.link(root / "linked/first", root / "linked/second")
    os.link(root / "linked/first", root / "third link")
    os.mkfifo(root / "fifo", 0o640)
    os.symlink("large", root / "link to file")
    os.symlink("names", root / "link to folder")
    os.symlink('/no/such <"place">\\ \u2028&\n', root / "dangling link")
    if not for_old_restic:
        os.symlink(b"raw\xff", root / "raw link")
    for name, value in (("user.z", b"\0\xff binary"), ("user.empty", b""), ("user.<ä>", b"text")):
        os.setxattr(root / "attributes", name, value)
    os.setxattr(root / "read-only", "user.folder", b"too")
    os.setxattr(root / "read-only/file", "user.file", b"too")
    if os.geteuid() == 0:
        os.mknod(root / "character device", stat.S_IFCHR | 0o600, os.makedev(1, 3))
        os.mknod(root / "block device", stat.S_IFBLK | 0o600, os.makedev(240, 300))
        for name in ("setuid", "link to file", "empty folder"):
            os.chown(root / name, 12345, 54321, follow_symlinks=False)
        if not for_old_restic:
            os.setxattr(root / "link to file", "trusted.link", b"too", follow_symlinks=False)
    for name, mode in (
        ("read-only/file", 0o444),
        ("read-only", 0o555),
        ("sticky", 0o1777),
        ("setuid", 0o6755),
    ):
        os.chmod(root / name, mode)
    times = {"before 1970": -86_400_123_456_789, "after 2038": 2**32 * 10**9, "link to file": 10**18 + 100}
    for name, ns in times.items():
        os.utime(root / name, ns=(ns, ns), follow_symlinks=False)
    return root


def describe_tree(root):
    """{relative path: Facts} of all that is below the root."""
    root, statuses, links = os.fsencode(root), {}, {}
    for folder, folders, files in os.walk(root):
        for path in (os.path.join(folder, name) for name in folders + files):
            status = statuses[path] = os.lstat(path)
            links.setdefault(status.st_ino, []).append(os.path.relpath(path, root))
    return {
        os.path.relpath(path, root): Facts(
            stat.filemode(status.st_mode),
            (status.st_uid, status.st_gid),
            status.st_mtime_ns,
            _content(path, status),
            {
                name: os.getxattr(path, name, follow_symlinks=False)
                for name in os.listxattr(path, follow_symlinks=False)
            },
            tuple(sorted(links[status.st_ino])),
        )
        for path, status in statuses.items()
    }


def stored_files(root):
    """{relative path: hash} of the files, to show that a repository was left as it was."""
    return {path: facts.content for path, facts in describe_tree(root).items() if facts.mode[0] == "-"}


def _content(path, status):
    if stat.S_ISREG(status.st_mode):
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return os.readlink(path) if stat.S_ISLNK(status.st_mode) else status.st_rdev


def on_another_device(status):
    """For a mount point's status, since a test cannot mount."""
    kind, (fields, more) = status.__reduce__()
    return kind((*fields[:2], status.st_dev + 1, *fields[3:]), more)
