"""Numbers as spreadsheets show them: ``1,234.5``, ``1 234,5``, ``(12)``, ``$5``, ``7 %``."""

import math
import re
from collections.abc import Iterable

MAX_LENGTH = 400  # Of a number. On longer cells the patterns could take quadratic time.

_CURRENCY = re.compile(r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|AUD|CAD|CHF|CNY|EUR|GBP|INR|JPY|USD")
_SYMBOL = rf"\s*(?:{_CURRENCY.pattern}|%)\s*"
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WITH_UNIT = re.compile(r"(?P<number>.*?\d)\s*(?P<unit>(?:[^\W\d_]|°)[^\s\d]{0,11}[23]?)")
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[+-]?)(?:{_SYMBOL}(?P<inner>-?))?"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{other}\s'\u2019]\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][+-]?\d+)?(?P<unit>{_SYMBOL})?"
    )
    for mark, other in [(".", ","), (",", r"\.")]
}


def parse_number(text: str, mark: str) -> float | None:
    """Return the finite value of `text` with the given decimal mark, or None."""
    if len(text) > MAX_LENGTH:
        return None
    if mark == "." and _PLAIN.fullmatch(text):
        value = float(text)
    elif text.startswith("(") and text.endswith(")") and "(" not in text[1:]:
        return parse_number("-" + text[1:-1], mark)
    elif (form := _FORMS[mark].fullmatch(text.replace("\u2212", "-"))) and (
        form["whole"] or form["part"]
    ):
        digits = re.sub(r"\D", "", form["whole"])
        value = float(f"{digits}.{form['part'] or 0}{form['power'] or ''}")
        value *= -1 if "-" in (form["sign"], form["inner"]) else 1
        value /= 100 if "%" in text else 1
    else:
        return None
    return value if math.isfinite(value) else None


def parse_either(text: str) -> float | None:
    """Return the value of `text` with a decimal point, or else with a decimal comma, or None."""
    value = parse_number(text, ".")
    return parse_number(text, ",") if value is None else value


def is_number(text: str) -> bool:
    return parse_either(text) is not None


def split_unit(text: str) -> tuple[str, str]:
    """Split ``12 kg`` into its number and its unit, in the singular. Other text has no unit."""
    if not (written := written_unit(text)):
        return text, ""
    unit = written.casefold().rstrip(".")
    return text.removesuffix(written).rstrip(), unit.removesuffix("s") if len(unit) > 2 else unit


def written_unit(text: str) -> str:
    form = _WITH_UNIT.fullmatch(text) if len(text) <= MAX_LENGTH else None
    is_unit = form and is_number(form["number"]) and not _CURRENCY.fullmatch(form["unit"])
    return form["unit"] if form and is_unit else ""


def differ_by_case(first: str, second: str) -> bool:
    """Tell units such as mW and MW, Mb and MB, or ms and mS from ones such as kg and KG."""
    changed = [at for at, (a, b) in enumerate(zip(first, second, strict=False)) if a != b]
    if len(changed) != 1 or (len(first) > 2 and first[1:].islower() and "/" not in first):
        return False  # All in capitals, or a word with a capital.
    return first[changed[0]].lower() in ("mpbs" if len(first) > 1 else "bs")


def find_currency(number: str) -> str:
    return found[0] if (found := _CURRENCY.search(number)) else ""


def find_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that more of the cells need, or None if they do not tell."""
    point = comma = 0
    for cell in cells:
        if "," in cell or "." in cell:
            point += parse_number(cell, ".") is not None
            comma += parse_number(cell, ",") is not None
            if abs(point - comma) >= 10:
                break
    return None if point == comma else "." if point > comma else ","


def parse_fraction(text: str) -> float | None:
    """Read a number that is too small for a separator of thousands, with either decimal mark."""
    return parse_number(text.replace(",", "."), ".")
