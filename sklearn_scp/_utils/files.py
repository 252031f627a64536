"""Write a file whole or not at all."""

import hashlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import BinaryIO

_allowed = ContextVar("allowed", default=0o777)


class KeptError(ValueError):
    """An output would replace someone's work."""


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def kept(path: Path, reason: str, remedy: str = "--overwrite") -> ValueError:
    return KeptError(f"{path} is kept, as {reason}. Move it away, or pass {remedy}.")


@contextmanager
def as_private_as(mode: int) -> Iterator[None]:
    """Give the files that are written in the block no permission that this `mode` lacks."""
    token = _allowed.set(mode)
    try:
        yield
    finally:
        _allowed.reset(token)


def allowed_mode() -> int:
    return _allowed.get()


def common_mode(paths: Iterable[Path]) -> int:
    """Return the permissions of the owner, and those of whoever can read all these files."""
    mode = 0o777
    for status in map(os.stat, filter(os.path.exists, paths)):
        is_our_group = not hasattr(os, "getegid") or status.st_gid == os.getegid()
        if not status.st_mode & stat.S_IROTH:
            mode &= 0o770 if is_our_group and status.st_mode & stat.S_IRGRP else 0o700
    return mode


def check_file_place(path: Path) -> None:
    """Raise unless a file can be written here."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    check_permission(path)


def check_permission(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if not all(os.access(part, os.W_OK) for part in (target.parent, target) if part.exists()):
        raise ValueError(f"Cannot write {path}: permission denied.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path` once the block has succeeded."""
    check_file_place(path)
    with drafted(path) as (draft, target):
        # A draft that replaces a file stays private until it is given that file's permissions.
        mode = 0o600 if target.exists() else 0o666 & allowed_mode()
        with open(draft, "x+b", opener=partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode) & allowed_mode())
        os.replace(draft, target)


def remove_drafts(paths: Iterable[Path]) -> None:
    """Remove what a process that was killed has left of its work on these outputs."""
    targets = [Path(os.path.realpath(path)) for path in paths]
    starts = {target.with_name(f".{digest(target.name)}") for target in targets}
    for folder in {start.parent for start in starts}:  # Once each, as they may hold many files.
        for draft in folder.glob(".*-*.part"):
            if folder / draft.name.partition("-")[0] in starts:
                _remove(draft)


@contextmanager
def drafted(path: Path) -> Iterator[tuple[Path, Path]]:
    """Yield an unused name beside the file that `path` leads to, and that file."""
    target = Path(os.path.realpath(path))
    # Not tempfile, whose files only their owner may read.
    draft = target.with_name(f".{digest(target.name)}-{secrets.token_hex(4)}.part")
    try:
        yield draft, target
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write it ({error.strerror or error})", str(path)
        ) from error
    finally:
        _remove(draft)


def _remove(draft: Path) -> None:
    if draft.is_dir():
        shutil.rmtree(draft, ignore_errors=True)
    draft.unlink(missing_ok=True)
