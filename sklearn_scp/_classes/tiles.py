"""Cut a large image into overlapping blocks."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

Box = tuple[slice, ...]
MIN_CORE = 2.25  # In margins. With a narrower core, most of the work would be on the margins.
MAX_EXCESS = 4  # How far a tile may outgrow its size to avoid that.


@dataclass(frozen=True)
class Tile:
    """The pixels that are `read` to compute those in the `core`, which lie `inner` among them."""

    read: Box
    core: Box
    inner: Box

    @property
    def size(self) -> int:
        return prod(span.stop - span.start for span in self.read)


def cut_tiles(
    shape: tuple[int, ...], margin: np.ndarray, stride: np.ndarray, max_size: int
) -> list[Tile]:
    """Return tiles that read at most `max_size` pixels each, or more if their margins are wide.

    Along each axis they start at multiples of `stride`, so that all halve their pixels alike.
    """
    whole, margin = np.array(shape), -(-margin // stride) * stride
    counts, sides = np.ones(3, int), whole.copy()
    while (size := np.minimum(sides + 2 * margin, whole).prod()) > max_size:
        room = whole / (counts + 1) / np.maximum(margin, stride)
        if room.max() < (MIN_CORE if size <= MAX_EXCESS * max_size else 0.5):
            break
        counts[room.argmax()] += 1
        sides = np.where(counts > 1, -(-whole // (counts * stride)) * stride, whole)
    spans = map(_spans, shape, sides.tolist(), margin.tolist())
    return [Tile(*zip(*parts, strict=True)) for parts in product(*spans)]


def _spans(length: int, side: int, margin: int) -> list[Box]:
    spans: list[Box] = []
    for start in range(0, length, side):
        first, stop = max(0, start - margin), min(length, start + side)
        read = slice(first, min(length, stop + margin))
        spans.append((read, slice(start, stop), slice(start - first, stop - first)))
    return spans
