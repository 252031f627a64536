"""``--scheduler``: run on the workers of a Dask cluster, which see the same files."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from joblib import parallel_config

CHUNK = {2: (1024, 1024), 3: (32, 256, 256)}  # Pixels that a worker reads at a time.
_turn = threading.RLock()


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Send the work of joblib and of Dask arrays to the scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask. Install the dask extra (pip install ".[dask]" in a checkout), '
            'or run: pip install "dask[distributed]"'
        ) from error
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with dask scheduler, "
            "and give the address that it prints."
        ) from None
    with client, parallel_config(backend="dask"):
        yield


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Change a worker's folder, for one of its threads at a time, as all of them share it."""
    with _turn, chdir(folder):
        yield


def read_remotely(open_pixels: Callable[[], Any], like: Any, ndim: int) -> Any:
    """Return a Dask array of the pixels, which each worker opens and reads for itself."""
    import dask.array

    file = _RemoteFile(open_pixels, like.shape, like.dtype)
    chunks = (*[1] * (like.ndim - 1 - ndim), *CHUNK[ndim], -1)
    return dask.array.from_array(
        file, chunks, file.name, meta=np.empty((0,) * like.ndim, like.dtype)
    )


class _RemoteFile:
    def __init__(self, open_pixels: Callable[[], Any], shape: tuple[int, ...], dtype: Any) -> None:
        self.open, self.shape, self.dtype, self.ndim = open_pixels, shape, dtype, len(shape)
        self.name, self.folder = f"read-{uuid4().hex}", Path.cwd()

    def __getitem__(self, index: Any) -> np.ndarray:
        with working_in(self.folder):
            if not (opened := _kept(self.name)):
                with warnings.catch_warnings(action="ignore"):  # The command has given them.
                    opened.append(self.open())
            return np.asarray(opened[0][index])


@lru_cache(maxsize=1)
def _kept(name: str) -> list[Any]:
    """Return the list in which this process keeps the last file that it has opened."""
    return []
