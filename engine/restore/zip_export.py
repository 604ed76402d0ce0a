"""Saves files and folders from snapshots as a zip file."""

import contextlib
import stat
import zipfile
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from engine.errors import not_writable, reason
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.format.tree import DIR, FILE, SYMLINK, Node
from engine.history.tree_store import TreeStore
from engine.history.trees import Entry, Finder, Trees, ancestors, read_file, walk
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.restore.conflict import WriteMode, free_name
from engine.restore.writing import new_output_file
from engine.translation import tr

_PERCENT_ESCAPES = {0xDC00 + byte: f"%{byte:02X}" for byte in range(128, 256)}


def save_zip(
    repository: Repository, picks: dict[Snapshot, list[bytes]], output: str, progress: Progress
) -> list[Problem]:
    """Saves the picked paths without their parent folders. Damaged content raises, and leaves no file."""
    store, tops, problems = TreeStore(repository), [], []
    for snapshot, paths in picks.items():
        finder, chosen = Finder(store.of(snapshot), snapshot.tree), set(paths)
        tops += [
            (snapshot, Entry(path, finder.find(path))) for path in paths if chosen.isdisjoint(ancestors(path))
        ]
    amounts = [store.amount(snapshot, top.node, progress) for snapshot, top in tops]
    progress.begin(
        Phase.EXPORTING, files=sum(each.files for each in amounts), size=sum(each.size for each in amounts)
    )
    taken: set[bytes] = set()
    try:
        with new_output_file(output, WriteMode.OVER) as file, _new_archive(file) as archive:
            for snapshot, top in tops:
                name = top.path.rpartition(b"/")[2]
                taken.add(name := free_name(name, top.node.is_dir, taken))
                problems += _add_all(archive, repository, store.of(snapshot), top, name, progress)
    except OSError as error:
        raise not_writable(
            tr("Cannot write {path}: {cause}.", path=output, cause=reason(error)), error
        ) from error
    return problems


def write_zip(
    repository: Repository, snapshot: Snapshot, folder: bytes, name: bytes, file: BinaryIO, progress: Progress
) -> list[Problem]:
    """Writes all that is in the folder to a stream, below `name`. Returns what was left out."""
    store = TreeStore(repository)
    top = Entry(folder, store.finder(snapshot).find_folder(folder))
    amount = store.amount(snapshot, top.node, progress)
    progress.begin(Phase.EXPORTING, files=amount.files, size=amount.size)
    with _new_archive(file) as archive:
        return _add_all(archive, repository, store.of(snapshot), top, name, progress, with_top=False)


@contextlib.contextmanager
def _new_archive(file: BinaryIO) -> Iterator[zipfile.ZipFile]:
    with zipfile.ZipFile(file, "w") as archive:
        try:
            yield archive
        except BaseException:
            archive.fp = None  # or closing would write the directory, and a part would pass for the whole
            raise


def _add_all(
    archive: zipfile.ZipFile,
    repository: Repository,
    trees: Trees,
    top: Entry,
    name: bytes,
    progress: Progress,
    with_top: bool = True,
) -> list[Problem]:
    problems = []
    for entry in walk(trees, top, progress):
        if isinstance(entry, Problem):
            problems.append(entry)
        elif entry and entry.node.type not in (FILE, DIR, SYMLINK):
            cause = tr("A zip file cannot hold this kind of file")
            problems.append(Problem(entry.path, Trouble.UNWRITABLE, cause))
        elif entry and (with_top or entry.path != top.path):
            member = (name + entry.path[len(top.path) :]).lstrip(b"/")
            if member:
                _add(archive, member, entry.node, _pieces(repository, entry, progress))
    return problems


def _pieces(repository: Repository, entry: Entry, progress: Progress) -> Iterator[bytes]:
    for piece in read_file(repository, entry) if entry.node.type == FILE else [entry.node.target]:
        progress.checkpoint()
        yield piece
        progress.advance(size=len(piece), path=entry.path)
    progress.advance(files=1)


def _add(archive: zipfile.ZipFile, member: bytes, node: Node, pieces: Iterable[bytes]) -> None:
    # Zip names are Unicode, and its dates run from 1980 to 2107.
    name = member.decode("utf-8", "surrogateescape").translate(_PERCENT_ESCAPES)
    moment = min(max(Timestamp.local(node.mtime_ns).fields(), (1980, 1, 1, 0, 0, 0)), (2107, 12, 31, 0, 0, 0))
    info = zipfile.ZipInfo(name + "/" * node.is_dir, moment)
    info.external_attr = (stat.S_IFMT(node.st_mode) | node.st_mode & 0o777) << 16
    if node.is_dir:
        archive.writestr(info, b"")
        return
    info.compress_type, info.file_size = zipfile.ZIP_DEFLATED, node.size
    with archive.open(info, "w") as stream:
        stream.writelines(pieces)
