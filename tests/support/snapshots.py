"""Making snapshots with trees that no disk could hold, and reading any snapshot back."""

import os

from engine.format import names
from engine.format.pack import DATA, TREE
from engine.format.tree import DIR, FILE, SYMLINK, Node, encode_tree
from engine.history.trees import ROOT, Entry, Finder, clean, read_file, walk
from engine.progress import Progress
from engine.repository.snapshots import save_snapshot
from engine.repository.writer import BlobWriter

TIME = "2024-05-06T07:08:09Z"


def file(name, data=b"", **fields):
    def make(writer):
        blobs = [writer.save(DATA, data)] if data else []
        return _node(name, {"type": FILE, "mode": 0o644, "size": len(data), "content": blobs} | fields)

    return make


def folder(name, *entries, **fields):
    def make(writer):
        return _node(name, {"type": DIR, "mode": 1 << 31 | 0o755, "subtree": _tree(writer, entries)} | fields)

    return make


def symlink(name, target, **fields):
    defaults = {"type": SYMLINK, "mode": 1 << 27 | 0o777, "linktarget": os.fspath(target)}
    return lambda writer: _node(name, defaults | fields)


def craft_snapshot(repository, *entries, **fields):
    """The entries, from `file`, `folder` and `symlink`, go into the root unsorted and unchecked."""
    with repository.locked():
        with BlobWriter(repository) as writer:
            tree = _tree(writer, entries)
        defaults = {"time": TIME, "tree": tree, "paths": ["/crafted"], "hostname": "crafted"}
        return save_snapshot(repository, defaults | fields)


def nodes_of(repository, snapshot, below=ROOT):
    """{relative path: node} of all that is below a folder of the snapshot."""
    top = clean(below)
    entries = walk(repository, Entry(top, Finder(repository, snapshot.tree).find(top)), Progress())
    return {
        os.fsdecode(entry.path[len(top) :].lstrip(b"/")): entry.node
        for entry in entries
        if entry and entry.path != top
    }


def content_of(repository, node):
    return b"".join(read_file(repository, Entry(ROOT, node)))


def _tree(writer, entries):
    return writer.save(TREE, encode_tree([make(writer) for make in entries]))


def _node(name, fields):
    times = dict.fromkeys(("mtime_text", "atime_text", "ctime_text"), TIME)
    common = {"quoted_name": names.quote(os.fsencode(name)), "uid": os.getuid(), "gid": os.getgid()}
    return Node(**common | times | fields)
