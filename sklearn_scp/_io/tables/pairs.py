"""Read must-link and cannot-link pairs that refer to the rows of a table."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._columns.cells import listing
from ..._columns.keys import RowKeys
from ..._columns.numbers import parse_fraction
from .links import read_links
from .pair_columns import find_columns, find_header, own_columns, parse_row
from .table import Table


@dataclass(frozen=True)
class Pairs:
    """Two rows, a sign (1 for a must-link) and a weight (None for hard) each."""

    ends: np.ndarray
    signs: np.ndarray
    weights: np.ndarray

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros((0, 2), int), np.zeros(0, int), np.zeros(0, object))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def plus(self, i: int, j: int, sign: int) -> Self:
        """Return these pairs and one more hard one."""
        return self + type(self)(np.array([(i, j)]), np.array([sign]), np.array([None]))

    def without(self, ends: np.ndarray) -> Self:
        ours, theirs = (np.sort(each) @ [2**32, 1] for each in (self.ends, ends))
        return type(self)(*(column[~np.isin(ours, theirs)] for column in vars(self).values()))

    def as_keywords(self) -> dict[str, Any]:
        """Return the keyword arguments for `Constraints`."""
        keywords: dict[str, Any] = {}
        for kind, chosen in [("must_link", self.signs > 0), ("cannot_link", self.signs < 0)]:
            keywords |= {kind: self.ends[chosen], f"{kind}_weight": self.weights[chosen]}
        return keywords


@dataclass(frozen=True)
class FileHints:
    """What a file of pairs holds.

    Attributes
    ----------
    table : Table
        The file, with its header.
    columns : list of int
        Those of the two rows, the link and any weight.
    rows : list of tuple
        The one or two rows that each line is about, or none if one of them is gone.
    has_keys : bool
        Whether the lines tell their rows by content.
    """

    pairs: Pairs
    labels: dict[int, str]
    table: Table
    columns: list[int]
    rows: list[tuple[int, ...]]
    has_keys: bool


def index_ids(table: Table, column: int) -> dict[str, int]:
    """Return the row of each value in a column of ids."""
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.cells(column)):
        if not cell:
            raise table.error(row, column, "is not an id. Give every row one.")
        if (first := rows.setdefault(cell, row)) != row:
            raise table.error(row, column, f"is also the id on line {table.line(first)}.")
    return rows


def read_hints(
    table: Table, rows: range | dict[str, int], keys: RowKeys | None, names: list[str] | None = None
) -> FileHints:
    """Read pairs and labels from a table whose header, if it has one, may still be its first row.

    `rows` holds the numbers that the rows go by, or the row of each id. A line's `keys` overrule
    its numbers. `names` are the columns of the two rows, the link and optionally the weight. By
    default they are searched for.
    """
    table = find_header(table, rows)
    *key_columns, label_column = own = own_columns(table)
    given = [""] * len(table) if label_column is None else table.cells(label_column)
    of_pairs = (
        replace(table, frame=table.frame[[not label for label in given]]) if any(given) else table
    )
    columns = [*map(table.find, names)] if names else find_columns(of_pairs, rows)
    if others := [table.name(c) for c in range(len(table.header)) if c not in (*columns, *own)]:
        hint = "" if len(columns) > 3 else " If one holds weights, name it 'weight'."
        warnings.warn(f"{table.path}: ignored the column(s) {listing(others)}.{hint}", stacklevel=2)

    (i, j, link, *weight), is_pair = columns, np.array([not label for label in given], bool)
    ends = np.full((len(table), 2), -1)
    ends[:, 0] = _read_rows(table, i, rows, keys, key_columns[0])
    ends[is_pair, 1] = _read_rows(of_pairs, j, rows, keys, key_columns[1])
    is_there = (ends[:, 0] >= 0) & ((ends[:, 1] >= 0) | ~is_pair)
    if len(ends) and ends.max() < 0 and not isinstance(rows, range):
        raise table.error(0, i, "is not a value of the --id column, and nor is any other.")
    signs = np.array(read_links(of_pairs, link), int)
    weights = np.array(
        _read_weights(of_pairs, weight[0]) if weight else [None] * len(signs), object
    )
    kept = is_there[is_pair]
    if (loops := np.flatnonzero(kept & np.equal(*ends[is_pair].T) & (signs < 0))).size:
        raise of_pairs.error(int(loops[0]), j, "cannot be apart from itself. Remove that pair.")
    about = [
        tuple(row[: 1 + pair]) * there
        for row, pair, there in zip(ends.tolist(), is_pair.tolist(), is_there.tolist(), strict=True)
    ]
    labels = {
        on[0]: _unescaped(label) for on, label in zip(about, given, strict=True) if len(on) == 1
    }
    pairs = Pairs(ends[is_pair][kept], signs[kept], weights[kept])
    return FileHints(pairs, labels, table, columns, about, key_columns[0] is not None)


def _unescaped(cell: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a formula."""
    return re.sub(r"^'(?=[=+@-])", "", cell)


def doubt_numbering(pairs: Pairs, X: Any) -> str | None:
    """Return a reason to think that pairs, read as numbered from 0, were numbered from 1.

    Under the right numbering, must-linked rows are close in `X` and cannot-linked ones are far.
    """
    if not len(pairs.ends) or pairs.ends.min() == 0:
        return None
    step = 1 + len(pairs.ends) // 2000
    i, j = pairs.ends[::step].T
    rows = X[np.concatenate([i, i - 1])] * 1.0 - X[np.concatenate([j, j - 1])]
    as_read, shifted = np.sqrt(np.asarray((rows**2).sum(axis=1))).reshape(2, -1)
    gain = pairs.signs[::step] * (as_read - shifted)
    # The sum of the gains, in standard deviations of what random signs would give.
    evidence = gain.sum() / (np.linalg.norm(gain) or 1)
    if evidence > 2.5:
        return "they fit the table better that way"
    return "they name row 1 but no row 0" if pairs.ends.min() == 1 and evidence > -2 else None


def _read_rows(
    table: Table,
    column: int,
    rows: range | dict[str, int],
    keys: RowKeys | None,
    key_column: int | None,
) -> list[int]:
    """Return -1 for a row that is gone. A mere number cannot tell that, so it has to be valid."""
    found, told = (
        [],
        [""] * len(table) if keys is None or key_column is None else table.cells(key_column),
    )
    for row, (cell, key) in enumerate(zip(table.cells(column), told, strict=True)):
        index = keys.find(key) if keys and key else parse_row(cell, rows)
        if index is None and not key and (isinstance(rows, range) or not cell):
            raise table.error(row, column, _why_no_row(cell, rows))
        found.append(-1 if index is None else index)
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
