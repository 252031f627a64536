"""Note inside each output what made it, so that a rerun can tell whether it is current."""

import gzip
import hashlib
import os
import re
import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

_PREFIX = "sklearn-scp record "
_PNG_END = 12  # The bytes of the last chunk.


class Record(NamedTuple):
    """Digests of an image's content, of its path, and of all else that shaped the result."""

    image: str
    place: str
    method: str

    def __str__(self) -> str:
        return _PREFIX + " ".join(self)


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def digest_files(paths: Iterable[Path]) -> str:
    contents = []
    for path in paths:
        with open(path, "rb") as file:
            contents.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digest(*contents)


def append_record(file: BinaryIO, name: str, record: Record) -> None:
    """Add the record at the end of a finished file, where its readers pass over it."""
    text = str(record).encode()
    file.seek(0, os.SEEK_END)
    if name.lower().endswith(".png"):  # A text chunk.
        file.seek(-_PNG_END, os.SEEK_END)
        chunk = b"tEXtComment\0" + text
        text = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        text += file.read()
        file.seek(-_PNG_END, os.SEEK_END)
    elif name.lower().endswith(".gz"):  # An empty member with a comment.
        text = b"\x1f\x8b\x08\x10\0\0\0\0\0\xff" + text + b"\0\x03" + bytes(9)
    file.write(text)


def read_record(path: Path) -> Record | None:
    """Return the record of a file, or of a Zarr store, which keeps it among its attributes."""
    if path.is_dir():
        notes = [path / name for name in (".zattrs", "zarr.json")]
        text = b"".join(file.read_bytes() for file in notes if file.is_file())
    else:
        with open(path, "rb") as file:
            file.seek(max(0, path.stat().st_size - 200))
            text = file.read()
    found = re.search(rf"{_PREFIX}(\w{{16}}) (\w{{16}}) (\w{{16}})", text.decode("latin-1"))
    return Record(*found.groups()) if found else None


def read_old_stamp(path: Path) -> str | None:
    """Return the digest of the model, which release 0.2 put into a PNG, TIFF or NIfTI mask."""
    with (gzip.open if path.name.lower().endswith(".gz") else open)(path, "rb") as file:
        found = re.search(rb"sklearn-scp model ([0-9a-f]{16})", file.read(2**20))
    return found[1].decode() if found else None
