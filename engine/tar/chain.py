"""A chain of archives, read level by level. A preview and an import differ only in keeping the data."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from engine.errors import InvalidInput, reason
from engine.format.tree import FILE
from engine.progress import Phase, Problem, Progress, Trouble
from engine.tar.compression import Compression
from engine.tar.content_store import ContentStore
from engine.tar.dump_time import DumpTime, TimeEstimator, known_times
from engine.tar.dumpdir import ArchivePath, join_path
from engine.tar.errors import BadArchive, Malformed, shown
from engine.tar.files import open_regular
from engine.tar.reader import open_archive
from engine.tar.replay import Leaf, Replay, ReplayReport

NAMES_SHOWN = 3


@dataclass(frozen=True, kw_only=True)
class Level:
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
    def __init__(
        self, archives: Sequence[str], times: Sequence[int], snars: Sequence[str], progress: Progress
    ) -> None:
        """What can be found wrong without reading the archives through is refused here."""
        self.size = _measure(archives)
        self.replay = Replay()
        self._known = known_times(archives, times, snars, progress)
        self._progress = progress
        self._previous: int | None = None

    def read(self, archive: str, store: ContentStore | None = None) -> Level:
        problems = []
        with open_archive(archive, self._progress) as reader:
            estimator = TimeEstimator(reader)
            for member in reader:
                estimator.note(member)
                node = self.replay.add(member)
                if store and member.size and node.content is not None:
                    store.store(reader, member, node.content)
                if member.has_text_acl and not any(b"posix_acl" in name for name in member.attributes):
                    detail = "its access control list is stored as text, which is not imported"
                    problems.append(Problem(join_path(member.path), Trouble.METADATA, detail))
                self._progress.advance(files=int(node.type == FILE), path=reader.name)
            found = self.replay.end_level()
            if not found.members and self._previous is None:
                raise Malformed("it has no members")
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


def _measure(archives: Sequence[str]) -> int:
    if not archives:
        raise InvalidInput("No archive was chosen.")
    sizes = {}
    for archive in archives:
        try:
            with open_regular(archive) as file:
                size = file.seek(0, os.SEEK_END)
        except (OSError, Malformed) as error:
            raise BadArchive(f"{shown(archive)} cannot be read: {reason(error)}.") from error
        if (real := os.path.realpath(archive)) in sizes:
            raise InvalidInput(f"{shown(archive)} is given twice.")
        sizes[real] = size
    return sum(sizes.values())


def _explain_gap(archive: str, found: ReplayReport, *, is_first: bool) -> str:
    if found.failed_renames:
        cause = f"it renames {_some(found.failed_renames)}, which no earlier level holds"
    elif found.never_seen:
        cause = f"it lists {_some(found.never_seen)} as unchanged or excluded, which no earlier level holds"
    elif found.is_incremental and found.older is not None and not found.advanced:
        cause = f"its {_some([found.older])} is older than in the level before"
    else:
        return ""
    if is_first:
        return f"{shown(archive)} does not look like level 0, so an earlier level may be missing: {cause}."
    return f"A level is missing or out of order at {shown(archive)}: {cause}."


def _some(paths: list[ArchivePath]) -> str:
    text = ", ".join(f"“{shown(join_path(path))}”" for path in paths[:NAMES_SHOWN])
    return f"{text} and {len(paths) - NAMES_SHOWN:,} more" if len(paths) > NAMES_SHOWN else text


def _problems(found: ReplayReport) -> list[Problem]:
    kinds = (
        (found.failed_renames, Trouble.UNREADABLE, "it was to be renamed, but no earlier level holds it"),
        (found.never_seen, Trouble.UNREADABLE, "tar excluded it, or it is in a level that is missing"),
        (found.undumped, Trouble.UNREADABLE, "tar listed it but did not dump it, as with a socket"),
        (
            found.swapped_again,
            Trouble.METADATA,
            "tar repeats an earlier swap of folder names, so this one may hold another's files",
        ),
    )
    return [Problem(join_path(path), trouble, detail) for paths, trouble, detail in kinds for path in paths]
