"""Find the parts of a large stroke file that hold strokes."""

import warnings
from typing import Any

import numpy as np

from .._utils.boxes import Box, blocks

SIDE, MARGIN = 512, 64  # Of a part, and the surroundings that its features depend on.
DEPTH, DEPTH_MARGIN = 16, 8  # Likewise along the first axis of a volume.
MAX_PIXELS = 30_000_000  # Of all the parts.


def find_marked(marks: Any, shape: tuple[int, ...], has_time: bool) -> list[Box]:
    """Return boxes of one size around the blocks of `marks` that differ from its commonest block.

    `shape` is that of the image, without the channels that `marks` may have.
    """
    n_deep = len(shape) - 2 - has_time
    sides = np.array([*[1] * has_time, *[DEPTH] * n_deep, SIDE, SIDE])
    margins = np.array([*[0] * has_time, *[DEPTH_MARGIN] * n_deep, MARGIN, MARGIN])
    found: dict[bytes, list[Box]] = {}
    for box in blocks(shape, sides.tolist()):
        values = np.nan_to_num(marks[box], nan=-1)
        values = values.reshape(-1, *values.shape[len(shape) :])
        is_even = (values == values[0]).all()
        kind = values[0].tobytes() if is_even else b"mixed" + np.unique(values).tobytes()
        found.setdefault(kind, []).append(box)
    even = [kind for kind in found if not kind.startswith(b"mixed")]
    if even and len(found) > 1:
        del found[max(even, key=lambda kind: len(found[kind]))]

    # Each set of values keeps a block, so that no class is lost.
    size = np.minimum(sides + 2 * margins, shape)
    n_all = sum(map(len, found.values()))
    step = int(-(-n_all * size.prod() // MAX_PIXELS))
    chosen = [box for boxes in found.values() for box in boxes[::step]]
    chosen = chosen[:: 1 + int(len(chosen) * size.prod() // (2 * MAX_PIXELS))]
    if len(chosen) < n_all:
        warnings.warn(
            f"Only {len(chosen)} of the {n_all} parts with strokes are used.", stacklevel=2
        )
    starts = (np.clip([p.start for p in box] - margins, 0, shape - size) for box in chosen)
    return [tuple(map(slice, at.tolist(), (at + size).tolist())) for at in starts]
