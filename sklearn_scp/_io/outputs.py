"""Write files whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO


def identity(path: Path) -> object:
    """Return a key that is the same for all names of one file, through any kind of link."""
    if not path.exists():
        return os.path.normcase(os.path.realpath(path))
    status = path.stat()
    return status.st_dev, status.st_ino


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raise unless each output can be written without harm to an input or another output."""
    taken = {identity(path): f"the input {path}" for path in inputs if path}
    for path in filter(None, outputs):
        if (key := identity(path)) in taken:
            raise ValueError(f"Writing {path} would overwrite {taken[key]}. Choose another name.")
        taken[key] = f"the output {path}"
        check_writable(path)


def check_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if not all(os.access(part, os.W_OK) for part in (target.parent, target) if part.exists()):
        raise ValueError(f"Cannot write {path}: permission denied.")


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path` once the block has succeeded."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    # Not tempfile, whose files only their owner may read.
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    # A draft that replaces a file stays private until it is given that file's permissions.
    mode = 0o600 if target.exists() else 0o666
    try:
        with open(draft, "x+b", opener=partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
