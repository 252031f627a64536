"""Read images piece by piece, from arrays or from anything that can be sliced like one."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._image.grid import Grid
from .._image.samples import Pixels
from .._image.validation import check_image, check_mask, check_spacing
from .._utils.boxes import Box
from .._utils.dask import is_dask

MAX_WHOLE = 4_000_000  # Pixels of an image that is sampled as a whole, and not in patches.
N_PATCHES, PATCH_SIDE = 64, 96
N_SQUARES = 5000

Block = tuple[
    np.ndarray, np.ndarray | None
]  # Channels along a first axis, and where they hold data.


@dataclass(frozen=True, eq=False)
class Image:
    """An image that stays where it is, with its channel axis, if it has one, and its grid."""

    data: Any
    channel_axis: int | None
    grid: Grid

    @property
    def n_channels(self) -> int:
        return 1 if self.channel_axis is None else self.data.shape[self.channel_axis]

    def read(self, box: Box) -> Block:
        """Return the channels of a block of the volume, and where they hold data."""
        index = list(box[-len(self.grid.shape) :])
        if self.channel_axis is not None:
            index.insert(self.channel_axis, slice(None))
        block = check_image(self.data[tuple(index)])
        block = (
            block[None] if self.channel_axis is None else np.moveaxis(block, self.channel_axis, 0)
        )
        valid = None if self.grid.mask is None else self.grid.mask[box]
        return as_block(block if block.ndim == 4 else block[:, None], valid)

    def sample(self) -> np.ndarray:
        """Return evenly spread squares of valid pixels, of shape (4, n_channels, n_squares)."""
        return self._sampled[0]

    def places(self) -> np.ndarray:
        """Return the row and column of each of those squares, from 0 to 1."""
        return self._sampled[1]

    @cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        return sample_squares(self.grid, map(self.read, patches(self.grid)))


def patches(grid: Grid) -> list[Box]:
    """Return the boxes that stand for an image."""
    shape, count = grid.volume, round(N_PATCHES ** (1 / len(grid.shape)))
    if grid.size <= MAX_WHOLE:
        return [tuple(slice(0, n) for n in shape)]
    sides, centres = (
        np.minimum((1, PATCH_SIDE, PATCH_SIDE), shape),
        (np.arange(count) + 0.5) / count,
    )
    starts = [np.unique((centres * room).astype(int)).tolist() for room in shape - sides]
    return [tuple(map(slice, at, np.add(at, sides).tolist())) for at in product(*starts)]


def sample_squares(grid: Grid, blocks: Iterable[Block]) -> tuple[np.ndarray, np.ndarray]:
    """Return `Image.sample` and `Image.places`, from the blocks at the `patches`."""
    boxes, squares, places = patches(grid), [], []
    for box, block in zip(boxes, blocks, strict=True):
        values, at = _squares(*block, N_SQUARES // len(boxes))
        squares.append(values)
        places.append((at + np.array([box[1].start, box[2].start])) / grid.volume[1:])
    return np.concatenate(squares, 2).astype(float), np.vstack(places)


def as_block(channels: np.ndarray, valid: np.ndarray | None = None) -> Block:
    """Return the channels, and where they are `valid` and finite, or None if everywhere."""
    if channels.dtype.kind == "f" and not (finite := np.isfinite(channels).all(axis=0)).all():
        valid = finite if valid is None else valid & finite
    return channels, valid


def list_images(X: Any) -> tuple[list[Any], bool]:
    """Return the images in X, each with a shape, and whether X was a list of them."""
    if isinstance(X, Pixels):
        return list(X.images), len(X.images) > 1
    listed = isinstance(X, list | tuple) and len(X) > 0 and len(getattr(X[0], "shape", ())) > 1
    return [*map(_sliceable, X if listed else [X])], listed


def _match_channels(
    shape: tuple[int, ...], ndim: int, n_channels: int, axis: int | None
) -> int | None:
    """Return the channel axis of an image that has to be like those of `fit`. `axis` is theirs."""
    if len(shape) == ndim and n_channels == 1:
        return None
    axis = -1 if axis is None else axis
    if len(shape) == ndim + 1 and -len(shape) <= axis < len(shape) and shape[axis] == n_channels:
        return axis % len(shape)
    raise ValueError(
        f"An image has shape {shape}, but the model is for {ndim}-D images with {n_channels} "
        f"channel(s){f' along axis {axis}' * (n_channels > 1)}. Convert the image, set "
        "channel_axis, or fit a model on images of this kind."
    )


def open_images(images: list[Any], ndim: int, n_channels: int, owner: Any) -> list[Image]:
    """Give each image its grid, by the parameters of the fitted `PixelFeatures` that is `owner`."""
    usual = owner.channel_axis_ if isinstance(owner.channel_axis, str) else owner.channel_axis
    axes = [_match_channels(image.shape, ndim, n_channels, usual) for image in images]
    spacing, mask = owner.spacing, owner.mask
    shapes = [
        tuple(n for a, n in enumerate(image.shape) if a != axis)
        for image, axis in zip(images, axes, strict=True)
    ]
    several = isinstance(mask, list | tuple) and all(
        m is None or len(getattr(m, "shape", ())) > 1 for m in mask
    )
    masks = list(mask) if several else [mask] * len(images)
    if len(masks) != len(shapes) or any(
        m is not None and np.shape(m) != shape for m, shape in zip(masks, shapes, strict=True)
    ):
        raise ValueError(
            f"mask does not fit the image shapes {shapes}. Give one mask of that shape or a list "
            "with one for each, or set mask=None."
        )
    return [
        Image(image, axis, Grid(shape, check_spacing(spacing, len(shape)), check_mask(m, shape)))
        for image, axis, shape, m in zip(images, axes, shapes, masks, strict=True)
    ]


def _sliceable(image: Any) -> Any:
    """Check an image by its first pixel, where it has a shape and need not be loaded."""
    shape = getattr(image, "shape", ())
    if not (2 <= len(shape) <= 4 and hasattr(image, "__getitem__")) or hasattr(image, "iloc"):
        return check_image(image)
    corner = image[(slice(0, 1),) * len(shape)]
    check_image(np.zeros(corner.shape, corner.dtype) if is_dask(corner) else corner)
    return image


def _squares(
    channels: np.ndarray, valid: np.ndarray | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    shape = channels.shape[1:]
    pixels = np.arange(0) if valid is None else np.flatnonzero(valid)
    n = channels[0].size if valid is None else len(pixels)
    drawn = (
        np.arange(n) if n <= count else (np.arange(count) * (5**0.5 - 1) / 2 % 1 * n).astype(int)
    )
    z, y, x = np.unravel_index(drawn if valid is None else pixels[drawn], shape)
    below, right = np.minimum(y + 1, shape[1] - 1), np.minimum(x + 1, shape[2] - 1)
    corners = [(z, y, x), (z, y, right), (z, below, x), (z, below, right)]
    squares = np.stack([channels[:, *corner] for corner in corners])
    kept = slice(None) if valid is None else np.all([valid[c] for c in corners], axis=0)
    return squares[..., kept], np.column_stack([y, x])[kept]
