"""The text of cells."""

from collections.abc import Collection
from unicodedata import normalize

_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")


Record = tuple[int, list[str]]  # The line on which a row starts, from 1, and its cells as written.


def clean(cell: str) -> str:
    """Return the cell without padding and invisible characters, and with accents in one form."""
    return (cell if cell.isascii() else normalize("NFC", cell.translate(_INVISIBLE))).strip()


def extent(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return next((i for i in range(len(cells), 0, -1) if clean(cells[i - 1])), 0)


def pad(cells: list[str], width: int) -> list[str]:
    """Return the cells cut to `width`, or filled up with blanks."""
    return cells if len(cells) == width else cells[:width] + [""] * (width - len(cells))


def listing(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def fold(text: str) -> str:
    return normalize("NFKC", text).casefold().rstrip(".")


def has_lookalikes(texts: Collection[str]) -> bool:
    """Tell whether some of these distinct texts differ only in case, form or a full stop."""
    return len({fold(text) for text in texts}) < len(texts)
