"""Choose the columns of a table that describe its rows, and read them as numbers."""

import re
from dataclasses import dataclass

import numpy as np

from .numbers import find_mark, is_number, parse_number
from .table import Table, clean

_MISSING = re.compile(r"|-+|\?|\.|n/?a|nan|null|none|[+-]?inf(inity)?|#.*[!?a]", re.IGNORECASE)
_ID_NAME = re.compile(r"|#|index|row|(.*[ _.])?id|unnamed: 0", re.IGNORECASE)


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
    reasons = {}
    for column in range(len(table.header)):
        if chosen is not None:
            reasons[column] = None if column in chosen else reserved.get(column, "not chosen")
        else:
            reasons[column] = reserved.get(column) or _why_not_a_feature(table, column)

    marks = {c: decimal or find_mark(table.cells(c)) for c, reason in reasons.items() if not reason}
    told = set(filter(None, marks.values()))
    usual = told.pop() if len(told) == 1 else None
    values = {c: _read_numbers(table, c, mark or usual) for c, mark in marks.items()}
    reasons |= {c: "constant" for c, numbers in values.items() if numbers.min() == numbers.max()}

    used = [column for column, reason in reasons.items() if not reason]
    skipped = [f"{table.name(column)} ({reason})" for column, reason in reasons.items() if reason]
    if not used:
        raise ValueError(
            f"{table.path} has no numeric column to cluster by. Found: {', '.join(skipped[:20])}. "
            "Cells must be separated by commas, semicolons, tabs or bars."
        )
    X = np.column_stack([values[column] for column in used])
    if len(X) > 5 and np.allclose(X[:-1].sum(axis=0), X[-1], rtol=1e-3, atol=0):
        raise ValueError(
            f"{table.path}, line {table.lines[-1]}: this row is the total of the others. Remove it."
        )
    return Features(X, [*map(table.name, used)], skipped)


def _why_not_a_feature(table: Table, column: int) -> str | None:
    cells = table.cells(column)
    filled = [cell for cell in cells if not _MISSING.fullmatch(cell)]
    if not filled:
        return "empty"
    if _ID_NAME.fullmatch(clean(table.header[column])) and all(map(str.isdecimal, filled)):
        return "row ids"
    # A few words among numbers are mistakes to report, and no reason to drop the column.
    sample = filled[:: 1 + len(filled) // 1000]
    words = [cell for cell in sample if not is_number(cell)]
    return f"text, such as {words[0][:20]!r}" if 2 * len(words) > len(sample) else None


def _read_numbers(table: Table, column: int, mark: str | None) -> np.ndarray:
    cells = table.cells(column)
    values = [parse_number(cell, mark or ".") for cell in cells]
    for row, (cell, value) in enumerate(zip(cells, values, strict=True)):
        if value is None:
            other = f" with the decimal mark {mark or '.'!r}" if is_number(cell) else ""
            raise table.error(
                row,
                column,
                f"is not a number{other}. Correct it, or leave the column out with --columns.",
            )
        in_doubt = mark is None and ("," in cell or ("." in cell and table.separator == ";"))
        if in_doubt and parse_number(cell, ",") not in (None, value):
            raise table.error(
                row, column, "may hold decimals or thousands. Pass --decimal . or --decimal ,"
            )
    return np.array(values)
