"""Delimited text with an index of its cells.

A string for each cell, as `csv.reader` makes, costs more than all the rest of reading a table. So
the text stays in one piece, and a cell becomes a string or a number when it is asked for. The
grammar is that of `csv.reader`.
"""

from dataclasses import dataclass, replace
from typing import Any, Self
from unicodedata import normalize

import numpy as np

from ..._utils.kernel import kernel
from .floats import parse_cells

_QUOTE, _CR, _LF = b'"\r\n'
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")


@dataclass(frozen=True)
class CellIndex:
    """Rows of cells in UTF-8 text. A row has blank cells past its own end.

    Attributes
    ----------
    bounds : ndarray
        Cell ``k`` of the text is ``data[bounds[k] + 1 : bounds[k + 1]]``, with its quotes.
    first, widths, lines : ndarray of shape (n_rows,)
        The ``k`` of each row's first cell, its number of cells, and its first line, from 1.
    misquoted : int
        The first line on which a row has a quote that is not closed at a cell's end, or 0.
    typed : set of int
        The columns that the file stored as numbers, so that their decimal mark is the point.
    """

    data: bytes
    separator: str
    bounds: np.ndarray
    first: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    misquoted: int
    typed: frozenset[int] = frozenset()

    @classmethod
    def scan(cls, data: bytes, separator: str) -> Self:
        """Index the rows of `data`, but not its empty lines. The separator is an ASCII one."""
        text, code = np.frombuffer(data, np.uint8), ord(separator)
        n_separators, n_breaks = _count(text, code)
        bounds = np.empty(n_separators + 2 * n_breaks + 2, np.int32)
        rows = np.empty((3, n_breaks + 1), np.int32)
        n_rows, misquoted = _scan(text, code, bounds, *rows)
        first, widths, lines = rows[:, :n_rows]
        return cls(data, separator, bounds, first, widths, lines, misquoted)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: Any) -> Self:
        return replace(
            self, first=self.first[rows], widths=self.widths[rows], lines=self.lines[rows]
        )

    def row(self, row: int, width: int | None = None) -> list[str]:
        """Return the cells of a row as they were written, cut or padded to `width`."""
        first, own = self.first[row], int(self.widths[row])
        bounds = self.bounds[first : first + min(own, width or own) + 1].tolist()
        return self._strings(bounds[:-1], bounds[1:]) + [""] * ((width or own) - own)

    def column(self, column: int) -> list[str]:
        """Return the cells of a column, cleaned."""
        before, end = self.span(column, column + 1)
        return [*map(clean, self._strings(before.tolist(), end.tolist()))]

    def span(self, start: int, stop: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds around the columns from `start` up to `stop`, in each row."""
        return (
            self.bounds[self.first + np.minimum(start, self.widths)],
            self.bounds[self.first + np.minimum(stop, self.widths)],
        )

    def numbers(self, marks: dict[int, str | None]) -> np.ndarray:
        """Return a row of values for each column in `marks`, with NaN for a cell that is not plain.

        A plain cell has no unit and no separator of thousands. With no decimal mark it is whole.
        """
        return parse_cells(self.data, self.bounds, self.first, self.widths, marks)

    def _strings(self, before: list[int], ends: list[int]) -> list[str]:
        cells = [self.data[at + 1 : end].decode() for at, end in zip(before, ends, strict=True)]
        return [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in cells]


def clean(cell: str) -> str:
    """Return the cell without padding and invisible characters, and with accents in one form."""
    return (cell if cell.isascii() else normalize("NFC", cell.translate(_INVISIBLE))).strip()


def extent(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return next((i for i in range(len(cells), 0, -1) if clean(cells[i - 1])), 0)


@kernel
def _count(text: np.ndarray, separator: int) -> tuple[int, int]:
    n_separators = n_breaks = 0
    for at in range(len(text)):
        n_separators += text[at] == separator
        n_breaks += (text[at] == _LF) | (text[at] == _CR)
    return n_separators, n_breaks


@kernel
def _scan(
    text: np.ndarray,
    separator: int,
    bounds: np.ndarray,
    first: np.ndarray,
    widths: np.ndarray,
    lines: np.ndarray,
) -> tuple[int, int]:
    """Fill the arrays of a `CellIndex`. Return its number of rows, and its `misquoted`."""
    size = len(text)
    at = k = row = misquoted = 0
    line = 1
    while at < size:
        if text[at] != _CR and text[at] != _LF:
            first[row], lines[row], bounds[k] = k, line, at - 1
            while True:
                if at < size and text[at] == _QUOTE:
                    is_open = False
                    while at < size and (is_open or text[at] == _QUOTE):
                        is_open ^= text[at] == _QUOTE
                        line += text[at] == _CR or (text[at] == _LF and text[at - 1] != _CR)
                        at += 1
                    ends = at == size or text[at] == separator or text[at] in (_CR, _LF)
                    if (is_open or not ends) and not misquoted:
                        misquoted = lines[row]
                while at < size and text[at] != separator and text[at] != _CR and text[at] != _LF:
                    at += 1
                k += 1
                bounds[k] = at
                if at == size or text[at] != separator:
                    break
                at += 1
            widths[row] = k - first[row]
            row, k = row + 1, k + 1
        at += 2 if at + 1 < size and text[at] == _CR and text[at + 1] == _LF else 1
        line += 1
    return row, misquoted
