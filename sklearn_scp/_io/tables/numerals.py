"""Columns that may hold numbers written as text, beside stored numbers and blanks."""

from collections import Counter
from dataclasses import dataclass
from numbers import Number
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._utils.placeholders import is_missing
from .cells import clean
from .numbers import find_mark, is_number, parse_number, split_unit

SAMPLE = 1000  # The cells by which a column is judged.
MAX_LEVELS = 20  # Of a scale that mixes numbers and words, such as 2, 4 and "more".
MAX_UNITS = 3  # More endings than this are those of codes, such as 12A and 7F.
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Notation:
    """The unit of a column's numbers, and their decimal mark if its cells tell it."""

    unit: str
    mark: str | None

    @classmethod
    def of(cls, column: pd.Series) -> Self | None:
        """Return the notation, or None for a column of something else than numbers.

        A few words among numbers are mistakes to report, unless they recur among few values.
        """
        cells = [cell for cell in sample(column) if not isinstance(cell, str) or not _blank(cell)]
        texts = [split_unit(clean(str(cell))) for cell in cells if not _is_stored_number(cell)]
        units = Counter(unit for _, unit in texts if unit)
        words = Counter(text for text, _ in texts if not is_number(text))
        if not cells or 2 * words.total() > len(cells) or len(units) > MAX_UNITS:
            return None
        unit = max(sorted(units), key=units.__getitem__, default="")
        unit = unit if 2 * units.total() >= len(cells) else ""
        odd = [*words.values(), *(count for other, count in units.items() if other != unit)]
        if odd and min(odd) > 1 and len(set(map(str, cells))) <= MAX_LEVELS:
            return None
        written = (cell for cell in column.tolist() if isinstance(cell, str))
        marked = (split_unit(clean(cell))[0] for cell in written if "," in cell or "." in cell)
        return cls(unit, find_mark(marked))

    def parse(self, cell: Any) -> float:
        """Return the value of a cell: NaN for a blank, and infinity for what is no such number."""
        if _is_stored_number(cell):
            return float(cell) if np.isfinite(float(cell)) else np.nan
        number, unit = split_unit(text := clean(str(cell)))
        value = parse_number(number, self.mark or ".") if unit in ("", self.unit) else None
        return value if value is not None else np.nan if is_missing(text) else np.inf

    def read(self, column: pd.Series) -> np.ndarray:
        """Return what `parse` gives for each cell, with the plain ones read at once."""
        if column.dtype.kind in "iuf":
            values = column.to_numpy(float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        codes, cells = pd.factorize(column.astype(object))
        plain = cells
        if self.mark == ",":
            plain = [c.translate(_SWAP_MARKS) if isinstance(c, str) else c for c in cells]
        values = np.array(pd.to_numeric(plain, errors="coerce"), float)
        others = ~np.isfinite(values)
        values[others] = [*map(self.parse, cells[others])]
        return np.append(values, np.nan)[codes]


def sample(column: pd.Series) -> list[Any]:
    """Return cells from all over the column, without those that pandas takes for missing."""
    filled = column.dropna()
    return filled.iloc[:: 1 + len(filled) // SAMPLE].tolist()


def _blank(cell: str) -> bool:
    return is_missing(clean(cell))


def _is_stored_number(cell: Any) -> bool:
    return isinstance(cell, Number) and not isinstance(cell, bool | complex | np.timedelta64)
