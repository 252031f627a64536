"""Find where a table starts, and whether its first row holds names or data."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from ..._columns.cells import clean, extent, pad
from ..._columns.numbers import is_number, parse_either
from ..._utils.placeholders import is_missing

HEAD = 200  # The rows that show the layout of a table.


def count_title_rows(head: list[list[str]]) -> int:
    """Count the leading rows that lack the table's width and stand above a row of names."""
    extents = [*map(extent, head)]
    usual = Counter(reversed(extents)).most_common(1)[0][0]
    start = next(row for row, used in enumerate(extents) if used >= usual)
    if any(used > 1 for used in extents[:start]) and _has_numbers(head[start]):
        return 0
    match head[start : start + 3]:
        # A title that has more commas than the table has columns.
        case [title, names, data] if len(title) > len(names) == len(data):
            return start + (_has_numbers(data) and not _has_numbers(names))
    return start


def has_header(path: Path, line: int, head: list[list[str]]) -> bool:
    """Tell whether the first row holds names. Warn if it has only numbers above numbers."""
    head = [[*map(clean, pad(cells, len(head[0])))] for cells in head[:50]]
    first, columns = head[0], []
    for column, name in enumerate(first):
        if not is_missing(name) and _has_numbers([cells[column] for cells in head[1:21]]):
            if not is_number(name):
                return True
            columns.append(column)
    if not columns:
        return True
    values = np.array([[parse_either(cells[c]) for c in columns] for cells in head], float)
    if _are_names(values, whole=all(first[column].isdecimal() for column in columns)):
        message = f"took the numbers on line {line} as column names. If they are data, pass "
        warnings.warn(f"{path}: {message}--no-header.", stacklevel=2)
        return True
    message = f"took line {line} as data, since it holds numbers. If they are column names, pass "
    warnings.warn(f"{path}: {message}--header.", stacklevel=2)
    return False


def _has_numbers(row: list[str]) -> bool:
    return any(is_number(clean(cell)) for cell in row)


def _are_names(values: np.ndarray, whole: bool) -> bool:
    """Tell years, wavelengths and codes from data: they are unlike the rows below."""
    first, rows = values[0], values[1:]
    steps = np.diff(values, axis=1)
    rising, falling = np.asarray((steps > 0).all(axis=1)), (steps[0] < 0).all()
    even = [len(row) > 1 and row.all() and np.allclose(row, row[0], 0.01, 0) for row in steps]
    low, high = np.nanmin(rows, axis=0), np.nanmax(rows, axis=0)
    outlying = abs(first - (low + high) / 2) > 1.5 * (high - low)
    if whole and rising[0]:
        alike = len(rows) >= 5 and rising[1:].mean() > 0.5 and not (rows % 1 > 0).any()
        return bool(not alike or outlying.any() or even[0] or (steps[0] == 1).all())
    if len(rows) < 5 or len(first) < 3:
        return False
    if even[0] and not any(even[1:]) and (len(first) > 3 or (whole and (rows % 1 > 0).any())):
        return True
    return bool(outlying.mean() > (0.5 if rising[0] or falling else 0.9))
