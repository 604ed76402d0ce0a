"""Exports a snapshot's folder as a tar archive, either in full or as the next level of a chain."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from engine import system
from engine.atomic import make_durable
from engine.errors import DamagedData, InvalidInput
from engine.format.chunker import MIN_SIZE, ZERO_CHUNK
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.trees import ROOT
from engine.parallel.pool import BATCH_ITEMS, BATCH_SIZE, Pool
from engine.progress import Phase, Problem, Progress
from engine.repository.reader import fetch
from engine.repository.repository import Repository
from engine.tar import compression
from engine.tar.compression import Compression
from engine.tar.dumpdir import Dumpdir, join_path
from engine.tar.errors import cannot_export, shown
from engine.tar.export_snar import snar_for
from engine.tar.files import new_file, require_output_path
from engine.tar.member import HARD_LINK, Extent, member_of
from engine.tar.selection import ExportSelection, select
from engine.tar.snar import encode_snar
from engine.tar.writer import ArchiveWriter, member_name
from engine.translation import tr


@dataclass(frozen=True, kw_only=True)
class ExportPlan:
    """What to export. With `since`, only what has changed since that snapshot goes into the archive."""

    snapshot: Snapshot
    output: str
    folder: bytes = ROOT
    since: Snapshot | None = None
    snar: str | None = None

    @property
    def outputs(self) -> list[str]:
        return [self.output] if self.snar is None else [self.output, self.snar]


@dataclass(frozen=True)
class ExportContents:
    files: int  # and other entries that are not folders
    size: int
    removed: int  # entries that extracting it deletes from the earlier level
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class ExportDestination:
    compression: Compression
    replaced: tuple[str, ...]
    space_free: int


def check_destination(repository: Repository, plan: ExportPlan) -> ExportDestination:
    """Raises if the output files cannot be used. Otherwise says what writing them involves."""
    for path in plan.outputs:
        require_output_path(path)
        if repository.storage.folder and system.is_within(path, repository.storage.folder):
            raise InvalidInput(tr("{path} is inside the storage. Choose another place.", path=shown(path)))
    if len(set(map(os.path.realpath, plan.outputs))) < len(plan.outputs):
        raise InvalidInput(
            tr("{path} cannot be both the archive and its .snar file.", path=shown(plan.output))
        )
    replaced = tuple(filter(os.path.exists, plan.outputs))
    return ExportDestination(compression.by_name(plan.output), replaced, system.free_space(plan.output))


def measure_export(repository: Repository, plan: ExportPlan, progress: Progress) -> ExportContents:
    return _contents(select(repository, plan.snapshot, plan.folder, plan.since, progress))


def run_export(repository: Repository, plan: ExportPlan, progress: Progress | None = None) -> ExportContents:
    """Writes the archive and its .snar file, which appear only on success. The caller holds the lock."""
    progress = progress or Progress()
    destination = check_destination(repository, plan)
    repository.refresh_index(progress)
    progress.begin(Phase.COUNTING)
    selection = select(repository, plan.snapshot, plan.folder, plan.since, progress)
    contents = _contents(selection)
    progress.begin(Phase.EXPORTING, files=contents.files, size=contents.size)
    with contextlib.ExitStack() as outputs:
        # The .snar file appears last, since without its archive it would make tar skip files.
        if plan.snar is not None:
            snar = outputs.enter_context(new_file(plan.snar))
            snar.write(encode_snar(snar_for(repository, plan.snapshot, plan.folder, selection)))
            make_durable(snar)
        file = outputs.enter_context(new_file(plan.output))
        with compression.compressing(file, destination.compression) as stream, Pool(progress) as pool:
            _write(
                ArchiveWriter(stream),
                selection,
                FileData(repository, pool, progress, _files(selection)),
                progress,
            )
        progress.checkpoint()
    return contents


def _files(selection: ExportSelection) -> list[Node]:
    """The files whose data goes into the archive, in order."""
    nodes = (selection.nodes[path] for path in selection.dumped if path not in selection.first_names)
    return [node for node in nodes if node.type == FILE]


def _contents(selection: ExportSelection) -> ExportContents:
    size = sum(node.size for node in _files(selection))
    return ExportContents(len(selection.dumped), size, selection.removed, tuple(selection.problems))


def _write(writer: ArchiveWriter, selection: ExportSelection, blobs: "FileData", progress: Progress) -> None:
    for path, entries in selection.lists.items():
        progress.checkpoint()
        member = member_of(path, selection.nodes[path])
        member.dumpdir = Dumpdir(entries)
        writer.add(member)
    for path in selection.dumped:
        progress.checkpoint()
        node = selection.nodes[path]
        member = member_of(path, node)
        data: Iterable[bytes] = ()
        try:
            if node.lacks_content:
                raise DamagedData(tr("The snapshot lists no content for it."))
            if path in selection.first_names:
                member.kind, member.target = HARD_LINK, member_name(selection.first_names[path])
            elif node.type == FILE:
                member.size, member.extents = blobs.lay_out(node)
                data = blobs.read(node)
            writer.add(member, data)
        except DamagedData as error:
            raise cannot_export(join_path(path), str(error)) from error
        progress.advance(files=1, path=join_path(path))
    writer.finish()


class FileData:
    """Loads and verifies the files' data ahead of the writer, in order. With `holes`, zeros are left out."""

    def __init__(
        self, repository: Repository, pool: Pool, progress: Progress, files: list[Node], holes: bool = True
    ) -> None:
        self._hole = ZERO_CHUNK if holes else None
        self._repository = repository
        self._index = repository.index
        self._progress = progress
        ids = (id for node in files for id in node.content or () if id != self._hole)
        self._loaded = itertools.chain.from_iterable(pool.map(self._load, self._batches(ids)))

    def lay_out(self, node: Node) -> tuple[int, list[Extent] | None]:
        """The file's size, and its extents if it has holes.

        The size is added up from the blobs, because a header that is wrong by one byte ruins the rest of the
        archive.
        """
        extents, start, end = [], 0, 0
        for id in node.content or ():
            if id == self._hole:
                if end > start:
                    extents.append(Extent(start, end - start))
                start = end = end + MIN_SIZE
            else:
                end += self._size(id)
        # The last extent tells tar where the file ends, so it is there even when empty.
        return end, [*extents, Extent(start, end - start)] if start else None

    def read(self, node: Node) -> Iterator[bytes]:
        for id in node.content or ():
            if id == self._hole:
                self._progress.advance(size=MIN_SIZE)
                continue
            self._progress.checkpoint()
            # A blob that failed to load is tried in its other copies here, so that an error names this file.
            data = next(self._loaded) or self._repository.load_any_copy(self._index, DATA, id)
            if len(data) != self._size(id):
                raise DamagedData(tr("The storage has recorded a wrong size for it."))
            self._progress.advance(size=len(data))
            yield data

    def _size(self, id: ID) -> int:
        places = self._index.places(DATA, id)
        return places[0].size if places else 0

    def _batches(self, ids: Iterable[ID]) -> Iterator[list[ID]]:
        batch, size = [], 0
        for id in ids:
            batch.append(id)
            size += self._size(id)
            if len(batch) >= BATCH_ITEMS or size >= BATCH_SIZE:
                yield batch
                batch, size = [], 0
        yield batch

    def _load(self, ids: list[ID]) -> list[bytes | None]:
        loaded = self._repository.codec.open_blobs(fetch(self._repository, DATA, ids).values())
        return [loaded.get(id) for id in ids]
