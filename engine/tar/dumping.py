"""Writes a snapshot's folder to a stream as a plain tar archive."""

from collections.abc import Iterable
from typing import BinaryIO

from engine.errors import DamagedData
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE
from engine.parallel.pool import Pool
from engine.progress import Phase, Problem, Progress
from engine.repository.repository import Repository
from engine.tar.dumpdir import join_path
from engine.tar.errors import cannot_export
from engine.tar.exporting import FileData
from engine.tar.member import member_of
from engine.tar.selection import select
from engine.tar.writer import ArchiveWriter
from engine.translation import tr


def write_tar(
    repository: Repository, snapshot: Snapshot, folder: bytes, name: bytes, file: BinaryIO, progress: Progress
) -> list[Problem]:
    """Writes all that is in the folder, below `name`. Returns what was left out, and raises for damage.

    Unlike an export, it has no lists of folders, holes or hard links, so any tar can take out any one file.
    """
    progress.begin(Phase.COUNTING)
    selection = select(repository, snapshot, folder, None, progress)
    nodes = {path: node for path, node in selection.nodes.items() if path}
    files = [node for node in nodes.values() if node.type == FILE]
    progress.begin(Phase.EXPORTING, files=len(selection.dumped), size=sum(node.size for node in files))
    writer = ArchiveWriter(file, top=name)
    with Pool(progress) as pool:
        blobs = FileData(repository, pool, progress, files, holes=False)
        for path, node in nodes.items():
            progress.checkpoint()
            member = member_of(path, node)
            data: Iterable[bytes] = ()
            try:
                if node.lacks_content:
                    raise DamagedData(tr("The snapshot lists no content for it."))
                if node.type == FILE:
                    member.size, data = blobs.lay_out(node)[0], blobs.read(node)
                writer.add(member, data)
            except DamagedData as error:
                raise cannot_export(join_path(path), str(error)) from error
            progress.advance(files=int(not node.is_dir))
    writer.finish()
    return selection.problems
