"""What each column of a raw table holds: numbers, dates, categories, text, or nothing of use."""

import re
import warnings
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._io.tables.cells import clean
from .._io.tables.numerals import Notation, sample
from .._utils.placeholders import is_missing

MAX_CATEGORIES = 64  # That get a feature each.
MAX_SINGLES = 0.9  # The share of cells that are equal to no other, past which a column holds ids.
USED = ("number", "date", "category", "text")
PLAIN = Notation(unit="", mark=".")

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
WORD = re.compile(r"[\u3040-\u9fff]|\b[^\W\d_]{2,}\b")
_WORD_BREAK = re.compile(r"\s|[\u3040-\u9fff]")  # Chinese and Japanese have no spaces.


@dataclass(frozen=True)
class Column:
    """The kind of a column, and how to read its cells.

    Attributes
    ----------
    kind : {"number", "date", "category", "text", "ids", "constant", "empty", "lists"}
        The last four give no features.
    notation : Notation
        Of numbers that are written as text.
    date_format : str
        Of dates that are.
    """

    kind: str
    notation: Notation = PLAIN
    date_format: str = "ISO8601"

    def read(self, cells: pd.Series) -> np.ndarray:
        """Return floats with NaN for a blank, and dates in seconds, or else strings."""
        if self.kind == "date":
            return _seconds(cells, self.date_format)
        if self.kind != "number":
            return _as_text(cells)
        values = self.notation.read(cells)
        if (bad := np.isinf(values)).any():
            warnings.warn(
                f"The column {cells.name!r} holds numbers, but {bad.sum()} cell(s) such as "
                f"{cells[bad].iloc[0]!r} are none or have another unit. They count as blank. "
                "Correct them, or give the column the dtype 'category'.",
                stacklevel=2,
            )
        return np.where(bad, np.nan, values)


def classify(cells: pd.Series, find_ids: bool) -> Column:
    """Tell what a column holds, from its dtype, its name and its cells."""
    dtype, drawn = cells.dtype, sample(cells) if cells.dtype.kind == "O" else []
    if any(isinstance(cell, list | tuple | set | dict | np.ndarray) for cell in drawn):
        return Column("lists")
    if isinstance(dtype, pd.CategoricalDtype) or dtype.kind == "b":
        return _classify_text(cells, find_ids)
    if dtype.kind in "iuf" or (dtype.kind == "O" and (notation := Notation.of(cells))):
        column = Column("number", PLAIN if dtype.kind in "iuf" else notation or PLAIN)
        values = column.notation.read(cells)
    elif date_format := "ISO8601" if dtype.kind in "mM" else _find_date_format(drawn):
        column = Column("date", date_format=date_format)
        values = column.read(cells)
    else:
        return _classify_text(cells, find_ids)

    filled = values[np.isfinite(values)]
    if not len(filled):
        return Column("empty")
    if (filled == filled[0]).all():
        return Column("constant")
    is_ids = find_ids and column.kind == "number" and _are_ids(str(cells.name).strip(), filled)
    return Column("ids") if is_ids else column


def _classify_text(cells: pd.Series, find_ids: bool) -> Column:
    counts = pd.Series(_as_text(cells), dtype=object).value_counts()
    if all(map(is_missing, counts.index)):
        return Column("empty")
    if len(counts) == 1:
        return Column("constant")
    if find_ids and _ID_NAME.fullmatch(str(cells.name).strip()):
        return Column("ids")
    counts = counts.drop("", errors="ignore")
    is_unique = (counts == 1).sum() > max(MAX_SINGLES * counts.sum(), 1)
    has_words = np.median([bool(_WORD_BREAK.search(text)) for text in counts.index[:1000]])
    if has_words and len(counts) > min(MAX_CATEGORIES, counts.sum() / 2) and _shares_words(counts):
        return Column("text")
    return Column("ids" if find_ids and is_unique else "category")


def _shares_words(counts: pd.Series) -> bool:
    """Tell whether some word is in several of the distinct texts, and not in all of them."""
    words = pd.Series([w for text in counts.index for w in set(WORD.findall(text.lower()))])
    return bool(words.value_counts().between(2, len(counts) - 1).any())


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


def _find_date_format(cells: list[Any]) -> str | None:
    """Return the one format that all cells fit. There is none for 01/02/2024 and 03/04/2024."""
    texts = [clean(str(cell)) for cell in cells if not isinstance(cell, date | timedelta)]
    if not (texts := [text for text in texts if not is_missing(text)]):
        return "ISO8601" if any(isinstance(cell, date | timedelta) for cell in cells) else None
    with warnings.catch_warnings(action="ignore"):  # That the day did not come first.
        guesses = {guess_datetime_format(texts[0], dayfirst) for dayfirst in (False, True)}
    for formats in (["ISO8601"], [f for f in guesses if f and "%Y" in f]):
        fitting = [f for f in formats if not np.isnan(_seconds(pd.Series(texts), f)).any()]
        if len(fitting) == 1:
            return fitting[0]
    return None


def _seconds(cells: pd.Series, date_format: str) -> np.ndarray:
    """Return durations in seconds, and dates in seconds since 1970."""
    if (cells := cells.infer_objects()).dtype.kind != "m":
        cells = cells if cells.dtype.kind == "M" else pd.Series(_as_text(cells))
        dates = pd.to_datetime(cells, format=date_format, errors="coerce", utc=True)
        cells = dates - pd.Timestamp(0, unit="s", tz="UTC")
    return cells.dt.total_seconds().to_numpy(float, na_value=np.nan)


def _as_text(cells: pd.Series) -> np.ndarray:
    """Return strings, with "" for a blank. A whole number reads the same as an int or a float."""
    codes, values = pd.factorize(cells)
    texts = [clean(str(int(v) if isinstance(v, float) and v.is_integer() else v)) for v in values]
    return np.array([*texts, ""], object)[codes]
