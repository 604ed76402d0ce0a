"""Backs up a stream, such as a database's dump, as a snapshot with one file."""

import contextlib
import os
import posixpath
import stat
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from engine import system
from engine.backup.run import BackupOptions, BackupResult
from engine.backup.tally import Tally
from engine.errors import InvalidInput
from engine.format import names
from engine.format.chunker import Chunker
from engine.format.ids import ID
from engine.format.pack import DATA, TREE
from engine.format.times import Timestamp
from engine.format.tree import Node, encode_tree, type_and_mode
from engine.parallel.pool import Pool
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import draft_snapshot, save_snapshot
from engine.repository.writer import BlobWriter
from engine.translation import tr

# Fills a buffer, and returns how many bytes it got. It returns 0 at the end, and raises if that is premature.
ReadInto = Callable[[memoryview], int]


def back_up_stream(
    repository: Repository, read_into: ReadInto, name: str, options: BackupOptions, progress: Progress
) -> BackupResult:
    """Saves the stream as the file `name`, which may have folders. No snapshot is saved if this raises."""
    path = "/" + posixpath.normpath(f"/{name}").lstrip("/")
    if path == "/" or "\0" in path:
        raise InvalidInput(tr("“{name}” is not the name of a file.", name=name))
    started, tally = Timestamp.now(), Tally(progress)
    time = Timestamp.from_datetime(options.time) if options.time else started
    file = draft_snapshot(time, [path], options.host, options.tags)
    *folders, last = os.fsencode(path[1:]).split(b"/")
    with contextlib.nullcontext() if options.dry_run else repository.locked():
        index = repository.refresh_index(progress)
        progress.begin(Phase.BACKING_UP)
        with BlobWriter(repository, dry_run=options.dry_run) as writer, Pool(progress) as pool:
            writer.added = tally.added
            node = _node(last, stat.S_IFREG | 0o644, time)
            content: list[ID] = []
            under_way: deque[Future[ID]] = deque()
            for chunk in Chunker(repository.config.polynomial).split(read_into):
                progress.checkpoint()
                under_way.append(pool.submit(writer.save, DATA, chunk))
                while under_way and under_way[0].done():
                    content.append(under_way.popleft().result())
                node.size += len(chunk)
                progress.advance(size=len(chunk))
            if not node.size:  # most likely, the program that should have written it has failed
                raise InvalidInput(tr("No data came in, so no snapshot was saved."))
            node.content = [*content, *map(pool.result, under_way)]
            summary = tally.summary
            summary.files_new, summary.dirs_new, summary.total_bytes_processed = 1, len(folders), node.size
            for folder in reversed(folders):
                subtree = writer.save(TREE, encode_tree([node]))
                node = _node(folder, stat.S_IFDIR | 0o755, time)
                node.subtree = subtree
            file.tree = writer.save(TREE, encode_tree([node]))
        file.summary = tally.finish(started)
        progress.checkpoint()
        repository.require_index_current(index)
        snapshot = None if options.dry_run else save_snapshot(repository, file)
    return BackupResult(snapshot, file.summary, ())


def _node(name: bytes, st_mode: int, time: Timestamp) -> Node:
    who, text = system.identity(), time.format()
    type, mode = type_and_mode(st_mode)
    return Node(
        quoted_name=names.quote(name),
        type=type,
        mode=mode,
        mtime_text=text,
        atime_text=text,
        ctime_text=text,
        uid=who.uid,
        gid=who.gid,
        user=system.user_name(who.uid),
        group=system.group_name(who.gid),
    )
