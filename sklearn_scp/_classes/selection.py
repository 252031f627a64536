"""The graph among pixels selected from images, on their appearance alone."""

from typing import Any

import numpy as np
from scipy import sparse

from .._graph.graph import Graph, as_graph
from .._image.layout import Layout
from .._neighbors.scan import scan_neighbors
from .._neighbors.weights import gaussian_edges, local_scale, undirected
from .._supervision.known import Supervision
from . import constants
from .collection import Collection
from .network import Network
from .pixels import SelectedPixels, pixels_of
from .relevance import feature_weights

N_NEIGHBORS = 10
N_RANDOM = 1500  # For one image. For several it grows with the root of their number.
MAX_GROWTH = 4.0
STROKE_SHARE, MIN_STROKE = 1 / 3, 150  # Stroke pixels per random one, and at least for each class.
PATCH_SIDE = 64  # The stroke pixels of a class within such a square are held out together.
N_EXAMPLES = 16_000  # Pixels of whole masks that the network learns from.
N_AXES = 16  # The principal axes in which neighbours are sought.


def build_graph(
    samples: Collection,
    known: Supervision,
    count: int | str | None,
    n_neighbors: int | None,
    rng: np.random.RandomState,
) -> Graph:
    """Select stroke pixels and random ones, and link each to those that look most like it."""
    layout = samples.layout
    if count is None or isinstance(count, str):
        count = round(N_RANDOM * min(len(layout.grids) ** 0.5, MAX_GROWTH))
    random, values, spread, locality = _survey(samples, count, rng)
    stroked = _draw_strokes(known, STROKE_SHARE * count, rng)
    given = np.setdiff1d(np.union1d(stroked, known.pairs), random)

    pixels, values = np.append(random, given), np.vstack([values, samples.take(given)])
    order = np.argsort(pixels)
    order = order[~np.isnan(values[order, 0])]
    pixels, values = pixels[order], values[order]
    X, labels = (values - values.mean(axis=0)) / spread, known.labels[pixels]
    drawn = labels >= 0
    stroke = _patch_of(layout, pixels[drawn]) * len(known.classes) + labels[drawn]
    weights = feature_weights(X[drawn], labels[drawn], stroke, locality)
    points, weights = _principal_axes(X * weights), weights / spread

    n_neighbors = min(n_neighbors or N_NEIGHBORS, len(points) - 1)
    distance, neighbor = scan_neighbors(points, n_neighbors)
    scale = local_scale(distance, n_neighbors)
    W = gaussian_edges(distance, neighbor, scale, scale)
    network = None
    if len(known.classes) > 1 and np.mean(known.labels[random] >= 0) > 0.5:
        network = _fit_network(samples, known, weights, rng)
    nodes = SelectedPixels(samples, pixels, values, weights, points, network)
    return as_graph(undirected(W), nodes)


def connect(W: Graph, samples: Any) -> Graph:
    """The cut reads other pixels off their features, so one empty row stands for all."""
    if not isinstance(samples, Collection):
        raise ValueError(
            "KNNAffinity was fitted on multiscale features, but X does not tell where its "
            "pixels lie. A step after PixelFeatures has to keep the dtype of the table."
        )
    weights = pixels_of(W).weights
    nodes = SelectedPixels(samples, np.zeros(0, np.intp), np.zeros((0, len(weights))), weights)
    return as_graph(sparse.csr_array((1, W.shape[0])), nodes)


def _fit_network(
    samples: Collection, known: Supervision, scale: np.ndarray, rng: np.random.RandomState
) -> Network:
    """Learn from pixels that are drawn class by class, and from a third as many random ones."""
    random = known.labelled[rng.randint(len(known.labelled), size=N_EXAMPLES // 4)]
    drawn = _draw_strokes(known, N_EXAMPLES * 3 / 4, rng)
    count = np.bincount(known.labels[drawn])  # A small class is repeated.
    drawn = drawn.repeat((count.max() // count)[known.labels[drawn]])
    pixels = np.append(random, drawn)
    values = samples.take(pixels)
    valid = ~np.isnan(values[:, 0])
    return Network.fit(values[valid], known.labels[pixels[valid]], scale, rng)


def _survey(samples: Collection, count: int, rng: np.random.RandomState) -> tuple[np.ndarray, ...]:
    """Return about `count` random pixels, their features, and each feature's spread and locality.

    That is its semivariance at a short lag over its variance. A constant one has infinite spread.
    """
    pixels = _draw_pixels(samples.layout, count, rng)
    values = samples.take(pixels)
    if 0 < (share := np.mean(~np.isnan(values[:, 0]))) < 0.7:  # Make up for those that are NaN.
        pixels = _draw_pixels(samples.layout, round(count / max(share, 0.02)), rng)
        values = samples.take(pixels)
    valid = ~np.isnan(values[:, 0])
    pixels, values = pixels[valid], values[valid]
    if len(pixels) < 2:
        raise ValueError("The images hold next to no data: nearly every pixel is masked or NaN.")
    change = samples.take(_step_aside(samples.layout, pixels, rng)) - values
    nearby = np.nansum(change**2, axis=0) / (2 * np.count_nonzero(~np.isnan(change[:, 0])) + 1e-9)
    variance = values.var(axis=0, dtype=float)
    variance[variance <= 1e-10 * variance.max()] = np.inf
    return pixels, values, np.sqrt(variance), (nearby / variance).clip(1e-3, 1)


def _draw_pixels(layout: Layout, count: int, rng: np.random.RandomState) -> np.ndarray:
    """Draw equally many pixels inside the mask of each image."""
    drawn, each = [], -(-count // len(layout.grids))
    for grid, start in zip(layout.grids, layout.starts, strict=False):
        n = grid.size if grid.mask is None else np.count_nonzero(grid.mask)
        own = np.arange(n) if n <= each else np.unique(rng.randint(n, size=each))
        drawn.append(start + (own if grid.mask is None else grid.kept[own]))
    return np.concatenate(drawn)


def _step_aside(layout: Layout, pixels: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Return a pixel near each of the sorted `pixels`, in a random direction."""
    moved = []
    for grid, start, (_, own) in zip(
        layout.grids, layout.starts, layout.by_image(pixels), strict=False
    ):
        step = rng.randn(len(grid.shape), len(own))
        step *= constants.LOCALITY_DISTANCE / np.linalg.norm(step, axis=0)
        at = np.unravel_index(own, grid.shape) + step / grid.spacing[-len(step) :, None]
        moved.append(
            start + np.ravel_multi_index(tuple(at.round().astype(int)), grid.shape, "clip")
        )
    return np.concatenate(moved)


def _patch_of(layout: Layout, pixels: np.ndarray) -> np.ndarray:
    """Number the squares of the images that these pixels lie in."""
    patch = np.empty_like(pixels)
    for grid, start, (at, own) in zip(
        layout.grids, layout.starts, layout.by_image(pixels), strict=False
    ):
        side = np.minimum(PATCH_SIDE / grid.spacing, max(grid.shape) / 4).clip(min=1)
        corner = np.unravel_index(own, grid.volume) // side[:, None]
        patch[at] = start + np.ravel_multi_index(tuple(corner.astype(int)), grid.volume)
    return patch


def _draw_strokes(known: Supervision, count: float, rng: np.random.RandomState) -> np.ndarray:
    """Draw equally many stroke pixels of each class, as far as it has them."""
    each = max(MIN_STROKE, round(count / max(len(known.classes), 1)))
    shuffled = rng.permutation(known.labelled)  # At once, so that the classes' order has no say.
    labels = known.labels[shuffled]
    drawn = [shuffled[labels == c][:each] for c in range(len(known.classes))]
    return np.concatenate([np.zeros(0, np.intp), *drawn])


def _principal_axes(X: np.ndarray) -> np.ndarray:
    return (X @ np.linalg.eigh(X.T @ X)[1][:, ::-1][:, :N_AXES]).astype(np.float32)
