"""Write files whole or not at all, and never over an input."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import gettempdir
from typing import BinaryIO

from filelock import BaseFileLock, FileLock, Timeout

from .._utils.files import (
    allowed_mode,
    check_file_place,
    check_permission,
    digest,
    drafted,
    kept,
    replacing,
)
from .records import (
    Record,
    append_record,
    is_untouched,
    seal_of,
    seal_store,
    seals_beside,
    seals_of,
)


def identity(path: Path) -> object:
    """Return a key that is the same for all names of one file, through any kind of link."""
    if not path.exists():
        return os.path.normcase(os.path.realpath(path))
    status = path.stat()
    return status.st_dev, status.st_ino


def is_store(path: Path) -> bool:
    """Tell whether this is a Zarr store, which is a folder that stands for one file."""
    return any(os.path.isfile(path / name) for name in (".zgroup", ".zarray", "zarr.json"))


def is_label_path(path: Path) -> bool:
    """Tell whether this names a label image within an OME-Zarr image, which need not exist yet."""
    return path.parent.name == "labels" and is_store(path.parent.parent)


def names_store(path: Path) -> bool:
    """Tell whether what is written here is a Zarr store: by its suffix, or as part of another."""
    is_part = not path.suffix and is_store(path.parent)
    return path.suffix.lower() == ".zarr" or is_part or is_label_path(path)


def check_replaceable(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.exists() and path.stat().st_size and not is_untouched(path):
            raise kept(path, "it was edited or not written by this program")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raise unless each output can be written without harm to an input or another output."""
    given = [path for path in inputs if path]
    taken = {identity(path): f"the input {path}" for path in given}
    for path in filter(None, outputs):
        if (key := identity(path)) in taken:
            raise ValueError(f"Writing {path} would overwrite {taken[key]}. Choose another name.")
        for folder in () if is_label_path(path) else Path(os.path.realpath(path)).parents:
            if is_store(folder) and (owner := taken.get(identity(folder))):
                raise ValueError(f"Writing {path} would change {owner}. Choose another place.")
        if is_store(path) and any(
            Path(os.path.realpath(path)) in f.resolve().parents for f in given
        ):
            raise ValueError(f"Writing {path} would overwrite an input in it. Choose another name.")
        taken[key] = f"the output {path}"
        check_writable(path)


def check_writable(path: Path) -> None:
    if not names_store(path):
        return check_file_place(path)
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir() and not is_label_path(path):
        raise ValueError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not is_store(target):
        raise ValueError(f"Cannot write {path}: it exists, and is no Zarr store.")
    return check_permission(path)


@contextmanager
def atomic(path: Path, record: Record | None = None) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path`, with a `record` at its end."""
    with replacing(path) as file:
        yield file
        if record:
            append_record(file, path.name, record)


@contextmanager
def sealed_beside(path: Path) -> Iterator[BinaryIO]:
    """Like `atomic`, for a table, which has no room for a record. Its seal goes into a hidden file.

    That is written first and keeps the last seal too, so one of them holds whenever a run ends.
    """
    with replacing(path) as file:
        yield file
        seals = [*seals_of(path)[-1:], seal_of(file)]
        with replacing(seals_beside(path)) as beside:
            beside.write("\n".join(seals).encode())


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Like `atomic`, for a Zarr store."""
    check_writable(path)
    with drafted(path) as (draft, target), drafted(path) as (old, _):
        draft.mkdir(allowed_mode())
        yield draft
        seal_store(draft)
        try:
            if target.exists():
                os.replace(target, old)
            os.replace(draft, target)
        finally:
            if old.exists() and not target.exists():
                os.replace(old, target)


def lock_on(path: Path) -> BaseFileLock:
    """Return a lock among this user's runs on this machine. It leaves no file among the outputs."""
    return FileLock(Path(gettempdir(), f"sklearn-scp-{digest(Path.home(), identity(path))}.lock"))


@contextmanager
def locked(folders: Iterable[Path], on_wait: Callable[[Path], None]) -> Iterator[None]:
    """Keep other runs out of these folders. No lock outlives a process."""
    with ExitStack() as stack:
        by_identity = {identity(folder): folder for folder in folders}
        for key in sorted(by_identity, key=str):  # In one order, lest two runs wait for each other.
            lock = lock_on(by_identity[key])
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except Timeout:
                on_wait(by_identity[key])
                stack.enter_context(lock)
        yield
