"""Groups problems by their cause, so that one that affects 500 files is shown once."""

from collections.abc import Hashable, Iterable

from engine.progress import Problem, Trouble
from engine.restore.drive_names import is_substitution

# Up to this many problems with one cause are listed one by one.
MAX_UNGROUPED = 3


def group_by_cause(problems: Iterable[Problem]) -> list[list[Problem]]:
    """The groups, in order of their first problems.

    Only what the drive or the system refuses is grouped. A file that a backup skipped, or that is
    damaged, stays on its own: there the user needs each name.
    """
    causes: dict[Hashable, list[Problem]] = {}
    for number, problem in enumerate(problems):
        causes.setdefault(_cause_of(problem) or number, []).append(problem)
    groups: list[list[Problem]] = []
    for alike in causes.values():
        groups += [alike] if len(alike) > MAX_UNGROUPED else [[problem] for problem in alike]
    return groups


def _cause_of(problem: Problem) -> tuple[Trouble, str] | None:
    if problem.trouble in (Trouble.METADATA, Trouble.UNWRITABLE):
        return problem.trouble, problem.detail
    return (problem.trouble, "") if is_substitution(problem) else None
