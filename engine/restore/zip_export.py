"""Saves files and folders from snapshots as a zip file."""

import stat
import zipfile
from collections.abc import Iterable, Iterator

from engine.errors import not_writable, reason
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.format.tree import DIR, FILE, SYMLINK, Node
from engine.history.tree_store import TreeStore
from engine.history.trees import Entry, Finder, ancestors, read_file, walk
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
        with new_output_file(output, WriteMode.OVER) as file, zipfile.ZipFile(file, "w") as archive:
            for snapshot, top in tops:
                name = top.path.rpartition(b"/")[2]
                taken.add(name := free_name(name, top.node.is_dir, taken))
                for entry in walk(store.of(snapshot), top, progress):
                    if isinstance(entry, Entry) and entry.node.type not in (FILE, DIR, SYMLINK):
                        problems.append(
                            Problem(
                                entry.path, Trouble.UNWRITABLE, tr("A zip file cannot hold this kind of file")
                            )
                        )
                    elif isinstance(entry, Entry):
                        member = (name + entry.path[len(top.path) :]).lstrip(b"/")
                        if member:
                            _add(archive, member, entry.node, _pieces(repository, entry, progress))
                    elif entry:
                        problems.append(entry)
    except OSError as error:
        raise not_writable(
            tr("Cannot write {path}: {cause}.", path=output, cause=reason(error)), error
        ) from error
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
