"""Read the values of options."""

import argparse
import codecs
import math
import re
from typing import NamedTuple


class Quantity(NamedTuple):
    """A `value` in a unit of length to some `power`."""

    value: float
    unit: str
    power: int


def _whole(text: str, low: int, high: float, expected: str) -> int:
    if not text.removeprefix("-").isdecimal() or not low <= int(text) <= high:
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")
    return int(text)


def integer(text: str) -> int:
    return _whole(text, -(2**31), 2**32 - 1, "a whole number")


def coordinate(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return int(value) if value.is_integer() else value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, got {text!r}")


def box(text: str) -> list[float]:
    if len(numbers := [*map(coordinate, text.split())]) not in (4, 6):
        raise argparse.ArgumentTypeError(f"expected 4 numbers, or 6 in a volume, got {text!r}")
    return numbers


def count(text: str) -> int:
    return _whole(text, 1, math.inf, "a whole number from 1")


def port(text: str) -> int:
    return _whole(text, 0, 65535, "a port from 0 to 65535")


def _quantity(text: str) -> Quantity | None:
    plain = text.replace("²", "2").replace("³", "3")
    found = re.fullmatch(r"(\d*\.?\d+) *(?!px)([^\W\d]{2,}|[mÅ])\^?([23]?)", plain)
    return Quantity(float(found[1]), found[2], int(found[3] or 1)) if found else None


def area(text: str) -> int | Quantity:
    if (found := _quantity(text)) and found.power > 1:
        return found
    return _whole(text, 0, math.inf, "a whole number of pixels, or a size such as 20um2 or 90um3")


def width(text: str) -> float | Quantity:
    if (found := _quantity(text)) and found.power == 1 and found.value > 0:
        return found
    try:
        return length(text.removesuffix("px"))
    except argparse.ArgumentTypeError:
        expected = "a positive number of pixels, or a length such as 8um"
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}") from None


def seed(text: str) -> int:
    return _whole(text, 0, 2**32 - 1, f"a whole number from 0 to {2**32 - 1}")


def jobs(text: str) -> int:
    return -1 if text == "-1" else count(text)


def axis(text: str) -> int | str | None:
    if text == "auto":
        return text
    return None if text.lower() == "none" else _whole(text, -4, 3, "an axis from -4 to 3, or none")


def length(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected positive numbers with spaces between, got {text!r}")


def share(text: str) -> float:
    try:
        if 0 <= float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a share from 0 to below 1, got {text!r}")


def encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"unknown encoding {text!r}") from None
