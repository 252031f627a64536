"""Turn strokes and boxes into the few points that a Segment Anything network follows well.

It gets worse with many points at once. So each label starts from one point or its box, and gets
another only on a piece of stroke that the mask has wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from .._image.box import enclose
from .._networks.sam import PromptedImage
from .geometry import StrokeGeometry
from .prior import Prior, resized
from .seeds import Seeds

SIDE = 256  # Of the grid on which masks are compared with the strokes.
MAX_POINTS = 8
TOLERANCE = 0.02  # The misfit at which a mask is good enough.
MERIT = 0.1  # The misfit that a unit of expected IoU, or of relative area, makes up for.
MISFIT = 0.1  # The misfit at which the trust has fallen to 1/e.
WHOLE = 0.9  # The share of a picture from which a box leaves no background outside.
THIN, LONG = 10.0, 20.0  # The width of a fibre in cells, and its length in widths.


@dataclass(frozen=True, eq=False)
class Marks:
    """The strokes on a coarse grid over the whole image.

    Attributes
    ----------
    code : ndarray of shape (height, width)
        -1 where there is no stroke.
    pixel : ndarray of shape (height, width, 2)
        A stroke pixel of each cell.
    """

    code: np.ndarray
    pixel: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, start: np.ndarray, shape: tuple[int, ...]) -> Self:
        """The `labels` are those of a window that begins at `start`, in an image of that shape."""
        size, stroked = np.minimum(shape, SIDE), labels >= 0
        pixels = np.argwhere(stroked) + start
        cells = tuple((pixels * size // shape).T)
        code, pixel = np.full(size, -1), np.zeros((*size, 2), int)
        code[cells], pixel[cells] = labels[stroked], pixels
        return cls(code, pixel)


def ask_network(network: PromptedImage, seeds: Seeds, start: np.ndarray) -> Prior:
    """Return a mask for each label but the background. The seeds' window begins at `start`."""
    labels = seeds.known.labels.reshape(seeds.superpixels.raster.grid.shape)
    codes, box = np.unique(seeds.known.labels[seeds.known.labelled]).tolist(), None
    corners = np.array([start, start + labels.shape]) / network.shape
    if seeds.outside is not None:
        first, last, *_ = enclose(labels != seeds.outside)
        labels, codes = labels[tuple(map(slice, first, last))], [1 - seeds.outside]
        start, box = start + first, np.append(start + first, start + last)
    elif len(seeds.known.classes) == seeds.counts.shape[1]:
        background = StrokeGeometry.of(seeds).background
        codes = [code for code in codes if not background[code]] or codes
    marks = Marks.of(labels, start, network.shape)
    if box is None:  # On the grid, a stroke may have hidden all of another label's.
        codes = [code for code in codes if (marks.code == code).any()] or [marks.code.max()]
    found = {code: _follow(network, marks, code, box) for code in codes}
    trust = float(
        np.mean([np.exp(-m / MISFIT) * _resolved(mask > 0) for mask, m in found.values()])
    )
    return Prior({code: found[code][0] for code in codes}, trust, tuple(corners.ravel()))


def _follow(
    network: PromptedImage, marks: Marks, code: int, box: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """Return the mask that fits a label best, and its misfit.

    That is the share of the label's strokes outside the mask, plus that of the others' inside it.
    """
    own = marks.code == code
    weight = _shares(own) + _shares((marks.code >= 0) & ~own)
    cells = [] if box is not None else [next(_middles(own))]
    tried: list[tuple[np.ndarray, float]] = []
    while len(tried) < MAX_POINTS:
        at = tuple(np.array(cells, int).reshape(-1, 2).T)
        previous = tried[-1][0] if tried else None
        several = not tried and box is None  # One point may mean a part, or the whole.
        masks, quality = network.masks(marks.pixel[at], own[at], box, previous, several=several)
        if box is not None and not tried and _is_backdrop(masks[0] > 0, box, network.shape):
            masks = -masks
        errors = np.array([weight * ((resized(mask, own.shape) > 0) != own) for mask in masks])
        area = np.count_nonzero(masks > 0, axis=(1, 2))
        merit = quality + area / max(area.max(), 1)
        best = np.argmin(errors.sum(axis=(1, 2)) - MERIT * merit)
        tried.append((masks[best], float(errors[best].sum())))
        fresh = (cell for cell in _middles(errors[best]) if cell not in cells)
        if tried[-1][1] < TOLERANCE or (cell := next(fresh, None)) is None:
            break
        cells.append(cell)
    return min(tried, key=lambda found: found[1])


def _is_backdrop(mask: np.ndarray, box: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Given a box around the whole picture, the network may return all but the object."""
    edge = np.concatenate(
        [mask[2], mask[-3], mask[:, 2], mask[:, -3]]
    )  # The very rim is often empty.
    return bool(np.prod((box[2:] - box[:2]) / shape) > WHOLE and edge.mean() > 0.5)


def _resolved(mask: np.ndarray) -> float:
    """Return from 0 to 1 how well the network's grid shows a shape. It draws a fibre too wide.

    That is a shape that is under `THIN` cells wide, and many times as long.
    """
    if not mask.any():
        return 1.0
    width = 4 * ndimage.distance_transform_edt(mask)[mask].mean() - 1
    is_long = 1 - np.exp(-((mask.sum() / width**2 / LONG) ** 2))
    return float(1 - is_long * np.exp(-((width / THIN) ** 8)))


def _shares(stroked: np.ndarray) -> np.ndarray:
    """Weigh the cells so that a stroke counts by the root of its size, and a click is not lost."""
    strokes = ndimage.label(stroked, np.ones((3, 3)))[0]
    weight = stroked / np.sqrt(np.bincount(strokes.ravel()))[strokes]
    return np.asarray(weight / (weight.sum() or 1))


def _middles(weight: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Yield the most central cell of each connected piece, the heaviest first."""
    pieces = ndimage.label(weight > 0, np.ones((3, 3)))[0]
    for piece in np.argsort(-np.bincount(pieces.ravel(), weight.ravel())[1:], kind="stable"):
        cells = np.argwhere(pieces == piece + 1)
        yield tuple(cells[((cells - cells.mean(axis=0)) ** 2).sum(axis=1).argmin()].tolist())
