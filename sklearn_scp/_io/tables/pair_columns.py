"""Find the header of a table of pairs, and what each of its columns holds."""

import re
from collections.abc import Callable
from itertools import combinations, islice

from ..._columns.cells import clean, listing
from ..._columns.numbers import is_number
from .header import HEAD
from .links import is_statement, parse_link, question, words
from .table import Table

KEYS, LABEL = ("key_i", "key_j"), "given_label"  # The columns that the command adds itself.
# 7, 7.0, or 7.000e+00 as numpy.savetxt writes it.
_ROW_NUMBER = re.compile(r"\+?\d{1,18}([.,]00?)?|\d\.\d+e\+\d\d")
_LINK_NAMES = {"link", "label", "type", "kind", "constraint", "relation", "answer", "sign"}
_WEIGHT_NAMES = {"weight", "weights", "w", "confidence", "conf", "certainty"}
# The words in which the names of two ends differ, as in "row_a" and "row_b".
_ENDS = "i/j a/b 0/1 1/2 x/y u/v l/r left/right first/second from/to source/target"
_COUNTERPARTS = {frozenset(pair.split("/")) for pair in _ENDS.split()}


def parse_row(cell: str, rows: range | dict[str, int]) -> int | None:
    """Return the index of the row that a number or an id refers to, or None."""
    if not isinstance(rows, range):
        return rows.get(cell, rows.get(cell.removeprefix("'")))  # As a formula is escaped.
    if not _ROW_NUMBER.fullmatch(cell):
        return None
    number = float(cell.replace(",", "."))
    return rows.index(int(number)) if number.is_integer() and int(number) in rows else None


def find_header(table: Table, rows: range | dict[str, int]) -> Table:
    """Return the table with its first row as the header, unless that row is a pair."""
    if table.named:
        return table
    first = table.row(0)
    if first == [str(column) for column in range(len(first))]:  # As pandas names columns.
        return table.with_header()
    links = [c for c, cell in enumerate(first) if parse_link(cell, 1)]
    if any(map(is_number, first)) and (links or all(map(is_number, first[:2]))):
        return table
    is_pair = links and any(parse_row(cell, rows) is not None for cell in first)
    if is_pair and is_statement(first[links[-1]]) and len(table) > 1:
        is_pair = is_statement(table.row(1)[links[-1]])  # Or "same" is the name above yes and no.
    return table if is_pair else table.with_header()


def find_columns(table: Table, rows: range | dict[str, int]) -> list[int]:
    """Return the columns of the two rows, of the link and, if there is one, of the weight."""
    columns = list(range(len(table.header)))
    if len(columns) < 3:
        raise ValueError(
            f"{table.path} has {len(columns)} column(s), but pairs need three: two rows, and a "
            "link such as must or cannot. Add the link, or pass the separator with --sep."
        )
    weight = table.search("weight")
    standard = [table.search(name) for name in ("i", "j", "link")]
    if None not in standard:
        return [column for column in [*standard, weight] if column is not None]
    if not table.named or table.header == [*map(str, columns)]:
        return columns[:4]
    return _infer_columns(table, rows)


def own_columns(table: Table) -> list[int | None]:
    places = {"_".join(words(name)): c for c, name in enumerate(table.header) if table.named}
    return [places.get(name) for name in (*KEYS, LABEL)]


def _infer_columns(table: Table, rows: range | dict[str, int]) -> list[int]:
    """Go by the names where they tell, and else by what the cells hold."""
    columns, names = range(len(table.header)), [*map(words, table.header)]
    weights = [c for c in columns if " ".join(names[c]) in _WEIGHT_NAMES][:1]
    free = [c for c in columns if names[c] and c not in (*weights, *own_columns(table))]
    ends = [pair for pair in combinations(free, 2) if _are_counterparts(*(names[c] for c in pair))]
    if len(ends) > 1:
        ends = [pair for pair in ends if all(_holds_rows(table, c, rows) for c in pair)]
    free = [c for c in free if len(ends) != 1 or c not in ends[0]]

    links = [c for c in free if _holds(table, c, lambda cell: parse_link(cell, 1))]
    named = [c for c in free if question(table.name(c)) or _LINK_NAMES & set(names[c])]
    links = [c for c in links if c in named] or named or links or (free if len(free) == 1 else [])
    if len(ends) != 1:
        free = [c for c in free if c not in links]
        free = free if len(free) == 2 else [c for c in free if _holds_rows(table, c, rows)]
        ends = [*combinations(free, 2)]
    if len(ends) != 1 or len(links) != 1:
        raise ValueError(
            f"{table.path}: cannot tell which columns hold the two rows and the link, among "
            f"{listing([*map(table.name, columns)])}. Name them with --pair-columns I J LINK."
        )
    return [*ends[0], *links, *weights]


def _are_counterparts(first: list[str], second: list[str]) -> bool:
    return frozenset(first) ^ frozenset(second) in _COUNTERPARTS


def _holds_rows(table: Table, column: int, rows: range | dict[str, int]) -> bool:
    return _holds(table, column, lambda cell: parse_row(cell, rows))


def _holds(table: Table, column: int, parse: Callable[[str], int | None]) -> bool:
    """Tell whether nearly all cells can be parsed. The few that cannot are reported later."""
    cells = [clean(cells[column]) for _, cells in islice(table.records(), HEAD)]
    return sum(parse(cell) is not None for cell in cells) >= 0.9 * len(cells)
