"""Ordinary folders that pass for mount points, since only root can mount a file system."""

from engine.system import mounts


def pretend_mounted(monkeypatch, types):
    """Add folders to the table of mounts, each with the type of its file system. Not in helpers."""
    lines = [
        b"1 1 0:1 / %s rw - %s pretended rw" % (bytes(path).replace(b" ", rb"\040"), type.encode())
        for path, type in types.items()
    ]
    read_table = mounts._read_table
    monkeypatch.setattr(mounts, "_read_table", lambda: read_table() + lines)
