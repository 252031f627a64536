"""Dates as people write them: ``2024-05-01``, ``1-May-24``, ``5/1/2024 3:00 PM``."""

import calendar
import re
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

ISO = "ISO8601"
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "%d %m %Y", "%m %d %Y", "%y %m %d"
MAX_LENGTH = 60

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i + 1 for i, name in enumerate(_NAMES.split()) for n in (3, 4, None)}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|\b(of|at)\b")
_TIME = re.compile(
    r"(?:\b|(?<=\d)t)(?P<hour>\d\d?)(?=:\d|\s?[ap]\.?m\b)"
    r"(?::(?P<minute>\d\d))?(?::(?P<second>\d\d(?:\.\d+)?))?\s?(?:(?P<half>[ap])\.?m\b\.?)?"
    r"\s?(?:z\b|utc|gmt)?(?:(?P<sign>[+-])(?P<east>\d\d):?(?P<and_east>\d\d)?)?"
)
_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")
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
    texts = pd.Series([str(cell).strip() for cell in distinct], dtype=object)
    seconds = _since_1970(texts.where(texts.str.match(r"\d{4}-\d\d|\d{8}")))
    order = "".join(re.findall("%([dmy])", date_format.lower()))
    others = np.isnan(seconds)
    seconds[others] = [_parse(text.lower(), order) for text in texts[others]]
    return np.append(seconds, np.nan)[codes]


def _since_1970(cells: pd.Series) -> np.ndarray:
    dates = pd.to_datetime(cells, format=ISO, errors="coerce", utc=True)
    since = dates - pd.Timestamp(0, unit="s", tz="UTC")
    return np.array(since.dt.total_seconds().to_numpy(float, na_value=np.nan))


def _parse(text: str, order: str) -> float:
    if len(text) > MAX_LENGTH or _VERSION.fullmatch(text):
        return np.nan
    try:
        time = _TIME.search(text)
        rest = text.replace(time[0], " ") if time else text
        day = _parse_day(_WEEKDAY.sub(" ", rest), order)
        return calendar.timegm(day.timetuple()) + (_parse_time(time) if time else 0.0)
    except (KeyError, ValueError, OverflowError):
        return np.nan


def _parse_day(text: str, order: str) -> date:
    if re.search(r"[^\w\s,./-]", text):
        raise ValueError(text)
    parts = [number or word for number, word in _PART.findall(text)]
    named = [not part.isdecimal() for part in parts]
    if len(parts) == 2:  # A month, with its whole year.
        order = "ym" if parts[0].isdecimal() and len(parts[0]) == 4 else "my"
    elif len(parts) == 3 and parts[0].isdecimal() and len(parts[0]) == 4:
        order = "ymd"
    elif any(named):
        order = "mdy" if named[0] else "dmy"
    field = dict(zip(order, parts, strict=True))
    if len(field["y"]) not in ((4, 2) if "d" in field else (4,)):
        raise ValueError(text)
    year = int(field["y"])
    if len(field["y"]) == 2:
        year += 1900 if year > 68 else 2000  # As POSIX has it.
    return date(year, _MONTHS.get(field["m"]) or int(field["m"]), int(field.get("d", 1)))


def _parse_time(time: re.Match[str]) -> float:
    hour, minute, second, east, and_east = (
        float(time[name] or 0) for name in ("hour", "minute", "second", "east", "and_east")
    )
    if hour > 24 or minute > 59 or second >= 61:
        raise ValueError(time[0])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    offset = (60 * east + and_east) * (-1 if time["sign"] == "-" else 1)
    return 60 * (60 * hour + minute - offset) + second
