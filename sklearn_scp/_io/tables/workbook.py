"""Read a sheet of an Excel or OpenDocument workbook, by python-calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ..._columns.cells import Record, clean, listing
from ..._columns.numbers import is_number
from ..._utils.extras import require
from .header import HEAD
from .limits import check_size
from .table import TableFile

MAGIC = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@dataclass
class Sheet(TableFile):
    """The values in the rows that are not blank, by their numbers. All have one length."""

    rows: dict[int, list[Any]]

    def records(self) -> Iterator[Record]:
        return ((line, [*map(_as_text, values)]) for line, values in self.rows.items())

    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        return pd.DataFrame([*self.rows.values()][start:], columns=range(width))

    def holds_numbers(self) -> bool:
        """Tell a table from a sheet of notes."""
        return sum(any(map(is_number, cells)) for _, cells in islice(self.records(), HEAD)) > 1


def read_sheet(path: Path, data: bytes, name: str | None) -> Sheet:
    """Return the sheet of this name, or else the first visible one that holds a table."""
    calamine = require("python_calamine", "files", path)
    try:
        _check_archive(path, data)
        book = calamine.load_workbook(io.BytesIO(data))
        listed = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        wanted = [s for s in listed if name is None or s.name.casefold() == name.casefold()]
        sheets = {s.name: _read(path, book, s.name) for s in wanted}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{path} is a damaged, locked or oversized workbook, or another archive ({error}). "
            "Save it again, as .xlsx or CSV."
        ) from None
    if not wanted:
        names = listing([sheet.name for sheet in listed])
        raise ValueError(f"{path} has no sheet {name!r}. Its sheets are: {names}.")
    filled = [s for s in wanted if sheets[s.name].rows] or wanted
    visible = [s.name for s in filled if s.visible == calamine.SheetVisibleEnum.Visible]
    first = next((n for n in visible if sheets[n].holds_numbers()), [*visible, filled[0].name][0])
    if others := [n for n in visible if n != first and sheets[n].rows]:
        warnings.warn(
            f"{path}: read the sheet {first!r}, not {listing(others)}. "
            "Choose with --sheet NAME, or --pairs-sheet NAME for the pairs.",
            stacklevel=2,
        )
    return sheets[first]


def _check_archive(path: Path, data: bytes) -> None:
    """Check the size, and warn of formulas that a program has written and not computed."""
    if not data.startswith(MAGIC[0]):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(path, sum(member.file_size for member in archive.infolist()))
    heads = (archive.open(n).read(2**16) for n in archive.namelist() if "worksheets/" in n)
    if found := next(filter(None, map(_UNCOMPUTED.search, heads)), None):
        warnings.warn(
            f"{path}: formulas such as {found[1].decode()} have no stored result, and were read as "
            "blank. Open the workbook in a spreadsheet and save it.",
            stacklevel=2,
        )


def _read(path: Path, book: Any, name: str) -> Sheet:
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    check_size(path, n_cells=(sheet.total_height + 1) * (sheet.total_width + 1))
    rows = enumerate(([*map(_value, row)] for row in sheet.to_python(skip_empty_area=False)), 1)
    filled = {line: row for line, row in rows if any(clean(_as_text(value)) for value in row)}
    check_size(path, sum(len(v) for row in filled.values() for v in row if isinstance(v, str)))
    return Sheet(filled)


def _value(cell: Any) -> Any:
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return int(cell) if is_whole else None if cell == "" else cell


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return "" if value is None else str(value)
