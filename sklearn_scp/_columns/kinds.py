"""What each column of a raw table holds: numbers, dates, categories, text, vectors or nothing."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils.placeholders import is_missing
from .cells import clean
from .dates import ISO, find_date_formats, to_seconds
from .numerals import SAMPLE, Notation, sample
from .words import UNSPACED, split_words

MAX_CATEGORIES = 64  # That get a feature each.
MAX_SINGLES = 0.9  # The share of cells that are equal to no other, past which a column holds ids.
MIN_VECTORS = 0.9  # The share of lists that have to be of one length.
USED = ("number", "date", "category", "text", "vector")
PLAIN = Notation(unit="", mark=None)

_THINGS = (
    "customer|client|user|person|patient|subject|student|employee|sample|record|row|item|order"
)
_ID_NAME = re.compile(
    rf"(?i:#|index|row|(.*[ _.-]|{_THINGS})?id|id[ _.-].*|unnamed: 0|__index_level_0__)"
    r"|.*[a-z]I[Dd]|\(column \d+\)|"
)
# These may also name a measurement, as "lipid" and "NO" do.
_WEAK_ID_NAME = re.compile(
    rf"(?i:.*(id|idx|index|key|no\.?|nr\.?|num|number)|{_THINGS})|I[Dd][A-Z].*"
)
_LISTS = (list, tuple, set, dict, np.ndarray)


@dataclass(frozen=True)
class Column:
    """The kind of a column, and how to read its cells.

    Attributes
    ----------
    kind : {"number", "date", "category", "text", "vector", "ids", "constant", "empty", "lists"}
        The last four give no features.
    notation : Notation
        Of numbers that are written as text.
    date_format : str
        Of dates that are.
    width : int
        Of vectors.
    """

    kind: str
    notation: Notation = PLAIN
    date_format: str = ISO
    width: int = 0

    def read(self, cells: pd.Series, effect: str) -> tuple[np.ndarray, np.ndarray]:
        """Return floats with NaN for a blank, and dates in seconds, or else strings.

        Also tell which cells are bad, and warn of the `effect` that those have.
        """
        if self.kind not in ("number", "date", "vector"):
            return as_text(cells), np.zeros(len(cells), bool)
        values, bad = self.parse(cells)
        if bad.any():
            what, fault = {
                "number": ("numbers", "are none or have another unit"),
                "date": ("dates", "are none or are written another way"),
                "vector": (f"vectors of {self.width} numbers", "do not"),
            }[self.kind]
            other = "" if self.kind == "vector" else ", or give the column the dtype 'category'"
            warnings.warn(
                f"The column {cells.name!r} holds {what}, but {bad.sum()} cell(s) such as "
                f"{str(cells[bad].iloc[0])[:60]!r} {fault}. {effect} Correct them{other}.",
                stacklevel=2,
            )
        return values, bad

    def parse(self, cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Return the values of numbers, dates or vectors, and which cells are bad."""
        if self.kind == "number":
            bad = np.isinf(values := self.notation.read(cells))
            return np.where(bad, np.nan, values), bad
        if self.kind == "date":
            bad = np.isnan(values := to_seconds(cells, self.date_format))
        else:
            vectors = [_as_vector(cell) for cell in cells.tolist()]
            bad = np.array([len(vector) != self.width for vector in vectors])
            blank = np.full(self.width, np.nan)
            values = np.array([v if len(v) == self.width else blank for v in vectors], float)
        bad &= cells.notna().to_numpy()
        bad[bad] = [not is_missing(clean(str(cell).strip("[]"))) for cell in cells[bad]]
        return values, bad


def classify(cells: pd.Series, find_ids: bool) -> Column:
    """Tell what a column holds, from its dtype, its name and its cells."""
    if not (column := _find_quantity(cells)):
        return _classify_text(cells, find_ids)
    if column.kind == "lists":
        return column
    values = column.parse(cells)[0]
    filled = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    if not len(filled):
        return Column("empty")
    if (filled == filled[0]).all():
        return Column("constant")
    is_ids = find_ids and column.kind == "number" and _are_ids(str(cells.name).strip(), filled)
    return Column("ids") if is_ids else column


def identify_field(cells: pd.Series, find_ids: bool) -> str:
    """Return "field" for a column by which records can be matched, or else what it holds."""
    if cells.dtype.kind == "O" and any(isinstance(cell, _LISTS) for cell in sample(cells)):
        return "lists"
    counts = pd.Series(as_text(cells), dtype=object).value_counts()
    if all(map(is_missing, counts.index)):
        return "empty"
    if len(counts) == 1:
        return "constant"
    if not find_ids or len(counts) < len(cells):
        return "field"
    name = str(cells.name).strip()
    is_numbering = cells.dtype.kind in "iuf" and _are_ids(name, cells.to_numpy(float, na_value=-1))
    return "ids" if is_numbering or _ID_NAME.fullmatch(name) else "field"


def _find_quantity(cells: pd.Series) -> Column | None:
    """Return the column if most of its cells are numbers, dates, vectors or other lists."""
    if cells.dtype.kind in "iufmM":
        return Column("number" if cells.dtype.kind in "iuf" else "date")
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype.kind != "O":
        return None
    drawn = [c for c in sample(cells) if not isinstance(c, str) or not is_missing(clean(c))]
    widths = Counter(len(_as_vector(cell)) for cell in drawn).most_common(1)
    if widths and widths[0][0] > 1 and widths[0][1] > MIN_VECTORS * len(drawn):
        return Column("vector", width=widths[0][0])
    if any(isinstance(cell, _LISTS) for cell in drawn):
        return Column("lists")
    if notation := Notation.of(cells):
        return Column("number", notation)
    formats = find_date_formats(drawn)
    if len(formats) > 1:
        warnings.warn(
            f"The dates in the column {cells.name!r} may have the day first or the month, so they "
            "are not read as dates. Write them like 2024-12-31.",
            stacklevel=2,
        )
    return Column("date", date_format=formats[0]) if len(formats) == 1 else None


def _classify_text(cells: pd.Series, find_ids: bool) -> Column:
    counts = pd.Series(as_text(cells), dtype=object).value_counts()
    if all(map(is_missing, counts.index)):
        return Column("empty")
    if len(counts) == 1:
        return Column("constant")
    if find_ids and _ID_NAME.fullmatch(str(cells.name).strip()):
        return Column("ids")
    counts = counts.drop("", errors="ignore").sort_index()
    is_unique = (counts == 1).sum() > max(MAX_SINGLES * counts.sum(), 1)
    if len(counts) > min(MAX_CATEGORIES, counts.sum() / 2) and _are_texts(counts.index.tolist()):
        return Column("text")
    return Column("ids" if find_ids and is_unique else "category")


def _are_texts(distinct: list[str]) -> bool:
    """Tell whether most have several words, and some word is in several but not in all."""
    texts = distinct[:: 1 + len(distinct) // SAMPLE]
    if not np.median([len(text.split()) > 1 or bool(UNSPACED.search(text)) for text in texts]):
        return False
    counts = Counter(word for text in texts for word in set(split_words(text)))
    return any(1 < count < len(texts) and _is_word(word) for word, count in counts.items())


def _is_word(word: str) -> bool:
    return not word.isascii() or (len(word) > 1 and word.isalpha())


def _as_vector(cell: Any) -> np.ndarray:
    """Return the numbers of a list, also one written as ``[1, 2]`` or ``[1 2]``, or else none."""
    if isinstance(cell, str) and cell[:1] + cell[-1:] == "[]":
        cell = cell[1:-1].replace(",", " ").split()
    elif not isinstance(cell, list | tuple | np.ndarray) or isinstance(next(iter(cell), ""), str):
        return np.empty(0)
    try:
        vector = np.asarray(cell, float)
    except (TypeError, ValueError):
        return np.empty(0)
    return vector if vector.ndim == 1 else np.empty(0)


def _are_ids(name: str, numbers: np.ndarray) -> bool:
    """Tell whether the values and the name together show ids, or the values count the rows."""
    if (numbers[:10] % 1).any() or (numbers % 1).any() or numbers.min() < 0:
        return False
    if _ID_NAME.fullmatch(name):
        return True
    if len(numbers) < 10:
        return False
    if _WEAK_ID_NAME.fullmatch(name):
        steps = np.diff(np.sort(numbers))
        return bool(steps.min() > 0 and np.median(steps) == 1)
    return bool(numbers[0] <= 1 and (np.diff(numbers) == 1).all())


def as_text(cells: pd.Series) -> np.ndarray:
    """Return strings, with "" for a blank. A whole number reads the same as an int or a float."""
    codes, values = pd.factorize(cells)
    return np.array([*map(_text_of, values), ""], object)[codes]


def _text_of(cell: Any) -> str:
    if isinstance(cell, bytes):
        return clean(cell.decode(errors="replace"))
    return clean(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
