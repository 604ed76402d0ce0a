"""Converts between row numbers and Qt's selections. Neighbouring rows are merged into spans, for speed."""

from collections.abc import Iterable

from PySide6.QtCore import QAbstractItemModel, QItemSelection


def selection_of(model: QAbstractItemModel, numbers: Iterable[int], last_column: int = 0) -> QItemSelection:
    spans: list[list[int]] = []
    for number in sorted(numbers):
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    selection = QItemSelection()
    for top, bottom in spans:
        selection.select(model.index(top, 0), model.index(bottom, last_column))
    return selection


def spans_of(selection: QItemSelection) -> list[range]:
    return [range(selection.at(i).top(), selection.at(i).bottom() + 1) for i in range(selection.count())]
