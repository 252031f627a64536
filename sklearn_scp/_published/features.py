"""The six colour and texture features of Blobworld (Carson et al. 2002)."""

import numpy as np
from scipy.ndimage import gaussian_filter

from .._utils.kernel import kernel
from .._utils.parts import each

# Blobworld starts at 0, which leaves most pixels unsmoothed. Their 8-bit colours then form tight
# clumps in the neighbour graph, and the normalized cut picks one of those in place of an object.
SCALES = (1.5, 2.0, 2.5, 3.0, 3.5)
SETTLED = 0.02  # The scale stops growing once polarity changes by less than this.
UNIFORM = 0.1  # Below this contrast a region has no texture whose scale could be measured.


def blobworld_features(colors: list[np.ndarray]) -> np.ndarray:
    """Return colour, anisotropy, polarity and contrast, each at the pixel's own scale.

    `colors` are 2-D planes, lightness first. Anisotropy and polarity are multiplied by contrast,
    since they mean nothing without it. All three are stretched to the range of lightness.
    """
    lightness = colors[0] / 100
    dy, dx = (
        np.gradient(lightness, axis=axis) if size > 1 else np.zeros_like(lightness)
        for axis, size in enumerate(lightness.shape)
    )
    features = np.empty((len(colors) + 3, *lightness.shape), np.float32)
    growing = np.ones(lightness.shape, bool)
    previous = np.full(lightness.shape, np.inf)

    def describe(scale: float) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        anisotropy, polarity, contrast = _texture(dx, dy, scale)
        smooth = [gaussian_filter(color, scale) for color in colors]
        texture = [100 * anisotropy * contrast, 100 * polarity * contrast, 100 * contrast]
        return [*smooth, *texture], gaussian_filter(polarity, 2 * scale), contrast

    for planes, steady, contrast in each(describe, SCALES):
        np.copyto(features, planes, where=growing)
        growing &= (np.abs(steady - previous) > SETTLED) & (contrast >= UNIFORM)
        previous = steady
    return features


def _texture(dx: np.ndarray, dy: np.ndarray, scale: float) -> tuple[np.ndarray, ...]:
    """Return anisotropy, polarity and contrast from the second moment matrix at one scale."""
    xx, xy, yy = (gaussian_filter(product, scale) for product in (dx * dx, dx * dy, dy * dy))
    trace, gap = xx + yy, np.hypot(xx - yy, 2 * xy)
    anisotropy = 2 * gap / (trace + gap + 1e-12)  # 1 - smaller / larger eigenvalue
    angle = np.arctan2(2 * xy, xx - yy) / 2
    radius = int(3 * scale)
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / scale) ** 2)
    dx, dy = np.pad(dx, radius), np.pad(dy, radius)
    polarity = _polarity(dx, dy, np.cos(angle), np.sin(angle), window.astype(np.float32))
    return anisotropy, polarity, 2 * np.sqrt(trace)


@kernel
def _polarity(
    dx: np.ndarray, dy: np.ndarray, cos: np.ndarray, sin: np.ndarray, window: np.ndarray
) -> np.ndarray:
    """Return ``|E+ - E-| / (E+ + E-)``: how far a window's gradients point the same way."""
    height, width = cos.shape
    net, total = np.zeros_like(cos), np.zeros_like(cos)
    for y in range(height):
        for v in range(len(window)):
            for u in range(len(window)):
                weight, row_x, row_y = window[v] * window[u], dx[y + v, u:], dy[y + v, u:]
                for x in range(width):
                    energy = weight * (row_x[x] * cos[y, x] + row_y[x] * sin[y, x])
                    net[y, x] += energy
                    total[y, x] += abs(energy)
    return np.abs(net) / (total + np.float32(1e-12))
