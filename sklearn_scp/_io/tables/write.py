"""Write a table back as delimited text, with one more column."""

import codecs
import re
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..._columns.numbers import is_number
from ..outputs import check_replaceable, sealed_beside
from .table import Table

# A cell that another separator would split, so that a part starts a formula.
_SPLITS_INTO_FORMULA = re.compile(r"[,;|\t]\s*[=+@-]")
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


def check_table(path: Path | None, overwrite: bool) -> None:
    """Raise unless a table can be written here, without loss."""
    if path:
        check_table_format(path)
        check_replaceable([] if overwrite else [path])


def write_table(path: Path, table: Table, added: Mapping[str, Iterable[str]]) -> None:
    """Write the table and the `added` columns as UTF-8, with the separator it came with."""
    source = table.source
    separator = source.separator if source.separator.isascii() else "\t"
    if path.suffix.lower() == ".tsv" or (separator == " " and not source.is_declared):
        separator = "\t"
    rows = zip(table.records(), zip(*added.values(), strict=True), strict=True)
    header = format_row([*table.header, *added], separator)
    text = header + "".join(format_row([*cells, *more], separator) for (_, cells), more in rows)
    with sealed_beside(path) as file:
        if source.encoding != "utf-8" and (source.encoding or not text.isascii()):
            file.write(codecs.BOM_UTF8)  # Or a spreadsheet would read it in its own code page.
        if source.is_declared and separator != "," and path.suffix.lower() != ".tsv":
            file.write(f"sep={separator}\r\n".encode())
        file.write(text.encode())


def add_clusters(path: Path, table: Table, labels: Iterable[str], confidence: Any) -> str:
    """Write the table with each row's cluster, under a name that is free. Return that name."""
    free = chain(["cluster"], (f"cluster_{i}" for i in count(2)))
    column = next(name for name in free if table.search(name) is None)
    added = {column: labels}
    if confidence is not None:
        mark = table.decimal or "."
        added[f"{column}_confidence"] = (f"{p:.3f}".replace(".", mark) for p in confidence.tolist())
    write_table(path, table, added)
    return column


def write_rows(path: Path, rows: Iterable[list[str]]) -> None:
    """Write a new table as UTF-8, with commas, or with tabs if it is named ``.tsv``."""
    separator = separator_for(path)
    with sealed_beside(path) as file:
        file.writelines(_encode(format_row(row, separator)) for row in rows)


def _encode(text: str) -> bytes:
    r"""Return UTF-8, in which a stray byte of a file's name reads like ``\xe9``."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace").encode()


def separator_for(path: Path) -> str:
    return "\t" if path.suffix.lower() == ".tsv" else ","


def format_row(cells: list[str], separator: str) -> str:
    """Return a line of delimited text in which no cell is a formula."""
    line = separator.join(cells)
    if line.count(separator) >= len(cells) or _needs_care(separator).search(line):
        line = separator.join(_quote(_as_text(cell), separator) for cell in cells)
    return line + "\r\n"


@cache
def _needs_care(separator: str) -> re.Pattern[str]:
    """Match a quote, a line break, and a sign that neither follows a word nor starts a number."""
    marks = "." if separator == "," else ".,"
    number = rf"\d{{1,99}}(?:[{marks}]\d+)?(?:[eE][+-]?\d\d?)?(?:{re.escape(separator)}|$)"
    return re.compile(rf'["\r\n=@+-](?<!\w[+-])(?:(?<![+-])|(?!{number}))', re.ASCII)


def _quote(cell: str, separator: str) -> str:
    if any(mark in cell for mark in f'"\r\n{separator}') or _SPLITS_INTO_FORMULA.search(cell):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    text = cell.strip()
    is_formula = len(text) > 1 and text[0] in "=+-@" and not is_number(text)
    return "'" + cell if is_formula else cell
