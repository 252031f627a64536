"""Read must-link and cannot-link pairs that refer to the rows of a table."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._columns.cells import listing
from ..._columns.numbers import parse_fraction
from .links import read_links
from .pair_columns import find_columns, find_header, parse_row
from .table import Table


@dataclass(frozen=True)
class Pairs:
    """Two rows, a sign (1 for a must-link) and a weight (None for hard) each, and their columns.

    `columns` holds the name of each column in use, by its place in the file.
    """

    ends: np.ndarray
    signs: np.ndarray
    weights: np.ndarray
    columns: dict[int, str]

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros((0, 2), int), np.zeros(0, int), np.zeros(0, object), {})

    def plus(self, i: int, j: int, sign: int) -> Self:
        """Return these pairs and one more hard one."""
        return replace(
            self,
            ends=np.vstack([self.ends, (i, j)]),
            signs=np.append(self.signs, sign),
            weights=np.append(self.weights, np.array([None])),
        )

    def as_keywords(self) -> dict[str, Any]:
        """Return the keyword arguments for `Constraints`."""
        keywords: dict[str, Any] = {}
        for kind, chosen in [("must_link", self.signs > 0), ("cannot_link", self.signs < 0)]:
            keywords |= {kind: self.ends[chosen], f"{kind}_weight": self.weights[chosen]}
        return keywords


def index_ids(table: Table, column: int) -> dict[str, int]:
    """Return the row of each value in a column of ids."""
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.cells(column)):
        if not cell:
            raise table.error(row, column, "is not an id. Give every row one.")
        if (first := rows.setdefault(cell, row)) != row:
            raise table.error(row, column, f"is also the id on line {table.line(first)}.")
    return rows


def read_pairs(table: Table, rows: range | dict[str, int], names: list[str] | None = None) -> Pairs:
    """Read pairs from a table whose header, if it has one, may still be its first row.

    `rows` holds the numbers that the rows go by, or the row of each id. `names` are the columns of
    the two rows, the link and optionally the weight. By default they are searched for.
    """
    table = find_header(table, rows)
    columns = [*map(table.find, names)] if names else find_columns(table, rows)
    if others := [table.name(c) for c in range(len(table.header)) if c not in columns]:
        hint = "" if len(columns) > 3 else " If one holds weights, name it 'weight'."
        warnings.warn(f"{table.path}: ignored the column(s) {listing(others)}.{hint}", stacklevel=2)

    i, j, link, *weight = columns
    ends = np.array([_read_rows(table, column, rows) for column in (i, j)], int).T
    signs = np.array(read_links(table, link), int)
    weights = _read_weights(table, weight[0]) if weight else [None] * len(signs)
    if (loops := np.flatnonzero((ends[:, 0] == ends[:, 1]) & (signs < 0))).size:
        raise table.error(int(loops[0]), j, "cannot be apart from itself. Remove that pair.")
    return Pairs(ends, signs, np.array(weights, object), {c: table.name(c) for c in columns})


def doubt_numbering(pairs: Pairs, X: Any) -> str | None:
    """Return a reason to think that pairs, read as numbered from 0, were numbered from 1.

    Under the right numbering, must-linked rows are close in `X` and cannot-linked ones are far.
    """
    if not len(pairs.ends) or pairs.ends.min() == 0:
        return None
    step = 1 + len(pairs.ends) // 2000
    i, j = pairs.ends[::step].T
    as_read, shifted = (np.sqrt(((X[i - by] - X[j - by]) ** 2).sum(axis=1)) for by in (0, 1))
    gain = pairs.signs[::step] * (as_read - shifted)
    # The sum of the gains, in standard deviations of what random signs would give.
    evidence = gain.sum() / (np.linalg.norm(gain) or 1)
    if evidence > 2.5:
        return "they fit the table better that way"
    return "they name row 1 but no row 0" if pairs.ends.min() == 1 and evidence > -2 else None


def _read_rows(table: Table, column: int, rows: range | dict[str, int]) -> list[int]:
    found = []
    for row, cell in enumerate(table.cells(column)):
        if (index := parse_row(cell, rows)) is None:
            raise table.error(row, column, _why_no_row(cell, rows))
        found.append(index)
    return found


def _why_no_row(cell: str, rows: range | dict[str, int]) -> str:
    if not isinstance(rows, range):
        return "is not a value of the --id column."
    problem = f"is not a row number from {rows[0]} to {rows[-1]}."
    if rows[0] == 0 and re.fullmatch(rf"{len(rows)}([.,]0+)?", cell):
        problem += " If the rows are numbered from 1, pass --first-row 1."
    return f"{problem} To use ids, pass --id COLUMN."


def _read_weights(table: Table, column: int) -> list[float | None]:
    weights = []
    for row, cell in enumerate(table.cells(column)):
        weight = parse_fraction(cell)
        if cell and (weight is None or not 0 < weight <= 1):
            raise table.error(row, column, "is not a weight in (0, 1], nor blank for a hard pair.")
        weights.append(weight)
    return weights
