"""Go through a large array box by box."""

from collections.abc import Iterator, Sequence
from itertools import product

Box = tuple[slice, ...]
BLOCK = {2: (1024, 1024), 3: (16, 256, 256)}  # Pixels that are measured or copied at a time.


def blocks(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    """Yield the boxes of a grid in row-major order. Leading axes that have no side get 1."""
    sides = [1] * (len(shape) - len(sides)) + [*sides]
    spans = (
        [slice(start, min(start + side, n)) for start in range(0, n, side)]
        for n, side in zip(shape, sides, strict=True)
    )
    return product(*spans)
