"""From a file to its text: xopen unpacks it, and chardet finds its encoding."""

import io
import re
import warnings
from itertools import islice
from pathlib import Path

import chardet
from xopen import xopen

from . import limits

PART = 2**18  # Bytes that are unpacked at a time.
GUESS = 0.02  # With less confidence, chardet cannot tell the Latin code pages apart.


def read_bytes(path: Path) -> bytes:
    """Return the content of a file or a pipe, unpacked if it is compressed."""
    limits.check_size(path, path.stat().st_size)
    with open(path, "rb") as file:
        # A pipe has no size to check beforehand.
        stored = file.read(-1 if path.is_file() else limits.MAX_BYTES + 1)
    try:
        # These formats state no size that can be trusted. Counting takes little memory.
        with xopen(io.BytesIO(stored), "rb", threads=0) as stream:
            parts = islice(iter(lambda: stream.read(PART), b""), limits.MAX_BYTES // PART + 1)
            size = sum(map(len, parts))
        with xopen(io.BytesIO(stored), "rb", threads=0) as stream:
            content = stream.read() if size <= limits.MAX_BYTES else b""
    except MemoryError:
        raise
    except Exception as error:  # Each format has errors of its own.
        raise ValueError(f"{path} is damaged or cut short ({error}). Copy it again.") from None
    limits.check_size(path, size)
    return bytes(content)


def to_utf8(path: Path, data: bytes, named: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8, and its encoding. One that is `named` does not overrule Unicode."""
    era, size = chardet.EncodingEra.MODERN_WEB, max(len(data), 1)
    detected = chardet.detect(data.rstrip(b"\x1a"), encoding_era=era, max_bytes=size)
    is_latin = detected["confidence"] < GUESS and not re.search(rb"[\x80-\xff]{3}", data)
    found = "cp1252" if is_latin else (detected["encoding"] or "").lower()
    found = "utf-8" if found == "ascii" or (not named and _is_mostly_utf8(data, found)) else found
    if not (encoding := found if found.startswith("utf") else named or found):
        raise ValueError(f"{path} is not a text file. Save it as CSV, .xlsx or Parquet.")
    try:
        text = data.decode(encoding).rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: the text is not {encoding} here. Correct that line, save the "
            "file as UTF-8, or name its encoding, such as --encoding cp1252 or cp1251."
        ) from None
    if not (named or encoding.startswith("utf")):
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}|$", text)
        warnings.warn(
            f"{path} is not UTF-8, and was read as {encoding}: it holds {word and word[0]!r}. If "
            "that is wrong, pass --encoding NAME.",
            stacklevel=2,
        )
    return text.encode(), encoding


def _is_mostly_utf8(data: bytes, found: str) -> bool:
    """Stray bytes or control characters in UTF-8 are not to garble the rest."""
    valid = (
        b"" if found.startswith("utf") or b"\0" in data else data.decode("utf-8", "ignore").encode()
    )
    return 2 * (len(data) - len(valid)) <= len(valid) - len(data.decode("ascii", "ignore"))
