"""Write files whole or not at all, and never over an input."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._utils.files import check_file_place, check_permission, drafted, replacing
from .records import Record, append_record, is_untouched, seal_store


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
            raise ValueError(
                f"{path} is kept, as it was edited or not written by this program. Move it away, "
                "or pass --overwrite."
            )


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
def atomic_folder(path: Path) -> Iterator[Path]:
    """Like `atomic`, for a Zarr store."""
    check_writable(path)
    with drafted(path) as (draft, target), drafted(path) as (old, _):
        yield draft
        seal_store(draft)
        try:
            if target.exists():
                os.replace(target, old)
            os.replace(draft, target)
        finally:
            if old.exists() and not target.exists():
                os.replace(old, target)


@contextmanager
def locked(folders: Iterable[Path], on_wait: Callable[[Path], None]) -> Iterator[None]:
    """Keep other runs out of these folders, where the system has locks. None outlives a process."""
    with ExitStack() as stack:
        by_identity = {identity(folder): folder for folder in folders if os.name == "posix"}
        for key in sorted(by_identity, key=str):  # In one order, lest two runs wait for each other.
            import fcntl

            with suppress(OSError):  # As on some network drives.
                stack.callback(os.close, handle := os.open(by_identity[key], os.O_RDONLY))
                try:
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    on_wait(by_identity[key])
                    fcntl.flock(handle, fcntl.LOCK_EX)
        yield
