"""Real GNU tar, which is the judge of both directions, and archives that it would never write."""

import bz2
import gzip
import io
import itertools
import lzma
import os
import random
import shutil
import subprocess
import tarfile
import time

import pytest
import zstandard

from engine.backup.run import BackupOptions, back_up
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from engine.tar.importing import ImportPlan, run_import
from tests.support.snapshots import content_of, nodes_of
from tests.support.trees import build_awkward_tree, describe_tree

COMPRESSORS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".zst": zstandard.compress}


def tar(*arguments, cwd=None):
    """The output of a command that must succeed without a word of complaint."""
    if not (program := shutil.which("tar")):
        pytest.fail("These tests need GNU tar.")
    command = [program, "--warning=no-timestamp", "--warning=no-file-ignored", *arguments]
    result = subprocess.run(command, cwd=cwd, env={"LC_ALL": "C"}, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    return result.stdout


def extract(archive, target, *options):
    target.mkdir(exist_ok=True)
    # From within, because tar makes its spare folder for a swap in the working directory.
    tar("-xpf", archive, "--incremental", "--numeric-owner", *options, cwd=target)
    return describe_tree(target)


def dumped_files(archive):
    return sorted(name for name in tar("-tf", archive).decode().splitlines() if not name.endswith("/"))


def let_clock_pass(folder, ns=0):
    """Until files are stamped later than now. They go by a clock that lags."""
    probe, now = folder / "clock", time.time_ns()
    probe.touch()
    while probe.stat().st_ctime_ns <= now + ns:
        time.sleep(0.002)
        probe.touch()


def build_every_kind(root):
    build_awkward_tree(root)
    # Unless it is root, tar cannot give attributes to what is read-only.
    if os.geteuid() != 0:
        (root / "read-only").chmod(0o755)
        (root / "read-only/file").chmod(0o644)


class Dumps:
    """A chain of incremental dumps of one folder."""

    def __init__(self, source, format="gnu"):
        self.source, self.format = source, format
        self.folder = source.with_name(f"{source.name} dumps")
        self.folder.mkdir()
        self.snar = self.folder / "state.snar"
        self.archives = []

    def dump(self, *options, members=(".",)):
        archive = self.folder / f"level{len(self.archives)}.tar"
        let_clock_pass(self.folder)
        tar("-cf", archive, "-g", self.snar, f"--format={self.format}", *options, *members, cwd=self.source)
        let_clock_pass(self.folder)
        self.archives.append(archive)
        return archive


class Editor:
    """Random edits. Folders move once a round and only to new names: tar mishandles more than that."""

    ENDINGS = ("", " space", "\n", "\udcff", "é", "long" * 30)

    def __init__(self, root, seed):
        self._root, self._random, self._numbers = root, random.Random(seed), itertools.count()
        # Nothing is truly deleted, or a new folder would get an old inode and pass for a renamed one.
        self._bin = root.with_name(f"{root.name} bin")
        self._bin.mkdir()

    def edit(self, count=14):
        self._move_folder()
        edits = [self._create] * 4 + [self._mkdir] * 3 + [self._rewrite, self._chmod, self._rename]
        edits += [self._link, self._symlink, self._delete, self._change_type, self._sparse]
        for edit in self._random.choices(edits, k=count):
            edit()

    def _pick(self, wanted):
        paths = [path for path in sorted(self._root.rglob("*")) if wanted(path)]
        return self._random.choice(paths) if paths else None

    def _file(self):
        return self._pick(lambda path: path.is_file() and not path.is_symlink()) or self._create()

    def _fresh(self, outside=None):
        def fits(path):
            return path.is_dir() and not (outside and path.is_relative_to(outside))

        folder = (self._random.random() < 0.7 and self._pick(fits)) or self._root
        return folder / f"{next(self._numbers)}{self._random.choice(self.ENDINGS)}"

    def _create(self, path=None):
        path = path or self._fresh()
        path.write_bytes(self._random.randbytes(self._random.choice([0, 1, 511, 512, 3000])))
        return path

    def _mkdir(self, path=None):
        (path := path or self._fresh()).mkdir()
        self._create(path / "inside")

    def _rewrite(self):
        self._create(self._file())

    def _chmod(self):
        self._file().chmod(self._random.choice([0o600, 0o640, 0o755]))

    def _rename(self):
        self._file().rename(self._fresh())

    def _link(self):
        os.link(self._file(), self._fresh())

    def _symlink(self):
        self._fresh().symlink_to("nowhere" * self._random.choice([1, 20]))

    def _sparse(self):
        with open(self._fresh(), "wb") as file:
            file.seek(self._random.randrange(700_000))
            file.write(b"island")
            file.truncate(1_200_000)

    def _delete(self, path=None):
        if path := path or self._pick(lambda _: True):
            path.rename(self._bin / str(next(self._numbers)))

    def _change_type(self):
        if path := self._pick(lambda _: True):
            make = self._create if path.is_dir() else self._mkdir
            self._delete(path)
            make(path)

    def _move_folder(self):
        if folder := self._pick(lambda path: path.is_dir()):
            folder.rename(self._fresh(outside=folder))


def member(name, data=b"", **fields):
    info = tarfile.TarInfo(name)
    for field, value in ({"size": len(data), "mtime": 1_600_000_000} | fields).items():
        setattr(info, field, value)
    return info, data


def listing(name, *records, **fields):
    """A folder with a dumpdir, such as `listing(".", "Yfile", "Dfolder")`."""
    data = "".join(f"{record}\0" for record in records).encode() + b"\0"
    return member(name, data, type=b"D", mode=0o755, **fields)


def craft_archive(path, *members, format=tarfile.GNU_FORMAT):
    with tarfile.open(path, "w", format=format) as archive:
        for info, data in members:
            archive.addfile(info, io.BytesIO(data))
    return path


def patch_header(data, at, field):
    """The archive with bytes of a header replaced, and that header's checksum made right."""
    data, start = bytearray(data), at // 512 * 512
    data[at : at + len(field)] = field
    data[start + 148 : start + 156] = b" " * 8
    data[start + 148 : start + 156] = b"%06o\0 " % sum(data[start : start + 512])
    return bytes(data)


def import_archives(repository, *archives, **options):
    return run_import(repository, ImportPlan(archives=tuple(map(str, archives)), **options))


def snapshot_of(repository, source, **options):
    return back_up(repository, [source], BackupOptions(count_totals=False, **options)).snapshot


def restored(repository, snapshot, target):
    assert run_restore(repository, plan_restore(repository, snapshot, str(target))).is_complete
    return describe_tree(target)


def texts(repository, snapshot):
    """{path: text} of the snapshot's files."""
    nodes = nodes_of(repository, snapshot).items()
    return {path: content_of(repository, node).decode() for path, node in nodes if node.type == "file"}
