"""A raster as the table that travels through a `Pipeline`, and back.

The grid rides in the metadata of the table's dtype. It is the one part of an array that most
transformers hand on, and, beside the values, all that the pipeline's cache looks at.

A step that drops it leaves no trace of a mask in the values. So each thread notes the last masked
grid that it has sent, until that arrives. A bare table of that length gets it back, or is refused.
"""

import warnings
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from .grid import Grid
from .layout import Layout
from .raster import Raster, typical
from .stencils import gradient_magnitude

KEY = "sklearn_scp.grid"
LOST = "X carries no pixel grid, so any spacing of PixelFeatures is lost."
RESTORED = "X carries no pixel grid. It is given the grid and mask of the last PixelFeatures."
REMEDY = (
    "To keep the grid, a step after PixelFeatures has to return all rows in a NumPy array of the "
    "same dtype: no pandas output, cast or FeatureUnion."
)
SPREAD = 35.0  # The root of the summed variances of a photo's colour planes, roughly.
N_PROBES, PROBE_SIDE = 2000, 50
MIN_SIDE, MAX_SIDE = 16, 20_000  # Of an image that is recognised without its grid.

_masked: ContextVar[Grid | Layout | None] = ContextVar("masked", default=None)


class PixelTable(np.ndarray):
    """The features as `PixelFeatures` made them. A derived array has no `raster`."""

    raster: Raster | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.raster is None:
            return np.asarray(self).__reduce_ex__(protocol)
        return as_table, (self.raster,)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return keeping_grid(np.asarray(array), self)[()]


def as_table(raster: Raster) -> PixelTable:
    table = with_grid(raster.grid.select(raster.table), raster.grid).view(PixelTable)
    table.raster = raster
    return table


def note_sent(grid: Grid | Layout) -> None:
    _masked.set(grid if _is_masked(grid) else None)


def note_arrived() -> None:
    _masked.set(None)


def _is_masked(grid: Grid | Layout) -> bool:
    grids = grid.grids if isinstance(grid, Layout) else [grid]
    return any(each.mask is not None and not each.mask.all() for each in grids)


def refuse_lost_mask(n_rows: int, remedy: str = REMEDY) -> None:
    if (sent := _masked.get()) and sent.n_rows == n_rows:
        raise ValueError(
            "X has as many rows as the image of which PixelFeatures has just masked some pixels, "
            f"but the mask would be lost, and those pixels would get labels. {remedy}"
        )


def with_grid(rows: np.ndarray, grid: Grid | Layout) -> np.ndarray:
    note_sent(grid)
    return rows.view(np.dtype(rows.dtype.str, metadata={KEY: grid}))


def keeping_grid(result: Any, table: np.ndarray) -> Any:
    """Give the result of arithmetic on a table its grid, where NumPy has not."""
    is_table = isinstance(result, np.ndarray) and result.ndim == 2 and result.dtype.kind == "f"
    grid = carried_grid(table)
    return with_grid(result, grid) if grid and is_table and len(result) == grid.n_rows else result


def without_grid(X: Any) -> Any:
    return np.asarray(X).view(X.dtype.str) if carried_grid(X) else X


def carried_grid(X: Any) -> Any:
    return (X.dtype.metadata or {}).get(KEY) if isinstance(X, np.ndarray) else None


def find_grid(X: Any, table: Any, y: Any, *, fitting: bool) -> Grid | Layout | None:
    """Return the grid of X, as a validated `table`, if another step has made it of pixels.

    Warn of whatever is lost or guessed.
    """
    grid, n_rows = carried_grid(X), table.shape[0]
    found = grid or (None if sparse.issparse(table) else _masked.get())
    if found and found.n_rows == n_rows and (found.rows is not None or not _is_shuffled(table)):
        if not grid:
            warnings.warn(f"{RESTORED} {REMEDY}", stacklevel=2)
        note_arrived()
        return replace(found, flat=True) if isinstance(found, Grid) else found
    refuse_lost_mask(n_rows)
    shape = np.shape(y) if isinstance(y, np.ndarray | list) else ()
    if len(shape) in (2, 3) and max(shape) < np.prod(shape) == n_rows:
        warnings.warn(f"{LOST} The shape {shape} is taken from y. {REMEDY}", stacklevel=2)
        return Grid(shape, np.ones(3), flat=True)
    if fitting and (grid or _repeats_like_an_image(table)):
        cause = "Its rows were shuffled or dropped." if grid else "Its rows look like pixels."
        warnings.warn(f"{LOST} {cause} They are taken as a plain table. {REMEDY}", stacklevel=2)
    return None


def check_plain_table(X: Any, n_rows: int) -> None:
    """Object if X is about to be taken as a plain table, though it has a mask or a spacing."""
    if grid := carried_grid(X):
        note_sent(grid)
    refuse_lost_mask(n_rows, "Use SCPSegmenter, or the steps from KNNAffinity on.")
    if isinstance(grid, Grid) and np.ptp(grid.spacing):
        warnings.warn(
            "Every pixel is taken as a row of a table, so the spacing of PixelFeatures is lost. "
            "SCPSegmenter keeps it.",
            stacklevel=3,
        )


def color_gain(X: np.ndarray) -> float:
    """Return the factor that gives features in any unit the spread of a photo's colours."""
    sample = X[:: 1 + len(X) // (10 * N_PROBES)].astype(float)
    peak = abs(sample).max() or 1.0
    return SPREAD / float(peak) / typical(np.sqrt((sample / peak).var(axis=0).sum(keepdims=True)))


def count_colors(raster: Raster) -> int:
    """Return how many planes are colours: all, unless the last still shows the others' gradient.

    As a colour, that plane would draw a rim around every object.
    """
    middle = tuple(
        slice(max(0, n // 2 - PROBE_SIDE), n // 2 + PROBE_SIDE) for n in raster.grid.volume
    )
    planes = raster.planes[:, *middle]
    gradient, last = (
        gradient_magnitude(planes[:-1], raster.grid.spacing).ravel(),
        planes[-1].ravel(),
    )
    if not (np.ptp(gradient) and np.ptp(last)):
        return len(planes)
    texture = np.log(gradient / typical(gradient) + 0.1)
    return len(planes) - int(np.corrcoef(texture, last)[0, 1] > 0.6)


def as_raster(X: np.ndarray, grid: Grid, gain: float) -> Raster:
    """Lay transformed rows on their grid, with every column as a colour."""
    if not len(X):
        X = np.zeros((grid.size, X.shape[1]))
    elif grid.rows is not None:  # A pixel that the fold lacks takes the nearest one's features.
        row = np.full(grid.volume, -1)
        row.flat[grid.rows] = np.arange(len(X))
        nearest = ndimage.distance_transform_edt(row < 0, None, False, True)
        X = X[row[tuple(nearest)].ravel()]
    planes = np.empty((X.shape[1], *grid.volume), np.float32)
    np.multiply(X.T, gain, out=planes.reshape(len(planes), -1), casting="unsafe")
    return Raster(planes, len(planes), grid)


def _is_shuffled(X: np.ndarray) -> bool:
    """Tell whether rows are about as unlike the next one as they are unlike any other."""
    return len(X) >= N_PROBES and _difference(X, 1) > 0.93


def _repeats_like_an_image(X: Any) -> bool:
    """Tell whether rows are as like those a line further on, for some width, as the next one."""
    n = X.shape[0]
    if n < N_PROBES or not isinstance(X, np.ndarray) or _is_shuffled(X):
        return False
    widths = np.arange(MIN_SIDE, min(n // MIN_SIDE, MAX_SIDE) + 1)
    return any(0 < _difference(X, w) < _difference(X, w // 2) / 2 for w in widths[n % widths == 0])


def _difference(X: np.ndarray, lag: int) -> float:
    """Return the mean difference between rows that are `lag` apart, over that between any two."""
    probes, others = np.random.RandomState(0).randint(len(X) - lag, size=(2, N_PROBES))
    rows = X[probes].astype(float)
    return float(abs(rows - X[probes + lag]).sum() / (abs(rows - X[others]).sum() or np.inf))
