"""Read a sheet of an ``.xlsx`` workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ..._columns.cells import Record, clean, listing, pad
from ..._columns.numbers import is_number
from ..._utils.extras import require
from .header import HEAD
from .limits import check_size
from .table import TableFile

_BLANK_CELLS = re.compile(rb"(?:<c [^<>]*(?:/>|></c>)\s*)+(?P<end></row>)?")


@dataclass
class Sheet(TableFile):
    """The values in the rows that are not blank, by their numbers, and the most in any row."""

    rows: dict[int, list[Any]]
    width: int

    def records(self) -> Iterator[Record]:
        for line, values in self.rows.items():
            yield line, pad([*map(_as_text, values)], self.width)

    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        rows = [values + [None] * (width - len(values)) for values in self.rows.values()]
        return pd.DataFrame(rows[start:], columns=range(width))


def read_sheet(path: Path, data: bytes, name: str | None) -> Sheet:
    """Return the sheet of this name, or else the first visible one that holds a table."""
    data = _without_trailing_blanks(path, _open_archive(path, data))
    with closing(_open(path, data, results=True)) as book:
        sheet = _choose_sheet(path, book, name)
        rows, size, width = {}, 0, 0
        for line, values in _filled_rows(path, sheet):
            rows[line], width = values, max(width, len(values))
            size += sum(len(value) for value in values if isinstance(value, str))
            check_size(path, size, len(rows) * width)
        with closing(_open(path, data, results=False)) as formulas:
            _check_results(path, sheet, formulas[sheet.title])
    return Sheet(rows, width)


def _open_archive(path: Path, data: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile as error:
        raise _damaged(path, error) from None
    # zipfile never unpacks more of a member than its stated size.
    members = archive.infolist()
    check_size(path, sum(member.file_size for member in members))
    if not any(member.filename.startswith("xl/workbook.xml") for member in members):
        raise ValueError(
            f"{path} is an archive or a workbook other than .xlsx. Unpack it, or save it as .xlsx "
            "or CSV."
        )
    return archive


def _without_trailing_blanks(path: Path, archive: zipfile.ZipFile) -> bytes:
    """Return the workbook without the cells that end a row and hold nothing but a format.

    openpyxl would fill each row up to the last of them, which may be in column 16,384.
    """
    with zipfile.ZipFile(file := io.BytesIO(), "w") as plain:
        for name in dict.fromkeys(archive.namelist()):
            try:
                content = archive.read(name)
            except Exception as error:
                raise _damaged(path, error) from None
            if name.startswith("xl/worksheets/"):
                content = _BLANK_CELLS.sub(lambda run: run["end"] or run[0], content)
            plain.writestr(name, content)
    return file.getvalue()


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is a damaged workbook ({error}). Save it again, as .xlsx or CSV.")


def _open(path: Path, data: bytes, results: bool) -> Any:
    """Open the workbook so that it gives either the results of its formulas, or their text."""
    openpyxl = require("openpyxl", "files", path)
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and the like.
            return openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=results, keep_links=False
            )
    except Exception as error:
        raise _damaged(path, error) from None


def _choose_sheet(path: Path, book: Any, name: str | None) -> Any:
    sheets = {sheet.title.casefold(): sheet for sheet in book.worksheets}
    if name is not None:
        if name.casefold() not in sheets:
            names = listing([sheet.title for sheet in sheets.values()])
            raise ValueError(f"{path} has no sheet {name!r}. Its sheets are: {names}.")
        return sheets[name.casefold()]
    filled = [sheet for sheet in sheets.values() if any(_filled_rows(path, sheet))]
    if not filled:
        raise ValueError(f"{path} is empty.")
    visible = [sheet for sheet in filled if sheet.sheet_state == "visible"] or filled
    first = next((sheet for sheet in visible if _holds_numbers(path, sheet)), visible[0])
    if others := [sheet.title for sheet in visible if sheet is not first]:
        warnings.warn(
            f"{path}: read the sheet {first.title!r}, not {listing(others)}. "
            "Choose with --sheet NAME, or --pairs-sheet NAME for the pairs.",
            stacklevel=2,
        )
    return first


def _holds_numbers(path: Path, sheet: Any) -> bool:
    """Tell a table from a sheet of notes."""
    head = islice(_filled_rows(path, sheet), HEAD)
    return sum(any(is_number(_as_text(value)) for value in values) for _, values in head) > 1


def _rows(path: Path, sheet: Any, **options: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the sheet short.
    try:
        yield from sheet.iter_rows(**options)
    except Exception as error:
        raise _damaged(path, error) from None


def _filled_rows(path: Path, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    n_cells = 0
    for line, row in enumerate(_rows(path, sheet, values_only=True), 1):
        check_size(path, n_cells=(n_cells := n_cells + max(len(row), 1)))
        values = [*row]
        while values and not clean(_as_text(values[-1])):
            values.pop()
        if values:
            yield line, values


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return "" if value is None else str(value)


def _check_results(path: Path, results: Any, formulas: Any) -> None:
    """Warn of formulas near the top that were never computed, as when a program wrote them."""
    for rows in islice(zip(_rows(path, results), _rows(path, formulas), strict=True), HEAD):
        for result, formula in zip(*rows, strict=True):
            if formula.data_type == "f" and result.value is None and result.data_type == "n":
                warnings.warn(
                    f"{path}: formulas such as {formula.coordinate} have no stored result, and "
                    "were read as blank. Open the workbook in a spreadsheet and save it.",
                    stacklevel=2,
                )
                return
