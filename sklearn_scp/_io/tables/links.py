"""The ways in which people write that two rows do, or do not, belong together."""

import re

from ..._columns.numbers import parse_fraction
from .table import Table

# A statement means the same in any column. An answer depends on what the column's name asks.
_STATEMENTS = {
    **dict.fromkeys(["must", "mustlink", "ml", "same", "together", "match", "similar"], 1),
    **dict.fromkeys(["cannot", "cannotlink", "cl", "different", "apart", "dissimilar"], -1),
    **dict.fromkeys(["nomatch", "nonmatch"], -1),
}
_ANSWERS = {
    **dict.fromkeys(["yes", "y", "true", "t"], 1),
    **dict.fromkeys(["no", "n", "false", "f"], -1),
}
_ASKS_TOGETHER = re.compile(r"same|together|match|similar|duplicate|equal|linked|must|\bml\b")
_ASKS_APART = re.compile(
    r"\bdiff|distinct|apart|separate|dissimilar|mismatch|unequal|can ?not|\bcl\b"
    rf"|\b(not?|non|un) ?({_ASKS_TOGETHER.pattern})"
)


def words(name: str) -> list[str]:
    """Split a name such as ``isSame`` or ``row_1`` into its words, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def question(name: str) -> int:
    """Return 1 if a column's name asks whether rows are together, -1 if apart, and else 0."""
    phrase = " ".join(words(name))
    if re.search(r"\b(must|ml|same)\b.*\b(cannot|cl|different)\b", phrase):
        return 0  # It lists both kinds.
    return -1 if _ASKS_APART.search(phrase) else int(bool(_ASKS_TOGETHER.search(phrase)))


def is_statement(cell: str) -> bool:
    return _key(cell) in _STATEMENTS


def parse_link(cell: str, asked: int = 0) -> int | None:
    """Return 1 for a must-link, -1 for a cannot-link, or None. `asked` comes from `question`."""
    if is_statement(cell):
        return _STATEMENTS[_key(cell)]
    answer = _ANSWERS.get(_key(cell)) or parse_fraction(cell)
    if answer == 0 and asked:
        answer = -1
    return int(answer) * (asked or 1) if answer in (1, -1) and answer else None


def read_links(table: Table, column: int) -> list[int]:
    cells, asked = table.cells(column), question(table.name(column))
    distinct = dict.fromkeys(cells)
    numbers = {cell: parse_fraction(cell) for cell in distinct}
    signs = {}
    for cell in distinct:
        sign = parse_link(cell, asked)
        if numbers[cell] == 0 and (sign is None or -1 in numbers.values()):
            raise table.error(
                cells.index(cell),
                column,
                "is not a link: it could mean apart or unknown. Write -1 for apart, or name a "
                "column of only 1 and 0 'same'.",
            )
        if sign is None:
            raise table.error(
                cells.index(cell),
                column,
                "is not a link. Write 1, must, ML, yes or true, or -1, cannot, CL, no or false.",
            )
        signs[cell] = sign
    return [signs[cell] for cell in cells]


def _key(cell: str) -> str:
    return re.sub(r"[\s_-]", "", cell.casefold())
