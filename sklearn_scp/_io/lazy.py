"""Arrays that stay on a disk, and are read or written block by block."""

import os
import tempfile
import weakref
from collections.abc import Callable, Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.boxes import Box

MAX_HELD = 40_000_000  # Values of an array that is still held in memory.


class LazyArray:
    """An array of which `read` returns any box. Indexing with integers and slices reads."""

    def __init__(self, shape: Sequence[int], dtype: Any, read: Callable[[Box], np.ndarray]) -> None:
        self.shape, self.dtype, self.read = tuple(map(int, shape)), np.dtype(dtype), read
        self.ndim, self.size = len(self.shape), prod(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        index = index if isinstance(index, tuple) else (index,)
        block = self.read(self._box(index))
        return block[tuple(slice(None) if isinstance(at, slice) else 0 for at in index)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[()], dtype)

    def transpose(self, order: Sequence[int]) -> "LazyArray":
        def read(box: Box) -> np.ndarray:
            return self.read(tuple(box[axis] for axis in np.argsort(order))).transpose(order)

        return LazyArray([self.shape[axis] for axis in order], self.dtype, read)

    def astype(self, dtype: Any) -> "LazyArray":
        return LazyArray(self.shape, dtype, lambda box: self.read(box).astype(dtype))

    def _box(self, index: tuple[Any, ...]) -> Box:
        parts = (*index, *[slice(None)] * (self.ndim - len(index)))
        return tuple(
            slice(*at.indices(n)[:2]) if isinstance(at, slice) else slice(at, at + 1)
            for at, n in zip(parts, self.shape, strict=True)
        )


class Scratch(LazyArray):
    """An array of zeros in a temporary file without a name, which nothing can leave behind."""

    def __init__(self, shape: Sequence[int], dtype: Any, folder: Path) -> None:
        super().__init__(shape, dtype, lambda box: np.array(mapped()[box]))
        file, n_bytes = tempfile.TemporaryFile(dir=folder), self.size * self.dtype.itemsize  # noqa: SIM115
        weakref.finalize(self, file.close)
        if hasattr(os, "posix_fallocate"):  # A full disk is then an error, and no crash.
            os.posix_fallocate(file.fileno(), 0, n_bytes)

        def mapped() -> np.memmap:  # A lasting map would count as memory in use.
            return np.memmap(file, dtype, "r+", shape=tuple(shape))

        file.truncate(n_bytes)
        self._mapped = mapped

    def __setitem__(self, index: Any, values: Any) -> None:
        self._mapped()[index] = values


class _Subarray(LazyArray):
    """The part of a lazy array at some leading indices, to read and to write."""

    def __init__(self, whole: Any, at: tuple[int, ...]) -> None:
        super().__init__(whole.shape[len(at) :], whole.dtype, lambda box: whole[(*at, *box)])
        self._whole, self._at = whole, at

    def __setitem__(self, box: Box, values: Any) -> None:
        self._whole[(*self._at, *box)] = values


def frame_of(array: Any, at: tuple[int, ...]) -> Any:
    """Return ``array[at]``, without reading it."""
    return _Subarray(array, at) if isinstance(array, LazyArray) else array[at]


def zeros(shape: Sequence[int], dtype: Any, folder: Path) -> Any:
    """Return an array to fill: in memory, or if it is large in that `folder`."""
    return np.zeros(shape, dtype) if prod(shape) <= MAX_HELD else Scratch(shape, dtype, folder)


def take_channels(pixels: Any, channels: list[int]) -> Any:
    if not isinstance(pixels, LazyArray):
        return pixels[..., channels]
    return LazyArray(
        (*pixels.shape[:-1], len(channels)),
        pixels.dtype,
        lambda box: pixels[box[:-1]][..., channels[box[-1]]],
    )


def with_one_last_axis(array: LazyArray, n_kept: int) -> LazyArray:
    """Join all axes after the first `n_kept` into one, which is always read whole."""

    def read(box: Box) -> np.ndarray:
        block = array[box[:-1]]
        return block.reshape(*block.shape[:n_kept], -1)[..., box[-1]]

    return LazyArray((*array.shape[:n_kept], prod(array.shape[n_kept:])), array.dtype, read)


def without_short_axes(array: Any) -> Any:
    if not isinstance(array, LazyArray):
        return array.squeeze()
    order = np.argsort(np.greater(array.shape, 1), kind="stable").tolist()
    return _Subarray(array.transpose(order), (0,) * array.shape.count(1))
