"""Read a table of any format. The content tells the format, and the name does not count."""

import re
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from ..._columns.cells import clean, extent
from ..._columns.numbers import find_mark
from .delimited import SEPARATORS, DelimitedText
from .header import HEAD, count_title_rows, has_header
from .parquet import ParquetTable
from .table import Table, TableFile
from .text import read_bytes, to_utf8
from .workbook import MAGIC, read_sheet


def read_table(
    path: Path,
    encoding: str | None = None,
    *,
    separators: str = SEPARATORS,
    sheet: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
) -> Table:
    """Read delimited text, a sheet of a workbook, or Parquet.

    `encoding` applies to text that is not in a Unicode encoding. With `header` None, the first
    rows tell whether there is one. Parquet always has one.
    """
    source = _open(path, encoding, separators, sheet)
    filled = ((at, *record) for at, record in enumerate(source.records()) if extent(record[1]))
    if not (first := [*islice(filled, HEAD)]):
        raise ValueError(f"{path} is empty.")
    places, lines, head = map(list, zip(*first, strict=True))
    if isinstance(source, ParquetTable):
        start, header = 0, True
    else:
        start = count_title_rows(head)
    title = [" ".join(filter(None, map(clean, cells))) for cells in head[:start]]
    if header is None:
        if start and source.encoding and source.separator == "," and len(separators) > 1:
            _check_decimal_commas(path, lines[start], head[start - 1 :])
        header = has_header(path, lines[start], head[start:])

    names, top = head[start], places[start] + header
    mark = decimal or _common_mark(head[start + header :] if source.encoding else [])
    frame = source.frame(top, len(names), mark)
    frame.index, frame.columns = range(top, top + len(frame)), range(len(names))
    width = len(names)
    while width > extent(names) and _is_blank(frame[width - 1]).all():
        width -= 1
    names = names[:width] if header else [f"column_{i + 1}" for i in range(width)]
    frame = _without_blank_rows(frame.iloc[:, :width])
    return Table(path, source, names, frame, title, decimal, mark, named=header)


def _open(path: Path, encoding: str | None, separators: str, sheet: str | None) -> TableFile:
    data = read_bytes(path)
    if data.startswith(MAGIC):
        return read_sheet(path, data, sheet)
    if sheet is not None:
        raise ValueError(f"{path} is no workbook, so it has no sheet {sheet!r}.")
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        return ParquetTable(path, data)
    return DelimitedText(path, *to_utf8(path, data, encoding), separators)


def _check_decimal_commas(path: Path, line: int, head: list[list[str]]) -> None:
    """Refuse what may be a name above one column, as well as a title above two."""
    if len(head[0]) > 1 or max(map(len, head)) != 2:
        return
    if all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) for cells in head[1:]):
        raise ValueError(
            f"{path}, line {line}: this is one number with a decimal comma, or two cells. "
            "Pass --sep ';' for one column, or --sep , for two."
        )


def _common_mark(head: list[list[str]]) -> str | None:
    """Return the decimal mark of all columns that tell theirs, if it is the same."""
    columns = zip_longest(*head, fillvalue="")
    told = {find_mark(clean(c) for c in cells if not c.isdecimal()) for cells in columns} - {None}
    return told.pop() if len(told) == 1 else None


def _is_blank(cells: pd.Series) -> np.ndarray:
    if cells.dtype.kind != "O":
        return cells.isna().to_numpy()
    return cells.isna().to_numpy() | np.array([not clean(str(c)) for c in cells.tolist()], bool)


def _without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    blank = np.arange(len(frame))
    for column in np.argsort([dtype.kind == "O" for dtype in frame.dtypes]):  # Text is slowest.
        if not (blank := blank[_is_blank(frame[column].iloc[blank])]).size:
            return frame
    return frame.drop(frame.index[blank])
