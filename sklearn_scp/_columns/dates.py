"""Dates as people write them: ``2024-05-01``, ``1-May-24``, ``5/1/2024 3:00 PM``."""

import re
import warnings
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

ISO = "ISO8601"
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "%d %m %Y", "%m %d %Y", "%y %m %d"

# pandas would also take a lone month or number for a date, and fill in the rest from today.
_FORMS = (
    r"\d{1,4}[-./ ]\d\d?[-./ ]\d{1,4}",
    r"\d{1,4}(?:st|nd|rd|th)?(?: of)?[-./ ]*[a-z]{3,9}[-.,/ ]*\d{2,4}",
    r"[a-z]{3,9}[-./ ]+(?:\d\d?(?:st|nd|rd|th)?[-,/ ]+\d{2,4}|\d{4})",
    r"\d{4}[-/ ](?:\d\d?|[a-z]{3,9})$|\d\d?[-/]\d{4}$",
)
_SHAPE = rf"(?:[a-z]+,? )?(?:{'|'.join(_FORMS)})(?![\d.]\d).{{0,30}}$"
_NUMBERS = r"^[a-z, ]*(\d\d?)[-./ ](\d\d?)[-./ ](\d+)"
_VERSION = re.compile(r"(?!\d\d\.\d\d\.\d\d$)\d\d?\.\d\d?\.\d\d?")  # Such as 1.2.10.


def find_date_formats(cells: list[Any]) -> list[str]:
    """Return the orders of day and month that read the most cells, if that is over half of them.

    There are two for 01/02/2024 and 03/04/2024. Where no cell depends on the order, it is `ISO`.
    """
    texts = pd.Series([str(cell) for cell in cells if not isinstance(cell, date | timedelta)])
    if texts.empty:
        return [ISO] if cells else []
    read = {form: to_seconds(texts, form) for form in (ISO, DAY_FIRST, MONTH_FIRST, YEAR_FIRST)}
    n_bad = {form: np.isnan(values).sum() for form, values in read.items()}
    best = [form for form in read if n_bad[form] == min(n_bad.values())]
    if 2 * n_bad[best[0]] >= len(cells):
        return []
    is_open = best[:2] == [DAY_FIRST, MONTH_FIRST]
    is_open &= not np.array_equal(read[DAY_FIRST], read[MONTH_FIRST], equal_nan=True)
    return best[: 1 + is_open]


def to_seconds(cells: pd.Series, date_format: str) -> np.ndarray:
    """Return durations in seconds, dates in seconds since 1970, and NaN for anything else.

    Of `date_format` only the order of day and month counts, for cells that leave it open.
    """
    if (cells := cells.infer_objects()).dtype.kind == "m":
        return np.asarray(cells.dt.total_seconds().to_numpy(float, na_value=np.nan))
    if cells.dtype.kind == "M":
        return _since_1970(cells)
    codes, distinct = pd.factorize(cells)
    if len(distinct) and all(type(cell) is date for cell in distinct):  # Of any century.
        return np.append(np.array([*distinct], "datetime64[s]").astype(float), np.nan)[codes]
    texts = pd.Series([str(cell).strip() for cell in distinct], dtype=object)
    seconds = _since_1970(texts.where(texts.str.match(r"\d{4}-\d\d|\d{8}")))
    order = "".join(re.findall("%([dmy])", date_format.lower()))
    others = np.isnan(seconds)
    seconds[others] = _parse(texts[others].str.lower(), order)
    return np.append(seconds, np.nan)[codes]


def _since_1970(cells: pd.Series) -> np.ndarray:
    dates = pd.to_datetime(cells, format=ISO, errors="coerce", utc=True)
    since = dates - pd.Timestamp(0, unit="s", tz="UTC")
    return np.array(since.dt.total_seconds().to_numpy(float, na_value=np.nan))


def _parse(texts: pd.Series, order: str) -> np.ndarray:
    """pandas reads the dates. It may not swap day and month, nor pick the century by today's."""
    texts = texts.where(texts.str.match(_SHAPE) & ~texts.str.fullmatch(_VERSION.pattern), "")
    month = texts.str.extract(_NUMBERS)[order.find("m") % 3].astype(float)
    texts = texts.str.upper()  # As the names of time zones are.
    read = partial(pd.to_datetime, format="mixed", errors="coerce", utc=True)
    with warnings.catch_warnings(action="ignore"):
        first = {"dayfirst": order[:1] == "d", "yearfirst": order[:1] == "y"}
        in_order = read(texts.where(month.notna() & bool(order)), **first)
        dates = in_order.where(in_order.dt.month == month).fillna(read(texts.where(month.isna())))
    is_short = ~texts.str.contains(r"(?<![\d+])\d{4}(?!\d)")
    for years, is_off in (-100, dates.dt.year > 2068), (100, dates.dt.year < 1969):
        dates[is_short & is_off] += pd.DateOffset(years=years)  # As POSIX has it.
    return _since_1970(dates)
