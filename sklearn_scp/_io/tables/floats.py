"""Turn the plain numbers of a text into floats, in compiled code.

Each result is the one that `float` gives. A cell that cannot be settled cheaply is left as NaN.
"""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
from joblib import cpu_count

from ..._utils.kernel import kernel

_PLUS, _MINUS, _ZERO, _QUOTE, _SPACE = b'+-0" '
_EXPONENT_MARKS = tuple(b"eE")
_MAX_POWER = 64
_BLOCK = 200_000  # The cells that a thread takes at a time.


def _power_of_ten(power: int) -> tuple[int, float]:
    """Return the leading 64 bits of ``10 ** power``, and the value of the last of them."""
    unit = Fraction(2) ** (int(np.floor(power * np.log2(10))) - 63)
    return Fraction(10) ** power // unit, float(unit)


_POWERS = [*map(_power_of_ten, range(-_MAX_POWER, _MAX_POWER + 1))]
_LEADING_BITS = np.array([bits for bits, _ in _POWERS], np.uint64)
_UNITS = np.array([unit for _, unit in _POWERS])
_EXACT_TENS = np.array([float(10**power) for power in range(23)])


def parse_cells(
    data: bytes,
    bounds: np.ndarray,
    first: np.ndarray,
    widths: np.ndarray,
    marks: dict[int, str | None],
) -> np.ndarray:
    """Do the work of `CellIndex.numbers`."""
    text, columns = np.frombuffer(data, np.uint8), np.array([*marks], np.int64)
    codes = np.array([ord(mark) if mark else -1 for mark in marks.values()], np.int64)
    first, widths = np.ascontiguousarray(first), np.ascontiguousarray(widths)
    values = np.empty((len(columns), len(first)))
    step = 1 + _BLOCK // max(len(columns), 1)

    def fill(start: int) -> None:
        stop = min(start + step, len(first))
        _fill(text, bounds, first, widths, columns, codes, start, stop, values)

    if len(first) <= step:
        fill(0)
    else:
        with ThreadPoolExecutor(min(cpu_count(), 8)) as pool:
            list(pool.map(fill, range(0, len(first), step)))
    return values


@kernel
def _fill(
    text: np.ndarray,
    bounds: np.ndarray,
    first: np.ndarray,
    widths: np.ndarray,
    columns: np.ndarray,
    marks: np.ndarray,
    start: int,
    stop: int,
    values: np.ndarray,
) -> None:
    for row in range(start, stop):
        for c in range(len(columns)):
            values[c, row] = np.nan
            if columns[c] >= widths[row]:
                continue
            k = first[row] + columns[c]
            at, end = bounds[k] + 1, np.int64(bounds[k + 1])
            if at < end and text[at] == _QUOTE:
                at, end = at + 1, end - 1
            while at < end and text[at] == _SPACE:
                at += 1
            while at < end and text[end - 1] == _SPACE:
                end -= 1
            if at == end:
                continue

            sign = 1 - 2 * (text[at] == _MINUS)
            at += (text[at] == _MINUS) | (text[at] == _PLUS)
            begin, point, digits = at, -1, np.uint64(0)
            while at < end:
                if _ZERO <= text[at] <= _ZERO + 9 and digits < np.uint64(10**18):
                    digits = digits * np.uint64(10) + np.uint64(text[at] - _ZERO)
                elif text[at] == marks[c] and point < 0:
                    point = at
                else:
                    break
                at += 1
            if at - begin == (point >= 0):
                continue
            power = 0 if point < 0 else point + 1 - at

            if marks[c] >= 0 and at + 1 < end and text[at] in _EXPONENT_MARKS:
                direction, exponent = 1 - 2 * (text[at + 1] == _MINUS), 0
                at += 1 + (at + 2 < end and text[at + 1] in (_PLUS, _MINUS))
                while at < end and _ZERO <= text[at] <= _ZERO + 9 and exponent < 1000:
                    exponent, at = 10 * exponent + text[at] - _ZERO, at + 1
                power += direction * exponent
            if at == end:
                values[c, row] = sign * _scale(digits, power)


@kernel
def _scale(digits: np.uint64, power: int) -> float:
    """Return the float nearest to ``digits * 10 ** power``, or NaN if that takes more bits.

    This is the first step of the Eisel-Lemire algorithm.
    """
    if digits == 0 or (digits <= np.uint64(2**53) and -len(_EXACT_TENS) < power <= 0):
        return float(digits) / _EXACT_TENS[-power] if digits else 0.0
    if abs(power) > _MAX_POWER:
        return np.nan
    one, half, low = np.uint64(1), np.uint64(32), np.uint64(2**32 - 1)
    unit = _UNITS[power + _MAX_POWER] * 2.0**64
    while digits < np.uint64(2**63):
        digits, unit = digits << one, unit / 2
    ten = _LEADING_BITS[power + _MAX_POWER]
    a, b, c, d = digits >> half, digits & low, ten >> half, ten & low
    middle = (a * d & low) + (b * c & low) + (b * d >> half)
    product = a * c + (a * d >> half) + (b * c >> half) + (middle >> half)
    # The true product lies less than 2 above these upper 64 bits, so the ends must round alike.
    nearest = float(product - one)
    return nearest * unit if nearest == float(product + np.uint64(2)) else np.nan
