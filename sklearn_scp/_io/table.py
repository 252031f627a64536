"""Read delimited text as people and spreadsheets save it, and write it back."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from .limits import MAX_TABLE_BYTES, check_table_size
from .numbers import is_number
from .outputs import atomic

_SEPARATORS = "\t;|,"  # In a tie the comma loses, as it may be a decimal mark.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")
_NOT_TEXT = (".xlsx", ".xls", ".ods", ".parquet", ".json", ".npy", ".gz", ".zip")


@dataclass(frozen=True)
class Table:
    """The cells of a file as they were written, without its title and its blank rows.

    Attributes
    ----------
    lines : list of int
        The line on which each row starts, from 1.
    title : list of str
        What stood above the header.
    plain_utf8 : bool
        Whether the file was UTF-8 without a byte-order mark.
    """

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    title: list[str]
    separator: str
    plain_utf8: bool

    def name(self, column: int) -> str:
        return clean(self.header[column]) or f"(column {column + 1})"

    def cells(self, column: int) -> list[str]:
        return [clean(row[column]) for row in self.rows]

    def search(self, name: str) -> int | None:
        """Return the column of this name, in any case unless that leaves a choice."""
        for fold in (str, str.casefold):
            found = [
                i for i, cell in enumerate(self.header) if fold(clean(cell)) == fold(clean(name))
            ]
            if len(found) > 1:
                raise ValueError(
                    f"{self.path} has {len(found)} columns named {name!r}. Rename one."
                )
            if found:
                return found[0]
        return None

    def find(self, name: str) -> int:
        if (column := self.search(name)) is None:
            names = listing([self.name(i) for i in range(len(self.header))])
            raise ValueError(f"{self.path} has no column {name!r}. Its header holds: {names}.")
        return column

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Return the error for a bad cell. `problem` continues the cell's quoted text."""
        cell = clean(self.rows[row][column])
        return ValueError(
            f"{self.path}, line {self.lines[row]} (row {row}), column {self.name(column)!r}: "
            f"{repr(cell[:60]) if cell else 'a blank'} {problem}"
        )


def clean(cell: str) -> str:
    """Return the cell without padding and invisible characters."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def listing(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def read_table(path: Path, encoding: str | None = None) -> Table:
    """Read a table with a header. `encoding` applies if the file is not in a Unicode encoding."""
    check_table_size(path, path.stat().st_size)
    with open(path, "rb") as file:
        data = file.read(MAX_TABLE_BYTES + 1)  # A pipe has no size to check beforehand.
    check_table_size(path, len(data))
    text, used = _decode(path, data, encoding)

    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda option: _regularity(text[:1_000_000], option))
        separator = separator if separator in text else ","
    records = list(_records(path, text, separator))
    if not records:
        raise ValueError(f"{path} is empty.")
    lines, rows = [line for line, _ in records], [row for _, row in records]

    start = _count_title_rows(rows)
    title = [" ".join(filter(None, map(clean, row))) for row in rows[:start]]
    width = max(map(_extent, rows[start:]))
    for line, row in records[start:]:
        if _extent(row) > len(rows[start]):
            raise ValueError(
                f"{path}, line {line}: {_extent(row)} cells, but the header on line {lines[start]} "
                f"has {len(rows[start])}. Put quotes around cells that hold {separator!r}."
            )
    header, *rows = (row[:width] + [""] * (width - len(row)) for row in rows[start:])
    _check_header(path, header, lines[start], rows)
    return Table(path, header, rows, lines[start + 1 :], title, separator, used == "utf-8")


def check_table_format(path: Path) -> None:
    if path.suffix.lower() in _NOT_TEXT:
        raise ValueError(f"Cannot write {path}: the output is delimited text. Use .csv or .tsv.")


def write_table(path: Path, table: Table, name: str, values: Iterable[str]) -> None:
    """Write the table and one more column as UTF-8, with the separator it came with."""
    separator = "\t" if path.suffix.lower() == ".tsv" else table.separator
    # Without the mark, a spreadsheet would read the file in its own code page.
    encoding = "utf-8" if table.plain_utf8 else "utf-8-sig"
    with atomic(path) as file:
        writer = csv.writer(codecs.getwriter(encoding)(file), delimiter=separator)
        for row, value in zip([table.header, *table.rows], [name, *values], strict=True):
            writer.writerow(map(_as_text, [*row, value]))


def _as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    text = cell.strip()
    is_formula = len(text) > 1 and text[0] in "=+-@" and not is_number(text)
    return "'" + cell if is_formula else cell


def _decode(path: Path, data: bytes, fallback: str | None) -> tuple[str, str]:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise ValueError(f"{path} is a workbook or another binary file. Save it as CSV.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if marked is None and abs(even - odd) > len(data[:200]) / 4:
        marked = "utf-16-be" if even > odd else "utf-16-le"

    line = 1
    for encoding in filter(None, [marked] if marked else ["utf-8", fallback]):
        try:
            text = data.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        if "\0" in text:
            raise ValueError(f"{path} is not a text file. Save it as CSV.")
        return text, encoding
    raise ValueError(
        f"{path}, line {line}: the text is not {marked or fallback or 'UTF-8'}. Save it as UTF-8, "
        "or name its encoding, such as --encoding cp1252."
    )


def _records(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not blank, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    line = 1
    try:
        for row in reader:
            if any(map(clean, row)):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}. Check the quotes in that row.") from None


def _regularity(text: str, separator: str) -> float:
    """Return the share of the first rows that split into one number of cells, if more than one."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    try:
        widths = Counter(len(row) for row in islice(filter(None, reader), 200))
    except csv.Error:
        return 0
    return max((count / widths.total() for width, count in widths.items() if width > 1), default=0)


def _extent(row: list[str]) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return next((i for i in range(len(row), 0, -1) if clean(row[i - 1])), 0)


def _has_numbers(row: list[str]) -> bool:
    return any(is_number(clean(cell)) for cell in row)


def _count_title_rows(rows: list[list[str]]) -> int:
    """Count the leading rows that lack the table's width and stand above a row of names."""
    head = rows[:200]
    usual = Counter(map(_extent, reversed(head))).most_common(1)[0][0]
    start = next(i for i, row in enumerate(head) if _extent(row) >= usual)
    if _has_numbers(head[start]) and any(_extent(row) > 1 for row in head[:start]):
        return 0
    match head[start : start + 3]:  # A title that has more commas than the table has columns.
        case [title, names, data] if len(title) > len(names) == len(data):
            return start + (_has_numbers(data) and not _has_numbers(names))
    return start


def _check_header(path: Path, header: list[str], line: int, rows: list[list[str]]) -> None:
    """Refuse a header of data. Whole numbers in rising order, such as years, can be names."""
    above_numbers = [
        clean(name)
        for column, name in enumerate(header)
        if clean(name) and any(is_number(clean(row[column])) for row in rows[:20])
    ]
    if not above_numbers or not all(map(is_number, above_numbers)):
        return
    whole = all(name.isdecimal() for name in above_numbers)
    if not (whole and all(int(a) < int(b) for a, b in pairwise(above_numbers))):
        raise ValueError(
            f"{path}, line {line}: expected a header, but found numbers. Add a row of column names."
        )
    warnings.warn(f"{path}: took the numbers on line {line} as column names.", stacklevel=2)
