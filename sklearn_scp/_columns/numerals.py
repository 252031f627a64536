"""Columns that may hold numbers written as text, beside stored numbers and blanks."""

from collections import Counter
from dataclasses import dataclass
from numbers import Number
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.placeholders import is_missing
from .cells import clean
from .numbers import (
    differ_by_case,
    find_currency,
    find_mark,
    is_number,
    parse_number,
    split_unit,
    written_unit,
)

SAMPLE = 1000  # The cells by which a column is judged.
MAX_LEVELS = 20  # Of a scale that mixes numbers and words, such as 2, 4 and "more".
MAX_UNITS = 3  # More endings than this are those of codes, such as 12A and 7F.
MULTIPLES = {"k": 1e3, "m": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9}
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Notation:
    """How a column's numbers are written.

    Attributes
    ----------
    unit : str
    mark : str or None
        The decimal mark, if the cells tell it.
    currency : str
        The only one that is allowed. If it is empty, any is.
    has_multiples : bool
        Whether K, M and B stand for thousands, millions and billions.
    spelling : str
        The unit in its usual letter case.
    """

    unit: str
    mark: str | None
    currency: str = ""
    has_multiples: bool = False
    spelling: str = ""

    @classmethod
    def of(cls, column: pd.Series) -> Self | None:
        """Return the notation, or None for a column of something else than numbers.

        A few words among numbers are mistakes to report, unless they recur among few values.
        """
        cells = [cell for cell in sample(column) if not isinstance(cell, str) or not _blank(cell)]
        texts = [split_unit(clean(str(cell))) for cell in cells if not _is_stored_number(cell)]
        units = Counter(unit for _, unit in texts if unit)
        words = Counter(text for text, _ in texts if not is_number(text))
        currencies = Counter(find_currency(text) for text, _ in texts if text not in words)
        del currencies[""]
        # By themselves, m and b are metres and bytes.
        is_telling = bool(currencies or len(units) > 1 or units.keys() - {"m", "b"})
        is_telling = is_telling or any(str(cell).endswith("M") for cell in cells)
        if has_multiples := is_telling and units.keys() <= MULTIPLES.keys():
            units.clear()
        if not cells or 2 * words.total() > len(cells) or len(units) > MAX_UNITS:
            return None
        unit = max(sorted(units), key=units.__getitem__, default="")
        unit = unit if 2 * units.total() >= len(cells) else ""
        currency = max(sorted(currencies), key=currencies.__getitem__, default="")
        odd = [
            n for text, n in (words + units + currencies).items() if text not in (unit, currency)
        ]
        if odd and min(odd) > 1 and len(set(map(str, cells))) <= MAX_LEVELS:
            return None
        written = (cell for cell in column.tolist() if isinstance(cell, str))
        marked = (split_unit(clean(cell))[0] for cell in written if "," in cell or "." in cell)
        forms = (written_unit(clean(cell)) for cell in cells if unit and isinstance(cell, str))
        spelling = Counter(form for form in forms if form.casefold() == unit).most_common(1)
        return cls(
            unit, find_mark(marked), currency, has_multiples, spelling[0][0] if spelling else ""
        )

    def parse(self, cell: Any) -> float:
        """Return the value of a cell: NaN for a blank, and infinity for what is no such number."""
        if _is_stored_number(cell):
            return float(cell) if np.isfinite(float(cell)) else np.nan
        number, unit = split_unit(text := clean(str(cell)))
        value = None if self.other_unit(text) else parse_number(number, self.mark or ".")
        if value is None:
            return np.nan if is_missing(text) else np.inf
        return value * MULTIPLES.get(unit, 1) if self.has_multiples else value

    def other_unit(self, text: str) -> bool:
        """Tell whether a cell names another unit or currency than the column's."""
        number, unit = split_unit(text)
        if self.currency and find_currency(number) not in ("", self.currency):
            return True
        if unit and unit == self.unit:
            return differ_by_case(self.spelling, written_unit(text))
        return bool(unit) and not (self.has_multiples and unit in MULTIPLES)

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
