"""Units of length and of time, as the image formats spell them."""

import re

# The prefixes of the SI from 10 ** -24 to 10 ** 24, in steps of 1,000, and those near 1.
_NAMES = "yocto zepto atto femto pico nano micro milli kilo mega giga tera peta exa zetta yotta"
_NAMES += " centi deci deca hecto"
_SYMBOLS = [*"yzafpnµmkMGTPEZYcd", "da", "h"]
_POWERS = [*range(-24, 0, 3), *range(3, 25, 3), -2, -1, 1, 2]

_METRES = {f"{symbol}m": 10.0**power for symbol, power in zip(_SYMBOLS, _POWERS, strict=True)}
_METRES |= {"m": 1.0, "Å": 1e-10, "in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
_METRES |= {"thou": 2.54e-5, "pc": 3.085677581491367e16}

# As OME-Zarr has them.
FULL_NAMES = {f"{s}m": f"{name}meter" for s, name in zip(_SYMBOLS, _NAMES.split(), strict=True)}
FULL_NAMES |= {"m": "meter", "Å": "angstrom", "in": "inch", "ft": "foot", "yd": "yard"}
FULL_NAMES |= {"mi": "mile", "pc": "parsec"}

FULL_NAMES |= {"s": "second", "ms": "millisecond", "µs": "microsecond", "ns": "nanosecond"}
FULL_NAMES |= {"min": "minute", "h": "hour", "d": "day"}

_SPELLINGS = {name: symbol for symbol, name in FULL_NAMES.items()}
_SPELLINGS |= dict.fromkeys(["um", "\u03bcm", "micron", "microns"], "µm") | {"sec": "s"}
_SPELLINGS |= dict.fromkeys(["pixel", "pixels", "px", "reference frame"], "")  # No lengths.


def unit_name(text: str) -> str:
    """Return the usual symbol. ImageJ writes what is not ASCII as a Unicode escape."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), text)
    return _SPELLINGS.get(text.lower().replace("metre", "meter"), text)


def ratio(unit: str, to: str) -> float | None:
    """Return the length of one unit in another, or None if that is not known."""
    unit, to = unit_name(unit), unit_name(to)
    if unit == to:
        return 1.0
    return _METRES[unit] / _METRES[to] if unit in _METRES and to in _METRES else None


def convert(length: float, unit: str, to: str) -> float:
    """Convert a length. Units that are not known are taken to be the same."""
    return length * (ratio(unit, to) or 1)
