"""From a file to its text: unpack it, and find its encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import limits

_PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    """Return the content of a file or a pipe, unpacked if it is compressed."""
    limits.check_size(path, path.stat().st_size)
    with open(path, "rb") as file:
        # A pipe has no size to check beforehand.
        data = file.read(-1 if path.is_file() else limits.MAX_BYTES + 1)
    limits.check_size(path, len(data))
    unpack = next((_PACKERS[start] for start in _PACKERS if re.match(start, data)), None)
    if unpack is None:
        return data
    try:
        with unpack(io.BytesIO(data)) as stream:
            # These formats state no size that can be trusted. Seeking measures it in little memory.
            limits.check_size(path, stream.seek(limits.MAX_BYTES + 1))
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). Copy it again.") from None


def is_packed(path: Path) -> bool:
    with open(path, "rb") as file:
        return bool(re.match(b"|".join(_PACKERS), file.read(10)))


def to_utf8(path: Path, data: bytes, fallback: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8, and its encoding. `fallback` applies if that is not Unicode."""
    if data.isascii() and b"\0" not in data:
        return data.rstrip(b"\x1a"), "utf-8"
    marked = _find_unicode(data)
    line = 1
    for encoding in [marked] if marked else ["utf-8", fallback or "cp1252"]:
        guessed = encoding == "cp1252" and not fallback
        try:
            text = data.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError as error:
            if not guessed:
                line = data.count(b"\n", 0, error.start) + 1
            continue
        if "\0" in text:
            raise ValueError(f"{path} is not a text file. Save it as CSV, .xlsx or Parquet.")
        if guessed and not _looks_western(data):
            continue
        if guessed:
            warnings.warn(
                f"{path} is not UTF-8, and was read as Windows-1252: it holds "
                f"{_first_accented(text)!r}. If that is wrong, pass --encoding NAME.",
                stacklevel=2,
            )
        return text.encode(), encoding
    raise ValueError(
        f"{path}, line {line}: the text is not {marked or fallback or 'UTF-8'} here. "
        "Correct that line, save the file as UTF-8, or name its encoding, such as "
        "--encoding cp1252 or cp1251."
    )


def _find_unicode(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zeros of UTF-16 give away."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if marked is None and abs(even - odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return marked


def _looks_western(data: bytes) -> bool:
    """Rule out UTF-8 with stray bytes, and scripts whose words have no ASCII letter."""
    n_ascii = len(data.decode("ascii", "ignore"))
    valid = data.decode("utf-8", "ignore")
    if len(valid) - n_ascii >= len(data) - len(valid.encode()):
        return False
    runs = re.findall(rb"[\x80-\xff]{4,}", data[:1_000_000])
    return all(len(set(run)) < 4 for run in runs)


def _first_accented(text: str) -> str:
    """Return the first word that is not ASCII."""
    at = re.search(r"[^\0-\x7f]|$", text).start()  # type: ignore[union-attr]
    before, after = text[max(at - 20, 0) : at], text[at + 1 : at + 20]
    return re.split(r"\W", before)[-1] + text[at] + re.split(r"\W", after)[0]
