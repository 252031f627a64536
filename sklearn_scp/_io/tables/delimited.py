"""Delimited text: `csv` reads its rows, and pandas its columns."""

import csv
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.errors import DtypeWarning, ParserError

from ..._columns.cells import Record, clean, extent
from ..._columns.numbers import is_number
from .header import HEAD
from .limits import check_size
from .table import TableFile

SEPARATORS = "\t;|,"  # In a tie the comma loses, as it may be a decimal mark.
_NO_MARK = "\x01"  # As the decimal mark, it leaves every column with a fraction as text.
_BATCH = 100  # Rows that are split at a time.


class DelimitedText(TableFile):
    """UTF-8 `data`, split at the one of `separators` that fits best."""

    def __init__(self, path: Path, data: bytes, encoding: str, separators: str) -> None:
        start = data[:1000].decode(errors="ignore")
        if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', start):
            separator, data = declared[1], data[len(declared[0].encode()) :]
        else:
            separator = separators if len(separators) == 1 else _find_separator(data, separators)
        self.path, self.encoding, self.is_declared = path, encoding, bool(declared)
        self.separator = self._delimiter = separator
        if separator == " " and not declared:
            self._delimiter, data = "\t", b"\n".join(map(_spaces_to_tabs, data.splitlines()))
        elif not separator.isascii():  # pandas' fast parser takes a single byte.
            text = io.StringIO()
            csv.writer(text, delimiter="\t").writerows(row for _, row in _split(data, separator))
            self._delimiter, data = "\t", text.getvalue().encode()
        self._data = data

    def records(self) -> Iterator[Record]:
        return _split(self._data, self._delimiter, self.path)

    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        data = self._data
        if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        check_size(self.path, n_cells=(data.count(b"\n") + 1) * width)
        line, first = next(islice(self.records(), start, None), (sys.maxsize, []))
        body = io.BytesIO(data)
        for _ in islice(body, line - 1):
            pass
        offset = body.tell()
        parse = partial(
            pd.read_csv,
            sep=self._delimiter,
            decimal=_NO_MARK if decimal in (None, self._delimiter) else decimal,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
        )
        if len(first) == width:  # With more, pandas would take the first columns for an index.
            with (
                suppress(ParserError, DtypeWarning),
                warnings.catch_warnings(action="error", category=DtypeWarning),
            ):
                return parse(body, names=range(width))
        # The slower way, for rows of several lengths and for text far down a column of numbers.
        self._check_width(start, width)
        names = self._delimiter.join(map(str, range(width))).encode()
        body = io.BytesIO(names + b"\n" + data[offset:])
        return parse(body, usecols=range(width), index_col=False, low_memory=False)

    def _check_width(self, start: int, width: int) -> None:
        for line, cells in islice(self.records(), start, None):
            if len(cells) > width and extent(cells) > width:
                raise ValueError(
                    f"{self.path}, line {line}: {extent(cells)} cells, but the header has {width}. "
                    "Name every column, put quotes around cells that hold the separator, or pass "
                    "the right one with --sep."
                )


def _split(data: bytes, separator: str, path: Path | None = None) -> Iterator[Record]:
    """Yield the rows of UTF-8 text. Given the `path`, refuse a quote that is not closed."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", newline="")
    reader, line = csv.reader(lines, delimiter=separator, strict=bool(path)), 1
    while True:
        # The limit on a cell's length is global, so it is put back before anything else runs.
        batch, limit = [], csv.field_size_limit(2**31 - 1)
        try:
            for cells in islice(reader, _BATCH):
                batch.append((line, cells))
                line = reader.line_num + 1
        except csv.Error:
            raise ValueError(
                f"{path}, line {line}: a cell starts with a quote, but does not end with one. "
                "Check the quotes in that row, or pass the separator with --sep."
            ) from None
        finally:
            csv.field_size_limit(limit)
        if not batch:
            return
        yield from batch


def _find_separator(data: bytes, options: str) -> str:
    head = data[:1_000_000]
    regularity = {option: _regularity(head, option) for option in options}
    best = max(options, key=regularity.__getitem__)
    if (regularity[best] < 0.5 or (best == "," and _has_spaced_names(head))) and _is_spaced(head):
        return " "
    # A sign that is neither in the first line nor in most others belongs to a cell's text.
    is_text = regularity[best] < 0.5 and best.encode() not in head.lstrip().partition(b"\n")[0]
    return "," if is_text else best


def _regularity(head: bytes, separator: str) -> float:
    """Return the share of the first rows that split into one number of cells, if more than one."""
    if separator.encode() not in head or not separator.isascii():
        return 0
    widths = [*islice((len(cells) for _, cells in _split(head, separator) if cells), HEAD)]
    return np.bincount(widths, minlength=3)[2:].max() / len(widths)


def _has_spaced_names(head: bytes) -> bool:
    """Tell whether spaces split the first lines alike, and only those below have commas."""
    lines = head.splitlines()[:HEAD]
    return b"," not in lines[0] and len({len(line.split()) for line in lines if line}) == 1


def _is_spaced(head: bytes) -> bool:
    """Tell whether most of the first lines hold several numbers with spaces between them."""
    lines = [clean(line.decode(errors="ignore")) for line in head.splitlines()[:HEAD]]
    spaced = [sum(map(is_number, line.split()[:20])) > 1 and not is_number(line) for line in lines]
    return 2 * sum(spaced) > sum(map(bool, lines))


def _spaces_to_tabs(line: bytes) -> bytes:
    line = line.removeprefix(b"# ")  # As numpy.savetxt writes a header.
    return b"\t".join(re.findall(rb'(?:"[^"]*")+|\S+', line) if b'"' in line else line.split())
