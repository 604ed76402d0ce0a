"""Finds the lines and the words in which two texts differ."""

import bisect
import difflib
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from engine.preview.results import Differences, Line, Mark, Text

# The largest product of two lengths that difflib gets, since it takes quadratic time or worse.
MAX_PAIRS = 250_000
# Chinese and Japanese have no spaces, so each of their characters counts as a word.
_WORD = re.compile(r"[^\W\u3040-\u9fff]+|\S")

_Pair = tuple[int, int]


def compare(old: Text, new: Text) -> Differences:
    before, after = old.lines, new.lines
    same = _matches(before, after)
    is_cut = old.is_cut or new.is_cut
    rows: list[tuple[Line | None, Line | None]] = []
    old_at = new_at = 0
    for old_stop, new_stop in same:
        if (old_at, new_at) != (old_stop, new_stop):
            rows += _changed_rows(before[old_at:old_stop], after[new_at:new_stop])
        line = Line(Mark.SAME, after[new_stop])
        rows.append((line, line))
        old_at, new_at = old_stop + 1, new_stop + 1
    # What follows the last shared line of a cut text may only seem to have changed.
    if not (is_cut and same):
        rows += _changed_rows(before[old_at:], after[new_at:])
    return Differences(rows, is_cut)


def _matches(old: Sequence[str], new: Sequence[str]) -> list[_Pair]:
    """The positions of the items that stayed the same, in order.

    Long stretches are first split at the items that occur once in each, as in a patience diff.
    """
    same: list[_Pair] = []
    stretches = [(0, len(old), 0, len(new))]
    while stretches:
        old_at, old_stop, new_at, new_stop = stretches.pop()
        while old_at < old_stop and new_at < new_stop and old[old_at] == new[new_at]:
            same.append((old_at, new_at))
            old_at, new_at = old_at + 1, new_at + 1
        while old_at < old_stop and new_at < new_stop and old[old_stop - 1] == new[new_stop - 1]:
            old_stop, new_stop = old_stop - 1, new_stop - 1
            same.append((old_stop, new_stop))
        before, after = old[old_at:old_stop], new[new_at:new_stop]
        if not before or not after:
            continue
        is_short = len(before) * len(after) <= MAX_PAIRS
        if not is_short and (anchors := [(old_at + a, new_at + b) for a, b in _anchors(before, after)]):
            same += anchors
            edges = [(old_at - 1, new_at - 1), *anchors, (old_stop, new_stop)]
            stretches += [(a + 1, c, b + 1, d) for (a, b), (c, d) in itertools.pairwise(edges)]
        else:
            # With `autojunk`, difflib passes over frequent items, which keeps long stretches quick.
            blocks = difflib.SequenceMatcher(None, before, after, autojunk=not is_short).get_matching_blocks()
            same += [(old_at + a + at, new_at + b + at) for a, b, size in blocks for at in range(size)]
    return sorted(same)


def _anchors(old: Sequence[str], new: Sequence[str]) -> list[_Pair]:
    """The longest series of items that occur once in both, and in the same order."""
    in_old, in_new = Counter(old), Counter(new)
    places = {item: at for at, item in enumerate(new) if in_new[item] == in_old[item] == 1}
    ends: list[_Pair] = []  # for each length, the series of that length that ends earliest
    previous: dict[_Pair, _Pair | None] = {}
    for pair in ((at, places[item]) for at, item in enumerate(old) if item in places):
        length = bisect.bisect(ends, pair[1], key=lambda end: end[1])
        previous[pair] = ends[length - 1] if length else None
        ends[length : length + 1] = [pair]
    series = ends[-1:]
    while series and (earlier := previous[series[-1]]):
        series.append(earlier)
    return series[::-1]


def _changed_rows(old: list[str], new: list[str]) -> Iterator[tuple[Line | None, Line | None]]:
    """Compares the words of all the lines at once, so that text that only wraps anew is not marked."""
    before, after = (_WORD.findall("\n".join(lines)) for lines in (old, new))
    same = _matches(before, after)
    # In lines that have little in common, marking single words would only distract.
    if len(same) * 3 < min(len(before), len(after)):
        same = []
    removed = _marked(old, Mark.REMOVED, {at for at, _ in same})
    return itertools.zip_longest(removed, _marked(new, Mark.ADDED, {at for _, at in same}))


def _marked(lines: list[str], mark: Mark, same: set[int]) -> Iterator[Line]:
    numbers = itertools.count()
    for line in lines:
        runs: list[_Pair] = []
        for is_same, words in itertools.groupby(_WORD.finditer(line), lambda _: next(numbers) in same):
            if same and not is_same:
                run = list(words)
                runs.append((run[0].start(), run[-1].end()))
        yield Line(mark, line, tuple(runs))
