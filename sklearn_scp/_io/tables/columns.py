"""Read the columns of a table as a data frame, and refuse the numbers that are in doubt."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._columns.cells import clean
from ..._columns.numbers import find_mark, is_number, split_unit
from ..._columns.numerals import Notation
from .table import Table


def read_columns(
    table: Table, columns: list[int], remedy: str = "leave the column out with --columns"
) -> pd.DataFrame:
    """Return these columns under their places.

    Numbers become floats, with NaN for a blank. The error for a bad cell ends with the other
    `remedy`. How each column of numbers is written goes into ``attrs["notations"]``.
    """
    frame = table.frame[columns].reset_index(drop=True)
    texts = [c for c, kind in frame.dtypes.items() if kind.kind == "O" and kind != "category"]
    notations = {c: notation for c in texts if (notation := Notation.of(frame[c]))}
    told = {table.decimal, *(notation.mark for notation in notations.values())} - {None}
    usual = told.pop() if len(told) == 1 else None
    for column, notation in notations.items():
        notations[column] = replace(notation, mark=table.named_mark or notation.mark or usual)
        frame[column] = _read_numbers(table, column, notations[column], remedy)
    _check_last_row(table, frame)
    plain = [c for c, kind in frame.dtypes.items() if kind.kind in "iuf"]
    frame.attrs["notations"] = dict.fromkeys(plain, Notation("", usual)) | notations
    return frame


def read_as_before(table: Table, column: int, notation: Notation) -> pd.Series:
    """Return a column's numbers in the `notation` of an earlier table, and other cells as text.

    Its decimal mark yields only to the user, and to cells that cannot be read with it.
    """
    cells = table.frame[column].reset_index(drop=True)
    is_other = bool(notation.mark) and table.decimal not in (None, notation.mark)
    if cells.dtype.kind in "iuf" and not (is_other and table.source.encoding):
        return cells
    if table.source.encoding:
        cells = pd.Series(table.cells(column), dtype=object)
    own = find_mark(split_unit(clean(cell))[0] for cell in cells.tolist() if isinstance(cell, str))
    mark = table.named_mark or own or (None if is_other else notation.mark or table.decimal)
    values = (notation := replace(notation, mark=mark)).read(cells)
    _check_mark(table, column, cells, notation, ",." if is_other else _doubtful_marks(table))
    return (
        pd.Series(values).astype(object).mask(bad, cells)
        if (bad := np.isinf(values)).any()
        else pd.Series(values)
    )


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
    _check_mark(table, column, cells, notation, _doubtful_marks(table))
    return values


def _doubtful_marks(table: Table) -> str:
    """Those who separate cells with semicolons mostly separate thousands with points."""
    return ",." if table.source.separator == ";" else ","


def _check_mark(
    table: Table, column: int, cells: pd.Series, notation: Notation, marks: str
) -> None:
    """Without a decimal mark, refuse a cell with one of these `marks` that has two readings."""
    for row, cell in enumerate(cells.tolist() if notation.mark is None else []):
        if isinstance(cell, str) and any(mark in cell for mark in marks):
            point, comma = (replace(notation, mark=mark).parse(cell) for mark in ".,")
            if np.isfinite([point, comma]).all() and point != comma:
                problem = "may hold decimals or thousands. Pass --decimal . or --decimal ,"
                raise table.error(row, column, problem)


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
