"""Write a table back as delimited text, with one more column."""

import codecs
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ..outputs import atomic
from .delimited import join_rows
from .numbers import is_number
from .table import Table

_NOT_TEXT = {
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".json",
    ".npy",
    ".gz",
    ".bz2",
    ".xz",
    ".zip",
}


def check_table_format(path: Path) -> None:
    if path.suffix.lower() in _NOT_TEXT:
        raise ValueError(f"Cannot write {path}: the output is delimited text. Use .csv or .tsv.")


def write_table(path: Path, table: Table, name: str, values: Iterable[str]) -> None:
    """Write the table and one more column as UTF-8, with the separator it came with."""
    rows, width = table.rows, len(table.header)
    separator = "\t" if path.suffix.lower() == ".tsv" else rows.separator
    may_copy = (rows.widths >= width) & (separator == rows.separator)
    before, ends = (bounds.tolist() for bounds in rows.span(0, width))
    needs_care = _needs_care(separator)
    endings = cache(lambda value: _line(["", value], separator))
    with atomic(path) as file:
        if table.encoding != "utf-8" and (table.encoding or not rows.data.isascii()):
            file.write(codecs.BOM_UTF8)  # Or a spreadsheet would read it in its own code page.
        file.write(_line([*table.header, name], separator))
        for row, (at, end, value) in enumerate(zip(before, ends, values, strict=True)):
            if may_copy[row] and not needs_care.search(text := rows.data[at + 1 : end]):
                file.write(text + endings(value))
            else:
                file.write(_line([*rows.row(row, width), value], separator))


def write_rows(path: Path, rows: Iterable[list[str]]) -> None:
    """Write a new table as UTF-8, with commas, or with tabs if it is named ``.tsv``."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with atomic(path) as file:
        file.writelines(_line(row, separator) for row in rows)


def _needs_care(separator: str) -> re.Pattern[bytes]:
    """Match a quote, and a sign that neither follows a word nor starts a plain number."""
    marks = "." if separator == "," else ".,"
    number = rf"\d{{1,99}}(?:[{marks}]\d+)?(?:[eE][+-]?\d\d?)?(?:{re.escape(separator)}|$)"
    return re.compile(rf'["=@+-](?<!\w[+-])(?:(?<![+-])|(?!{number}))'.encode())


def _line(cells: list[str], separator: str) -> bytes:
    return join_rows([map(_as_text, cells)], separator)


def _as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    text = cell.strip()
    is_formula = len(text) > 1 and text[0] in "=+-@" and not is_number(text)
    return "'" + cell if is_formula else cell
