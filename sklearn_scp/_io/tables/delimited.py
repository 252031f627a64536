"""Find the separator of a text, and the rows that it holds."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .grid import CellIndex, clean, extent
from .header import HEAD
from .numbers import is_number

SEPARATORS = "\t;|,"  # In a tie the comma loses, as it may be a decimal mark.


def read_grid(path: Path, data: bytes, separators: str) -> CellIndex:
    """Split UTF-8 text at the one of `separators` that fits best, and drop its blank rows.

    A space stands for any run of spaces and tabs.
    """
    start = data[:1000].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', start):
        separator, data = declared[1], data[len(declared[0].encode()) :]
    else:
        separator = separators if len(separators) == 1 else _find_separator(data, separators)
    if separator == " " and not declared:
        separator, data = "\t", b"\n".join(map(_spaces_to_tabs, data.splitlines()))
    elif not separator.isascii():
        rows = csv.reader(io.StringIO(data.decode(), newline=""), delimiter=separator)
        separator, data = "\t", join_rows(rows, "\t")

    grid = CellIndex.scan(data, separator)
    if grid.misquoted:
        raise ValueError(
            f"{path}, line {grid.misquoted}: a cell starts with a quote, but does not end with "
            "one. Check the quotes in that row, or pass the separator with --sep."
        )
    return _without_blank_rows(grid)


def join_rows(rows: Iterable[Iterable[str]], separator: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode()


def _without_blank_rows(grid: CellIndex) -> CellIndex:
    """Only a row that shows no ASCII letter or digit at a few places has to be looked at."""
    text, is_content = np.frombuffer(grid.data, np.uint8), np.zeros(256, bool)
    is_content[[code for code in range(128) if chr(code).isalnum()]] = True
    is_content[ord(grid.separator)] = False
    before, end = grid.span(0, grid.widths)
    doubted = np.flatnonzero(~is_content[text[end - 1]])
    for offset in range(1, 9):
        doubted = doubted[~is_content[text[np.minimum(before[doubted] + offset, end[doubted] - 1)]]]
    blank = [row for row in doubted.tolist() if not extent(grid.row(row))]
    return grid[np.delete(np.arange(len(grid)), blank)] if blank else grid


def _find_separator(data: bytes, options: str) -> str:
    head = data[:1_000_000]
    regularity = {option: _regularity(head, option) for option in options}
    best = max(options, key=regularity.__getitem__)
    if (regularity[best] < 0.5 or (best == "," and _has_spaced_names(head))) and _is_spaced(head):
        return " "
    return best if best.encode() in data else ","


def _regularity(head: bytes, separator: str) -> float:
    """Return the share of the first rows that split into one number of cells, if more than one."""
    if separator.encode() not in head or not separator.isascii():
        return 0
    widths = CellIndex.scan(head, separator).widths[:HEAD]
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
