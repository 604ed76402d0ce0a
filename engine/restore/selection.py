"""The patterns that narrow a restore."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from engine.history.trees import ROOT, clean
from engine.patterns import Patterns


class Selection:
    """Matches paths of a snapshot as if the folder `base` were its root, in any Unicode form.

    The lists that start with "i" ignore case.
    """

    def __init__(
        self,
        base: bytes = ROOT,
        include: Iterable[str] = (),
        iinclude: Iterable[str] = (),
        exclude: Iterable[str] = (),
        iexclude: Iterable[str] = (),
    ) -> None:
        self._base = base
        self._included = _compile(include, iinclude)
        self._excluded = _compile(exclude, iexclude)

    def includes(self, path: bytes) -> bool:
        return not self._included or self._matches(self._included, path)

    def excludes(self, path: bytes) -> bool:
        return bool(self._excluded) and self._matches(self._excluded, path)

    def _matches(self, lists: list[Patterns], path: bytes) -> bool:
        return any(patterns.matches(clean(path[len(self._base) :])) for patterns in lists)


@dataclass(frozen=True)
class LeftOut:
    """The paths that a walk passes over: those that are listed, and those that a selection excludes."""

    listed: Collection[bytes]
    selection: Selection

    def __contains__(self, path: object) -> bool:
        return path in self.listed or (isinstance(path, bytes) and self.selection.excludes(path))


def _compile(exact: Iterable[str], any_case: Iterable[str]) -> list[Patterns]:
    lists = Patterns(exact, any_form=True), Patterns(any_case, ignore_case=True, any_form=True)
    return list(filter(None, lists))
