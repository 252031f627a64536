"""Choose the columns of a table that describe its rows, and read them as numbers."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .grid import CellIndex, clean
from .numbers import find_mark, is_missing, is_number, parse_number
from .table import Table

_SAMPLE = 1000  # The cells by which a column is judged.
_THINGS = (
    "customer|client|user|person|patient|subject|student|employee|sample|record|row|item|order"
)
_ID_NAME = re.compile(
    rf"(?i:|#|index|row|(.*[ _.-]|{_THINGS})?id|id[ _.-].*|unnamed: 0|__index_level_0__)"
    r"|.*[a-z]I[Dd]"
)
# These may also name a measurement, as "lipid" and "NO" do.
_WEAK_ID_NAME = re.compile(r"(?i:.*(id|idx|index|key|no\.?|nr\.?|num|number))|I[Dd][A-Z].*")
_WHOLE = re.compile(r"\d+([.,]0)?")


@dataclass(frozen=True)
class Features:
    """The values of the columns in use, their names, and the other names with the reason."""

    values: np.ndarray
    used: list[str]
    skipped: list[str]


def read_features(
    table: Table, chosen: list[int] | None, reserved: dict[int, str], decimal: str | None
) -> Features:
    """Read the `chosen` columns, or else all numeric ones but those `reserved` for a reason."""
    columns = range(len(table.header))
    reasons: dict[int, str | None]
    if chosen is None:
        reasons = {c: reserved.get(c) or _why_not(table, c) for c in columns}
    else:
        reasons = {c: None if c in chosen else reserved.get(c, "not chosen") for c in columns}

    numeric = [column for column in columns if not reasons[column]]
    values = _read_columns(table, numeric, decimal)
    for column, numbers in zip(numeric, values, strict=True):
        if (numbers == numbers[0]).all():
            reasons[column] = "constant"
        elif chosen is None and len(numeric) > 1 and _numbers_the_rows(table, column, numbers):
            reasons[column] = "row ids"

    used = [column for column, reason in reasons.items() if not reason]
    skipped = [f"{table.name(column)} ({reason})" for column, reason in reasons.items() if reason]
    if not used:
        raise ValueError(
            f"{table.path} has no numeric column to cluster by. Found: {', '.join(skipped[:20])}. "
            "If its cells were not told apart, pass their separator with --sep."
        )
    X = (values if used == numeric else values[np.isin(numeric, used)]).T
    if len(X) > 5 and np.allclose(X[:-1].sum(axis=0), X[-1], rtol=1e-3, atol=0):
        raise ValueError(
            f"{table.path}, line {table.rows.lines[-1]}: this row is the total of the others. "
            "Remove it."
        )
    return Features(X, [*map(table.name, used)], skipped)


def _why_not(table: Table, column: int) -> str | None:
    """Return why a column is no feature, judging by cells from all over it."""
    sample = _sample(table.rows)
    is_named_id = _ID_NAME.fullmatch(clean(table.header[column]))
    if not is_named_id and any(np.isnan(sample.numbers({column: m})).mean() < 0.5 for m in ".,"):
        return None
    filled = [cell for cell in sample.column(column) if not is_missing(cell)]
    if 2 * len(filled) < len(sample):
        before, end = table.rows.span(column, column + 1)
        cells = table.rows[end - before > 1].column(column)
        filled = [cell for cell in cells if not is_missing(cell)]
        filled = filled[:: 1 + len(filled) // _SAMPLE]
    if not filled:
        return "empty"
    if is_named_id and _is_whole(table.rows, column):
        return "row ids"
    # A few words among numbers are mistakes to report, and no reason to drop the column.
    words = [cell for cell in filled if not is_number(cell)]
    return f"text, such as {words[0][:20]!r}" if 2 * len(words) > len(filled) else None


def _is_whole(rows: CellIndex, column: int) -> bool:
    """Tell whether each filled cell is a whole number from 0."""
    (values,) = rows.numbers({column: None})
    others = _stream(rows[~(values > 0)], column)
    return all(_WHOLE.fullmatch(cell) or is_missing(cell) for cell in others)


def _numbers_the_rows(table: Table, column: int, numbers: np.ndarray) -> bool:
    """Tell whether the values and the name together show ids. Warn if only the values do."""
    if len(numbers) < 10 or (numbers[:10] % 1).any():
        return False
    steps = np.diff(numbers)
    if (steps <= 0).any() or (steps % 1).any():
        return False
    if _WEAK_ID_NAME.fullmatch(table.name(column)) and np.median(steps) == 1:
        return True
    counts = numbers[0] in (0, 1) and bool((steps == 1).all())
    if counts and table.named:
        warnings.warn(
            f"{table.path}: the column {table.name(column)!r} only counts the rows. "
            "If it is no feature, leave it out with --columns.",
            stacklevel=2,
        )
    return counts and not table.named


def _read_columns(table: Table, columns: list[int], decimal: str | None) -> np.ndarray:
    """Return a row of values for each column: its plain cells at once, the others one by one."""
    rows = table.rows
    marks = _find_marks(_sample(rows), [c for c in columns if c not in rows.typed], decimal)
    if not all(marks.values()):
        marks |= _find_marks(rows, [column for column in marks if not marks[column]], decimal)
    usual = _agreed(marks)
    marks = {column: marks.get(column, ".") or usual for column in columns}
    # Those who separate cells with semicolons mostly separate thousands with points.
    presumed = None if rows.separator == ";" else "."
    values = rows.numbers({column: mark or presumed for column, mark in marks.items()})
    for column, numbers in zip(columns, values, strict=True):
        if (rest := np.flatnonzero(np.isnan(numbers))).size:
            cells = zip(rest.tolist(), _stream(rows[rest], column), strict=True)
            numbers[rest] = [_read_cell(table, i, column, cell, marks[column]) for i, cell in cells]
    return values


def _find_marks(rows: CellIndex, columns: list[int], decimal: str | None) -> dict[int, str | None]:
    """Return the decimal mark of each column, or None where the cells of these rows do not tell."""
    if decimal:
        return dict.fromkeys(columns, decimal)
    not_whole = np.isnan(rows.numbers(dict.fromkeys(columns)))
    return {c: find_mark(_stream(rows[at], c)) for c, at in zip(columns, not_whole, strict=True)}


def _sample(rows: CellIndex) -> CellIndex:
    return rows[:: 1 + len(rows) // _SAMPLE]


def _stream(rows: CellIndex, column: int) -> Iterator[str]:
    """Yield the cells of a column in growing batches, for a reader that may stop early."""
    start = 0
    while start < len(rows):
        stop = 2 * start + 16
        yield from rows[start:stop].column(column)
        start = stop


def _agreed(marks: dict[int, str | None]) -> str | None:
    """Return the decimal mark of all columns that tell theirs, if it is the same."""
    told = set(filter(None, marks.values()))
    return told.pop() if len(told) == 1 else None


def _read_cell(table: Table, row: int, column: int, cell: str, mark: str | None) -> float:
    value = parse_number(cell, mark or ".")
    if value is None:
        other = f" with the decimal mark {mark or '.'!r}" if is_number(cell) else ""
        remedy = "Correct it, or leave the column out with --columns."
        if row == len(table.rows) - 1:
            remedy += " If this last row is a total or a note, remove it."
        raise table.error(row, column, f"is not a number{other}. {remedy}")
    in_doubt = mark is None and ("," in cell or ("." in cell and table.rows.separator == ";"))
    if in_doubt and parse_number(cell, ",") not in (None, value):
        raise table.error(
            row, column, "may hold decimals or thousands. Pass --decimal . or --decimal ,"
        )
    return value
