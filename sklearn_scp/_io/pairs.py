"""Read must-link and cannot-link pairs that refer to the rows of a table."""

import re
import warnings
from typing import Any

from .numbers import parse_number
from .table import Table, listing

_LINKS = {"must": 1, "mustlink": 1, "cannot": -1, "cannotlink": -1}


def index_ids(table: Table, column: int) -> dict[str, int]:
    """Return the row of each value in a column of ids."""
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.cells(column)):
        if not cell:
            raise table.error(row, column, "is not an id. Give every row one.")
        if (first := rows.setdefault(cell, row)) != row:
            raise table.error(row, column, f"is also the id on line {table.lines[first]}.")
    return rows


def read_pairs(pairs: Table, n_rows: int, ids: dict[str, int] | None) -> dict[str, Any]:
    """Return the pairs and their weights, as keyword arguments for `Constraints`."""
    i, j, link = map(pairs.find, ("i", "j", "link"))
    weight = pairs.search("weight")
    if others := [c for c in range(len(pairs.header)) if c not in (i, j, link, weight)]:
        names = listing([*map(pairs.name, others)])
        warnings.warn(f"{pairs.path}: ignored the column(s) {names}.", stacklevel=2)
    if not pairs.rows:
        warnings.warn(f"{pairs.path} holds no pairs.", stacklevel=2)

    found: dict[str, Any] = {
        kind + part: [] for kind in ("must_link", "cannot_link") for part in ("", "_weight")
    }
    columns = zip(
        _read_rows(pairs, i, n_rows, ids),
        _read_rows(pairs, j, n_rows, ids),
        _read_links(pairs, link),
        [None] * len(pairs.rows) if weight is None else _read_weights(pairs, weight),
        strict=True,
    )
    for row, (first, second, kind, confidence) in enumerate(columns):
        if first == second and kind == "cannot_link":
            raise pairs.error(row, j, "cannot be apart from itself. Remove that pair.")
        found[kind].append((first, second))
        found[kind + "_weight"].append(confidence)
    return found


def _number(cell: str) -> float | None:
    """Read a link or a weight. Both are too small for a separator of thousands."""
    return parse_number(cell.replace(",", "."), ".")


def _read_rows(pairs: Table, column: int, n_rows: int, ids: dict[str, int] | None) -> list[int]:
    rows = []
    for row, cell in enumerate(pairs.cells(column)):
        if ids is not None:
            if cell not in ids:
                raise pairs.error(row, column, "is not a value of the --id column.")
            rows.append(ids[cell])
        elif (whole := re.fullmatch(r"\+?(\d{1,18})([.,]00?)?", cell)) and int(whole[1]) < n_rows:
            rows.append(int(whole[1]))
        else:
            raise pairs.error(
                row,
                column,
                f"is not a row number from 0 to {n_rows - 1}. To use ids, pass --id COLUMN.",
            )
    return rows


def _read_links(pairs: Table, column: int) -> list[str]:
    kinds = []
    for row, cell in enumerate(pairs.cells(column)):
        sign = _LINKS.get(re.sub(r"[\s_-]", "", cell.casefold())) or _number(cell)
        if sign not in (1, -1):
            raise pairs.error(row, column, "is not a link. Write 1 or must, or -1 or cannot.")
        kinds.append("must_link" if sign == 1 else "cannot_link")
    return kinds


def _read_weights(pairs: Table, column: int) -> list[float | None]:
    weights = []
    for row, cell in enumerate(pairs.cells(column)):
        weight = _number(cell)
        if cell and (weight is None or not 0 < weight <= 1):
            raise pairs.error(row, column, "is not a weight in (0, 1], nor blank for a hard pair.")
        weights.append(weight)
    return weights
