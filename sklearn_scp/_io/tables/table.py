"""A table that was read, and the way to its cells."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from .grid import CellIndex, clean


@dataclass(frozen=True)
class Table:
    """The cells of a file as they were written, without its title and its blank rows.

    Attributes
    ----------
    title : list of str
        What stood above the header.
    encoding : str or None
        None if the file was not text.
    named : bool
        Whether the header comes from the file. If not, it is ``column_1``, ``column_2``, ...
    """

    path: Path
    header: list[str]
    rows: CellIndex
    title: list[str]
    encoding: str | None
    named: bool = False

    def with_header(self) -> Self:
        """Return the table with its first row as the header."""
        header = self.rows.row(0, len(self.header))
        return replace(self, header=header, rows=self.rows[1:], named=True)

    def name(self, column: int) -> str:
        return clean(self.header[column]) or f"(column {column + 1})"

    def row(self, row: int) -> list[str]:
        return [*map(clean, self.rows.row(row, len(self.header)))]

    def cells(self, column: int) -> list[str]:
        return self.rows.column(column)

    def search(self, name: str) -> int | None:
        """Return the column of this name, in any case unless that leaves a choice."""
        if not self.named and name.isdecimal():
            name = f"column_{name}"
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
        if (column := self.search(name)) is not None:
            return column
        known = f"Its header holds: {listing([*map(self.name, range(len(self.header)))])}."
        if not self.named:
            known = f"It has no header, so give a number from 1 to {len(self.header)}."
        elif len(self.header) == 1:
            known += " If that is several names, pass their separator with --sep."
        raise ValueError(f"{self.path} has no column {name!r}. {known}")

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Return the error for a bad cell. `problem` continues the cell's quoted text."""
        cell = self.row(row)[column]
        return ValueError(
            f"{self.path}, line {self.rows.lines[row]} (row {row}), column {self.name(column)!r}: "
            f"{repr(cell[:60]) if cell else 'a blank'} {problem}"
        )


def listing(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
