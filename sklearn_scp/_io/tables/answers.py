"""The file that a person's answers are kept in: pairs, and labels of single rows.

It is a table of pairs with up to three more columns. ``key_i`` and ``key_j`` tell the rows by their
content, so an answer stays with them when the table changes. A line with a ``given_label`` labels
the row i.
"""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ..outputs import atomic
from .links import words
from .pair_columns import KEYS, LABEL
from .pairs import FileHints
from .text import read_bytes
from .write import format_row, separator_for

_WORDS = {1: "must", -1: "cannot"}


@dataclass
class AnswerFile:
    """The lines of a file, and its form, which new lines follow. Each change is saved at once.

    Attributes
    ----------
    names, keys : list of str
        What the file calls each row of the table, and its key. With ids there are no keys.
    columns : list of int
        The places of the two rows and of the link.
    words : dict
        How the file writes a must-link (1) and a cannot-link (-1).
    lines : list of tuple
        The rows that each line is about, which are none if they are gone, and its cells.
    """

    path: Path
    names: list[str]
    keys: list[str]
    separator: str
    encoding: str = "utf-8"
    title: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=lambda: ["i", "j", "link"])
    columns: list[int] = field(default_factory=lambda: [0, 1, 2])
    words: dict[int, str] = field(default_factory=_WORDS.copy)
    lines: list[tuple[tuple[int, ...], list[str]]] = field(default_factory=list)

    @classmethod
    def new(cls, path: Path, names: list[str], keys: list[str]) -> Self:
        return cls(path, names, keys, separator_for(path))

    @classmethod
    def like(cls, hints: FileHints, names: list[str], keys: list[str]) -> Self:
        """Return the file that these `hints` were read from."""
        table = hints.table
        encoding = table.source.encoding or ""
        if (
            not encoding
            or "\n".encode(encoding.removesuffix("-sig")) != b"\n"
            or read_bytes(table.path) != table.path.read_bytes()
        ):
            raise ValueError(
                f"--ask cannot add answers to {table.path}. Save it as plain CSV in UTF-8."
            )
        separator = table.source.separator.replace(" ", "\t")  # Spaces cannot part a blank.
        title = [f"sep={separator}"] * table.source.is_declared + table.title
        header = table.header if table.named else ["i", "j", "link", "weight"][: len(table.header)]
        self = cls(table.path, names, keys, separator, encoding, title)
        self.header, self.columns = [*header, *table.header[len(header) :]], hints.columns[:3]
        for rows, (_, cells) in zip(hints.rows, table.records(), strict=True):
            self.lines.append((rows, [*cells]))
            self._name(*self.lines[-1])
        links = (cells[self.columns[2]] for rows, cells in self.lines if len(rows) == 2)
        self.words |= zip(hints.pairs.signs.tolist(), links, strict=True)
        return self

    def add_pair(self, i: int, j: int, sign: int) -> None:
        self._add((i, j), self.columns[2], self.words[sign])

    def add_label(self, row: int, label: str) -> None:
        self._add((row,), self._column(LABEL), label)

    def remove(self, rows: tuple[int, ...]) -> None:
        """Take back every answer about these rows."""
        self._save([line for line in self.lines if sorted(line[0]) != sorted(rows)])

    def last(self) -> tuple[int, ...]:
        """Return the rows of the last answer, if there is one."""
        return next((rows for rows, _ in reversed(self.lines) if rows), ())

    def times_answered(self) -> Counter[frozenset[int]]:
        return Counter(frozenset(rows) for rows, _ in self.lines)

    def _add(self, rows: tuple[int, ...], column: int, answer: str) -> None:
        cells = [answer if at == column else "" for at in range(len(self.header))]
        self._name(rows, cells)
        self._save([*self.lines, (rows, cells)])

    def _name(self, rows: tuple[int, ...], cells: list[str]) -> None:
        """Write the rows into the cells, as they are now called."""
        for row, column, key in zip(rows, self.columns, KEYS, strict=False):
            cells[column] = self.names[row]
            if self.keys:
                at = self._column(key)
                cells += [""] * (len(self.header) - len(cells))
                cells[at] = self.keys[row]

    def _column(self, name: str) -> int:
        """Return the place of one of our own columns, which is added if need be."""
        if name not in (present := ["_".join(words(cell)) for cell in self.header]):
            self.header.append(name)
        return [*present, name].index(name)

    def _save(self, lines: list[tuple[tuple[int, ...], list[str]]]) -> None:
        rows = [
            self.header,
            *(cells + [""] * (len(self.header) - len(cells)) for _, cells in lines),
        ]
        text = "".join(f"{line}\r\n" for line in self.title)
        text += "".join(format_row(cells, self.separator) for cells in rows)
        try:
            data = text.encode(self.encoding)
        except UnicodeEncodeError:
            data = text.encode("utf-8-sig")
        with atomic(self.path) as file:
            file.write(data)
        self.lines = lines
