"""Read a table of any format. The content tells the format, and the name does not count."""

import re
from pathlib import Path

import numpy as np

from .delimited import SEPARATORS, read_grid
from .grid import CellIndex, clean, extent
from .header import HEAD, count_title_rows, has_header
from .limits import check_size
from .parquet import read_parquet
from .table import Table
from .text import read_bytes, to_utf8
from .workbook import read_workbook


def read_table(
    path: Path,
    encoding: str | None = None,
    *,
    separators: str = SEPARATORS,
    sheet: str | None = None,
    header: bool | None = None,
) -> Table:
    """Read delimited text, a sheet of a workbook, or Parquet.

    `encoding` applies to text that is not in a Unicode encoding. With `header` None, the first
    rows tell whether there is one. Parquet always has one.
    """
    data, start, used = read_bytes(path), None, None
    if data.startswith(b"PK\3\4"):
        grid = read_workbook(path, data, sheet)
    elif sheet is not None:
        raise ValueError(f"{path} is not an .xlsx workbook, so it has no sheet {sheet!r}.")
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or a locked workbook. Save it as .xlsx or CSV.")
    elif data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        grid, start, header = read_parquet(path, data), 0, True
    else:
        data, used = to_utf8(path, data, encoding)
        grid = read_grid(path, data, separators)
    if not grid:
        raise ValueError(f"{path} is empty.")

    if start is None:
        start = count_title_rows(grid[:HEAD])
    title = [" ".join(filter(None, map(clean, grid.row(row)))) for row in range(start)]
    rows = grid[start:]
    width = _measure_width(path, rows)
    check_size(path, n_cells=len(rows) * width)
    table = Table(path, [f"column_{i + 1}" for i in range(width)], rows, title, used)
    if header is None:
        if start and used and len(separators) > 1:
            _check_decimal_commas(path, grid[start - 1 : HEAD])
        header = has_header(path, rows[:HEAD], width)
    return table.with_header() if header else table


def _check_decimal_commas(path: Path, head: CellIndex) -> None:
    """Refuse what may be a name above one column, as well as a title above two."""
    if head.separator != "," or head.widths[0] > 1 or head.widths.max() != 2:
        return
    if all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(head.row(i))) for i in range(1, len(head))):
        raise ValueError(
            f"{path}, line {head.lines[1]}: this is one number with a decimal comma, or two cells. "
            "Pass --sep ';' for one column, or --sep , for two."
        )


def _measure_width(path: Path, rows: CellIndex) -> int:
    """Return the number of columns up to the last one in use, which the first row must reach."""
    width = extent(rows.row(0))
    longer = rows[rows.widths > width]
    before, end = longer.span(width, longer.widths)
    for row in np.flatnonzero(end - before > longer.widths - width).tolist():
        if longer.widths[row] > width:
            width = max(width, extent(longer.row(row)))
        if width > rows.widths[0]:
            raise ValueError(
                f"{path}, line {longer.lines[row]}: {width} cells, but the header on line "
                f"{rows.lines[0]} has {rows.widths[0]}. Name every column, put quotes around "
                "cells that hold the separator, or pass the right one with --sep."
            )
    return width
