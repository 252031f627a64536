"""Read the columns of a table as a data frame, and refuse the numbers that are in doubt."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._columns.cells import clean
from ..._columns.numbers import is_number, split_unit
from ..._columns.numerals import Notation
from .table import Table


def read_columns(
    table: Table,
    columns: list[int],
    remedy: str = "leave the column out with --columns",
    *,
    keep_units: bool = False,
) -> pd.DataFrame:
    """Return these columns under their places.

    Numbers become floats, with NaN for a blank. With `keep_units`, those with a unit or a currency
    become text in one plain notation. The error for a bad cell ends with the other `remedy`.
    """
    frame = table.frame[columns].reset_index(drop=True)
    texts = [c for c, kind in frame.dtypes.items() if kind.kind == "O" and kind != "category"]
    notations = {c: notation for c in texts if (notation := Notation.of(frame[c]))}
    told = {table.decimal, *(notation.mark for notation in notations.values())} - {None}
    usual = told.pop() if len(told) == 1 else None
    for column, notation in notations.items():
        notation = replace(notation, mark=table.named_mark or notation.mark or usual)
        frame[column] = _read_numbers(table, column, notation, remedy)
    _check_last_row(table, frame)
    for column, notation in notations.items():
        if keep_units and (notation.unit or notation.currency):
            form = f"{notation.currency}{{:.16e}} {notation.unit}"
            frame[column] = frame[column].map(form.format, na_action="ignore")
    return frame


def as_vectors(table: Table, columns: Sequence[int]) -> pd.Series:
    """Return the numbers in these columns as one column of vectors."""
    entries = read_columns(table, [*columns]).to_numpy(float)
    return pd.Series([*entries], dtype=object).where(~np.isnan(entries).all(axis=1))


def _read_numbers(table: Table, column: int, notation: Notation, other: str) -> np.ndarray:
    cells = table.frame[column]
    values = notation.read(cells)
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        number, unit = split_unit(text := clean(str(cells.iloc[row])))
        problem = "is not a number"
        if notation.other_unit(text) and (usual := notation.unit or notation.currency):
            problem += f" in the unit of the others, {usual!r}"
        elif is_number(number) and unit in ("", notation.unit):
            problem += f" with the decimal mark {notation.mark or '.'!r}"
        remedy = f"Correct it, or {other}."
        if row == len(table) - 1:
            remedy += " If this last row is a total or a note, remove it."
        raise table.error(row, column, f"{problem}. {remedy}")
    if notation.mark is None:
        # Those who separate cells with semicolons mostly separate thousands with points.
        doubtful = ",." if table.source.separator == ";" else ","
        for row, cell in enumerate(cells.tolist()):
            is_marked = isinstance(cell, str) and any(mark in cell for mark in doubtful)
            is_marked = is_marked and not np.isnan(values[row])
            if is_marked and replace(notation, mark=",").parse(cell) not in (np.inf, values[row]):
                problem = "may hold decimals or thousands. Pass --decimal . or --decimal ,"
                raise table.error(row, column, problem)
    return values


def _check_last_row(table: Table, frame: pd.DataFrame) -> None:
    """Refuse a row of totals, and warn of one that may be a note or cut short."""
    if len(frame) <= 5:
        return
    is_blank = frame.iloc[-1].isna().to_numpy()
    if is_blank.any() and is_blank.sum() > frame.iloc[:-1].isna().sum(axis=1).max() + 1:
        warnings.warn(
            f"{table.path}, line {table.line(len(frame) - 1)}: the last row has more blanks than "
            "any other. If it is a note, a total or cut short, remove it.",
            stacklevel=2,
        )
    numeric = (cells for _, cells in frame.items() if cells.dtype.kind in "iuf")
    filled = (cells.to_numpy(float) for cells in numeric if pd.notna(cells.iloc[-1]))
    telling = (x for x in filled if np.count_nonzero(np.nan_to_num(x[:-1])) > 2)
    are_totals = (np.isclose(np.nansum(x[:-1]), x[-1], rtol=1e-3, atol=0) for x in telling)
    if next(are_totals, False) and all(are_totals):
        raise ValueError(
            f"{table.path}, line {table.line(len(frame) - 1)}: this row is the total of the "
            "others. Remove it."
        )
