"""Note inside each output what made it and what it holds, so that a rerun loses no one's work.

After the `Record` comes a seal: a digest of the output itself, which any edit breaks.
"""

import hashlib
import os
import re
import struct
import zlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .._utils.files import digest

_PREFIX = "sklearn-scp record "
_PATTERN = re.compile(_PREFIX.encode() + rb"(\w{16}) (\w{16}) (\w{16})(?: (\w{16}))?")
_LARGE = 2**26  # Bytes past which a file's digest is remembered.
_TAIL = 200  # The last bytes of a file, among which its record lies.
_PNG_END = b"\0\0\0\0IEND\xaeB`\x82"
_ATTRIBUTES = (".zattrs", "zarr.json")  # Where a Zarr store has its record.
_COMPRESSED = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".gz")


class Record(NamedTuple):
    """Digests of an image's content, of its path, and of all else that shaped the result."""

    image: str
    place: str
    method: str

    def __str__(self) -> str:
        return _PREFIX + " ".join(self)


def digest_files(paths: Iterable[Path]) -> str:
    contents = []
    for path in paths:
        status = path.stat()
        if status.st_size > _LARGE:  # A small file may be written twice within a tick of the clock.
            state = status.st_ino, status.st_size, status.st_ctime_ns
            contents.append(_remembered_hash(path.absolute(), state))
        else:
            contents.append(_hash(path))
    return digest(*contents)


@lru_cache(maxsize=8)
def _remembered_hash(path: Path, state: tuple[int, ...]) -> str:
    """Read a file of many positions once, and not for each, while its `state` stays the same."""
    return _hash(path)


def _hash(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def append_record(file: BinaryIO, name: str, record: Record) -> None:
    """Add the record at the end of a finished file, where its readers pass over it."""
    suffix, keyword = Path(name).suffix.lower(), b"tEXtComment\0"
    replaced, before, after = 0, b"", b""
    if suffix == ".png":  # A text chunk.
        replaced, before = (
            len(_PNG_END),
            struct.pack(">I", len(f"Comment {record} ") + 16) + keyword,
        )
    elif suffix == ".gz":  # An empty member with a comment.
        before, after = b"\x1f\x8b\x08\x10\0\0\0\0\0\xff", b"\0\x03" + bytes(9)
    elif suffix in (".json", ".geojson"):  # A last key.
        replaced, before, after = 2, b', "record": "', b'"}\n'
    end = file.seek(-replaced, os.SEEK_END) + file.write(before)
    text = f"{record} {_seal_of_start(file, end)}".encode()
    if suffix == ".png":
        after = struct.pack(">I", zlib.crc32(keyword + text)) + _PNG_END
    file.seek(end)
    file.write(text + after)


def seal_store(path: Path) -> None:
    """Add the seal to the record that a finished Zarr store has among its attributes."""
    seal = f" {_seal_of_store(path)}".encode()
    for file in filter(Path.is_file, map(path.joinpath, _ATTRIBUTES)):
        file.write_bytes(_PATTERN.sub(lambda found: found[0] + seal, file.read_bytes()))


def seals_beside(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    return target.with_name(f".{target.name[-200:]}.seal")


def seals_of(path: Path) -> list[str]:
    """Return the digests of what this program has last written to a table."""
    beside = seals_beside(path)
    return beside.read_text(errors="replace").split() if beside.is_file() else []


def seal_of(file: BinaryIO) -> str:
    return _seal_of_start(file, file.seek(0, os.SEEK_END))


def read_record(path: Path) -> Record | None:
    found = _find(path)
    return Record(*map(bytes.decode, found.groups()[:3])) if found else None


def is_sealed(path: Path) -> bool:
    return bool((found := _find(path)) and found[4])


def is_untouched(path: Path) -> bool:
    """Tell whether this program wrote the output, and nothing has changed it since.

    Release 0.3 wrote no seal. But to edit a compressed file is to write it anew, and that does not
    leave the record at its very end.
    """
    if seals := seals_of(path):
        with open(path, "rb") as file:
            if seal_of(file) in seals:
                return True
    if not (found := _find(path)):
        return False
    if not found[4]:
        n_after = len(found.string) - found.end()
        return path.suffix.lower() in _COMPRESSED and n_after <= 4 + len(_PNG_END)
    if path.is_dir():
        return found[4].decode() == _seal_of_store(path)
    with open(path, "rb") as file:
        start = file.seek(found.start() - len(found.string), os.SEEK_END)
        return found[4].decode() == _seal_of_start(file, start)


def _find(path: Path) -> re.Match[bytes] | None:
    if path.is_dir():
        files = filter(Path.is_file, map(path.joinpath, _ATTRIBUTES))
        return _PATTERN.search(b"".join(file.read_bytes() for file in files))
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL))
        return _PATTERN.search(file.read())


def _seal_of_start(file: BinaryIO, n_bytes: int) -> str:
    content = hashlib.sha256()
    file.seek(0)
    for start in range(0, n_bytes, 2**20):
        content.update(file.read(min(2**20, n_bytes - start)))
    return content.hexdigest()[:16]


def _seal_of_store(path: Path) -> str:
    content = hashlib.sha256()
    for file in sorted(filter(Path.is_file, path.rglob("*")), key=Path.as_posix):
        name = file.relative_to(path).as_posix()
        if file.name[0] != "." or file.name.startswith(".z"):  # File managers leave their own.
            stored = file.read_bytes()
            content.update(os.fsencode(name))
            content.update(_PATTERN.sub(b"", stored) if name in _ATTRIBUTES else stored)
    return content.hexdigest()[:16]
