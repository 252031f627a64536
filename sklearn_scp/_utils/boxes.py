"""Go through a large array box by box."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

Box = tuple[slice, ...]
BLOCK = {2: (1024, 1024), 3: (16, 256, 256)}  # Pixels that are measured or copied at a time.


@dataclass(frozen=True)
class Tile:
    """The pixels that are `read` to compute those in the `core`, which lie `inner` among them."""

    read: Box
    core: Box
    inner: Box

    @property
    def size(self) -> int:
        return prod(span.stop - span.start for span in self.read)


def tiles(shape: Sequence[int], sides: Sequence[int], margins: Sequence[int]) -> Iterator[Tile]:
    """Yield the tiles of a grid in row-major order."""
    for parts in product(*map(_spans, shape, sides, margins)):
        yield Tile(*zip(*parts, strict=True))


def blocks(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    """Yield boxes without a margin. Leading axes that have no side get 1."""
    sides = [1] * (len(shape) - len(sides)) + [*sides]
    return (tile.core for tile in tiles(shape, sides, [0] * len(shape)))


def _spans(length: int, side: int, margin: int) -> Iterator[Box]:
    for start in range(0, length, side):
        first, stop = max(0, start - margin), min(length, start + side)
        read = slice(first, min(length, stop + margin))
        yield read, slice(start, stop), slice(start - first, stop - first)
