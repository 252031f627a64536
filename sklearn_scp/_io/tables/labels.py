"""Read a column of partial labels."""

import warnings
from collections import Counter

import numpy as np

from ..._columns.numbers import parse_either
from ..._utils.placeholders import is_missing
from .table import Table


def read_labels(table: Table, column: int, unlabeled: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return codes with -1 for no label, so that any text can be a label, and each code's text.

    A blank is no label, and nor is a cell that equals one of `unlabeled`, as text or as a number.
    """
    cells = table.cells(column)
    counts, where = Counter(cells), f"{table.path}, column {table.name(column)!r}"
    unknown = {""}
    for value in unlabeled:
        found = {cell for cell in counts if _value(cell) == _value(value.strip())}
        if not found:
            warnings.warn(f"{where}: no cell holds the --unlabeled value {value!r}.", stacklevel=2)
        unknown |= found
    classes = sorted(counts.keys() - unknown)

    if not unlabeled and (suspect := _find_placeholder(counts)):
        warnings.warn(
            f"{where}: {suspect!r} counts as a label, on {counts[suspect]} row(s). "
            f"If it means unknown, pass --unlabeled={suspect}.",
            stacklevel=2,
        )
    code = {label: i for i, label in enumerate(classes)}
    return np.array([code.get(cell, -1) for cell in cells]), classes


def _value(cell: str) -> float | str:
    number = parse_either(cell)
    return cell.casefold() if number is None else number


def _find_placeholder(counts: Counter[str]) -> str | None:
    """Return a label that reads like "unknown", or that fills most of a column with no blank."""
    labels = [label for label, _ in counts.most_common() if label]
    for label in labels:
        if is_missing(label) or _value(label) == -1:
            return label
    label, count = counts.most_common(1)[0]
    return label if "" not in counts and 2 * count > counts.total() else None
