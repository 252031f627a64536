"""What a picture looks like, as histograms of its gradients, colours and textures.

Each histogram is the square root of its shares, so that it is a unit vector and the Euclidean
distance between two is their Hellinger distance.
"""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.color import rgb2lab
from skimage.feature import local_binary_pattern

SIDE = 64
N_CELLS, N_DIRECTIONS = 4, 12  # Cells along a side, and the directions of gradients in each.
COLOR_BINS, CHROMA = (6, 9, 9), 45  # Of L*, a* and b*. Stronger colours fall into the outer bins.
TEXTURE_STEPS, N_PATTERNS = (1, 2, 4), 10
# The shares of the patterns differ much less between pictures than those of the other two.
TEXTURE_WEIGHT = 3.0
WIDTH = N_CELLS**2 * N_DIRECTIONS + int(np.prod(COLOR_BINS)) + len(TEXTURE_STEPS) * N_PATTERNS


def describe(picture: Image.Image) -> np.ndarray:
    """Return `WIDTH` numbers of an RGB picture."""
    lab = rgb2lab(np.asarray(picture.resize((SIDE, SIDE), Image.Resampling.BILINEAR)))
    gradients, colors, textures = _gradients(lab[..., 0]), _colors(lab), _textures(lab[..., 0])
    parts = _root(gradients), _root(colors), TEXTURE_WEIGHT * _root(textures)
    return np.concatenate(parts, dtype=np.float32)


def _gradients(lightness: np.ndarray) -> np.ndarray:
    """Histograms of oriented gradients (Dalal and Triggs 2005), in cells with soft borders."""
    down, right = np.gradient(lightness.round(3))
    direction = np.round(np.arctan2(down, right) / (2 * np.pi) * N_DIRECTIONS).astype(int)
    votes = np.eye(N_DIRECTIONS)[direction % N_DIRECTIONS] * np.hypot(down, right)[..., None]
    return _shrink(ndimage.gaussian_filter(_shrink(votes, 4), (1.5, 1.5, 0)), SIDE // 4 // N_CELLS)


def _colors(lab: np.ndarray) -> np.ndarray:
    low, high = np.array([0, -CHROMA, -CHROMA]), np.array([100, CHROMA, CHROMA])
    values, ranges = lab.reshape(-1, 3).clip(low, high), [*zip(low, high, strict=True)]
    return ndimage.gaussian_filter(np.histogramdd(values, COLOR_BINS, ranges)[0], 0.5)


def _textures(lightness: np.ndarray) -> np.ndarray:
    """Uniform local binary patterns (Ojala et al. 2002), at three scales."""
    planes = (_shrink(lightness, step).round().astype(np.uint8) for step in TEXTURE_STEPS)
    patterns = (local_binary_pattern(plane, 8, 1, "uniform").astype(int) for plane in planes)
    return np.array([np.bincount(p.ravel(), minlength=N_PATTERNS) / p.size for p in patterns])


def _shrink(values: np.ndarray, step: int) -> np.ndarray:
    side = len(values) // step
    return np.asarray(values.reshape(side, step, side, step, *values.shape[2:]).mean(axis=(1, 3)))


def _root(counts: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(counts.ravel() / (counts.sum() or 1)))
