"""Number the objects of a class block by block, so that the arrays may lie on a disk."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._utils.boxes import Tile
from . import constants
from .splitting import Splitter, connected
from .tiles import cut_tiles

BLOCK = 2_000_000  # Pixels that are split at a time.
HALO = 6  # Typical radii around a block that are looked at too.


def usual_min_size(splitter: Splitter, smallest: float | None = None) -> int:
    """An object of about the size of the `smallest` that a person has marked is no speck."""
    marked = constants.MARKED * (smallest or np.inf)
    return max(round(min(constants.SPECK * splitter.typical_size, marked)), 1)


def number_objects(out: Any, splitter: Splitter | None, min_size: int) -> int:
    """Replace the levels in `out` with the objects' numbers, and return how many there are.

    A level is 0 outside the class, 1 in it, and 2 in its core. Without a `splitter`, an object is
    a connected region.

    Each block is labelled together with a halo. Pieces in two blocks are one object if both
    blocks see them so. Until the end an entry holds ``4 * piece + level``, which saves a second
    array of the image's size.
    """
    reach = HALO * splitter.radius / splitter.spacing if splitter else 1
    tiles = [*blocks_of(out.shape, np.ceil(reach).clip(1, 256).astype(int))]
    sizes, claims = [np.zeros(1, int)], []
    for tile in tiles:
        levels, start = (out[tile.read] & 3).astype(np.uint8), sum(map(len, sizes))
        mask = levels > 0
        labels = splitter.label(mask, levels > 1) if splitter and mask.any() else connected(mask)
        size = np.bincount(labels[tile.inner].ravel(), minlength=labels.max() + 1)
        size[0] = 0
        number = np.where(size > 0, start - 1 + np.cumsum(size > 0), 0).astype(np.int32)
        out[tile.core] = 4 * number[labels[tile.inner]] + levels[tile.inner]
        sizes.append(size[size > 0])
        claims.append([(ring, number[labels[own]]) for ring, own in _rings(tile)])

    size = np.concatenate(sizes)
    links = [np.zeros((2, 0), int)]
    for ring, claimed in (claim for own in claims for claim in own):
        links.append(np.array([claimed, out[ring] // 4], np.intp).reshape(2, -1))
    pairs = np.hstack(links)
    pairs = pairs[:, pairs.all(axis=0)]
    seen = sparse.csr_array((np.ones(pairs.shape[1]), pairs), (len(size),) * 2)
    whole = connected_components(seen * seen.T, directed=False)[1]
    is_kept = np.bincount(whole, size) >= max(min_size, 1)
    number = (is_kept * is_kept.cumsum()).astype(np.int32)[whole]
    for tile in tiles:
        out[tile.core] = number[out[tile.core] // 4]
    return int(is_kept.sum())


def blocks_of(shape: tuple[int, ...], halo: Any = 0) -> Iterator[Tile]:
    flat = 3 - len(shape)
    margin = np.append(np.zeros(flat, int), np.broadcast_to(halo, len(shape)))
    for tile in cut_tiles((1,) * flat + shape, margin, np.ones(3, int), BLOCK):
        yield Tile(tile.read[flat:], tile.core[flat:], tile.inner[flat:])


def _rings(tile: Tile) -> Iterator[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """Yield each face of pixels just outside the core: in the image, and among those read."""
    around = [
        slice(max(core.start - 1, read.start), min(core.stop + 1, read.stop))
        for core, read in zip(tile.core, tile.read, strict=True)
    ]
    for axis, core in enumerate(tile.core):
        for at in {around[axis].start, around[axis].stop - 1} - {*range(core.start, core.stop)}:
            face = (*around[:axis], slice(at, at + 1), *around[axis + 1 :])
            starts = (read.start for read in tile.read)
            yield (
                face,
                tuple(slice(s.start - o, s.stop - o) for s, o in zip(face, starts, strict=True)),
            )
