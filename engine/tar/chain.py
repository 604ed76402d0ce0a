"""Reads a chain of archives level by level, for a preview or for an import."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from engine.errors import InvalidInput
from engine.format.tree import FILE
from engine.progress import Phase, Problem, Progress, Trouble
from engine.tar.compression import Compression
from engine.tar.content_store import ContentStore
from engine.tar.dump_time import DumpTime, TimeEstimator, known_times
from engine.tar.dumpdir import ArchivePath, join_path
from engine.tar.errors import Malformed, shown, unreadable_archive
from engine.tar.files import open_regular
from engine.tar.reader import open_archive
from engine.tar.replay import Leaf, Replay, ReplayReport
from engine.translation import tr, trn

NAMES_SHOWN = 3


@dataclass(frozen=True, kw_only=True)
class Level:
    """What one archive of a chain holds."""

    archive: str
    format: str
    compression: Compression
    is_incremental: bool
    builds_on_earlier: bool
    dump_time: DumpTime
    files: int  # in the whole tree as of this level
    size: int
    files_new: int
    files_changed: int
    gap: str  # why a level seems to be missing or out of order here, if one does
    problems: tuple[Problem, ...]


class Chain:
    """Reads the archives in order, and keeps the folder tree that they add up to."""

    def __init__(
        self, archives: Sequence[str], times: Sequence[int], snars: Sequence[str], progress: Progress
    ) -> None:
        """Refuses at once what can be seen to be wrong without reading the archives to their ends."""
        self.size = _total_size(archives)
        self.replay = Replay()
        self._known = known_times(archives, times, snars, progress)
        self._progress = progress
        self._previous: int | None = None

    def read(self, archive: str, store: ContentStore | None = None) -> Level:
        """Reads the next level. Its files' data is skipped, unless a `store` is given."""
        problems = []
        with open_archive(archive, self._progress) as reader:
            estimator = TimeEstimator(reader)
            for member in reader:
                estimator.note(member)
                node = self.replay.add(member)
                if store and member.size and node.content is not None:
                    store.store(reader, member, node.content)
                if member.has_text_acl and not any(b"posix_acl" in name for name in member.attributes):
                    detail = tr("Its access control list is stored as text, which is not imported")
                    problems.append(Problem(join_path(member.path), Trouble.METADATA, detail))
                self._progress.advance(files=int(node.type == FILE), path=reader.name)
            found = self.replay.end_level()
            if not found.members and self._previous is None:
                raise Malformed(tr("it holds no files or folders"))
        dump_time = estimator.estimate(self._known.get(archive), self._previous)
        gap = _explain_gap(archive, found, is_first=self._previous is None)
        self._previous = dump_time.time
        sizes = [
            child.node.size
            for folder in self.replay.folders()
            for child in folder.children.values()
            if isinstance(child, Leaf) and child.node.type == FILE
        ]
        return Level(
            archive=archive,
            format=reader.format,
            compression=reader.stream.compression,
            is_incremental=found.is_incremental,
            builds_on_earlier=found.builds_on_earlier,
            dump_time=dump_time,
            files=len(sizes),
            size=sum(sizes),
            files_new=found.files_new,
            files_changed=found.files_changed,
            gap=gap,
            problems=(*_problems(found), *problems),
        )


def preview(archives: Sequence[str], snars: Sequence[str], progress: Progress) -> list[Level]:
    """What an import would make of the archives. Gaps are described, not refused."""
    chain = Chain(archives, (), snars, progress)
    progress.begin(Phase.READING, size=chain.size)
    return [chain.read(archive) for archive in archives]


def _total_size(archives: Sequence[str]) -> int:
    if not archives:
        raise InvalidInput(tr("No archive was chosen."))
    sizes = {}
    for archive in archives:
        try:
            with open_regular(archive) as file:
                size = file.seek(0, os.SEEK_END)
        except (OSError, Malformed) as error:
            raise unreadable_archive(archive, error) from error
        if (real := os.path.realpath(archive)) in sizes:
            raise InvalidInput(tr("{path} is given twice.", path=shown(archive)))
        sizes[real] = size
    return sum(sizes.values())


def _explain_gap(archive: str, found: ReplayReport, *, is_first: bool) -> str:
    """Why a level seems to be missing or out of order at this archive, or "" if none does."""
    if found.failed_renames:
        cause = tr(
            "It renames what no earlier level holds: {paths}.", paths=_list_paths(found.failed_renames)
        )
    elif found.never_seen:
        cause = tr(
            "It lists as unchanged or excluded what no earlier level holds: {paths}.",
            paths=_list_paths(found.never_seen),
        )
    elif found.is_incremental and found.older is not None and not found.advanced:
        cause = tr("Its {path} is older than in the level before.", path=_list_paths([found.older]))
    else:
        return ""
    if is_first:
        gap = tr(
            "{path} does not look like level 0, so an earlier level may be missing.", path=shown(archive)
        )
    else:
        gap = tr("A level is missing or out of order at {path}.", path=shown(archive))
    return f"{gap} {cause}"


def _list_paths(paths: list[ArchivePath]) -> str:
    text = ", ".join(f"“{shown(join_path(path))}”" for path in paths[:NAMES_SHOWN])
    more = len(paths) - NAMES_SHOWN
    return trn("{paths} and {n:,} more", "{paths} and {n:,} more", more, paths=text) if more > 0 else text


def _problems(found: ReplayReport) -> list[Problem]:
    kinds = (
        (found.failed_renames, Trouble.UNREADABLE, tr("It was to be renamed, but no earlier level holds it")),
        (found.never_seen, Trouble.UNREADABLE, tr("tar excluded it, or it is in a level that is missing")),
        (found.undumped, Trouble.UNREADABLE, tr("tar listed it but did not save it, as with a socket")),
        (
            found.swapped_again,
            Trouble.METADATA,
            tr("tar repeats an earlier swap of folder names, so this folder may hold another one's files"),
        ),
    )
    return [Problem(join_path(path), trouble, detail) for paths, trouble, detail in kinds for path in paths]
