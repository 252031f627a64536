"""Read the columns of a table as a data frame, and refuse the numbers that are in doubt."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from .cells import clean
from .numbers import is_number, parse_number, split_unit
from .numerals import Notation
from .table import Table


def read_columns(table: Table, columns: list[int]) -> pd.DataFrame:
    """Return these columns under their places. Numeric ones are floats, with NaN for a blank."""
    frame = table.frame[columns].reset_index(drop=True)
    as_text = {c: Notation.of(frame[c]) for c, kind in frame.dtypes.items() if kind.kind == "O"}
    notations = {c: notation for c, notation in as_text.items() if notation}
    told = {table.decimal, *(notation.mark for notation in notations.values())} - {None}
    usual = told.pop() if len(told) == 1 else None
    for column, notation in notations.items():
        notation = replace(notation, mark=table.named_mark or notation.mark or usual)
        frame[column] = _read_numbers(table, column, notation)
    _check_last_row(table, frame)
    return frame


def _read_numbers(table: Table, column: int, notation: Notation) -> np.ndarray:
    cells = table.frame[column]
    values = notation.read(cells)
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        number, unit = split_unit(clean(str(cells.iloc[row])))
        problem = "is not a number"
        if unit != notation.unit and unit and notation.unit:
            problem += f" in the unit of the others, {notation.unit!r}"
        elif is_number(number) and unit in ("", notation.unit):
            problem += f" with the decimal mark {notation.mark or '.'!r}"
        remedy = "Correct it, or leave the column out with --columns."
        if row == len(table) - 1:
            remedy += " If this last row is a total or a note, remove it."
        raise table.error(row, column, f"{problem}. {remedy}")
    if notation.mark is None:
        # Those who separate cells with semicolons mostly separate thousands with points.
        doubtful = ",." if table.source.separator == ";" else ","
        for row, cell in enumerate(cells.tolist()):
            is_marked = isinstance(cell, str) and any(mark in cell for mark in doubtful)
            other = parse_number(split_unit(clean(cell))[0], ",") if is_marked else None
            if other not in (None, values[row]):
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
