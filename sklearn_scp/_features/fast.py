"""The default features: lightly smoothed colour and one measure of texture."""

import numpy as np

from .._constants import cells as constants
from .._image.raster import diffuse, gradient_magnitude, typical


def fast_features(
    colors: list[np.ndarray], is_lab: bool, spacing: np.ndarray, mask: np.ndarray | None
) -> np.ndarray:
    """Return the colour planes followed by the log of the gradient's length."""
    planes = np.empty((len(colors) + 1, *colors[0].shape), np.float32)
    for plane, color in zip(planes, colors, strict=False):
        plane[...] = color
        diffuse(plane, spacing, 1 / 6)
    if is_lab:
        planes[1:3] *= constants.CHROMA_GAIN
    gradient = gradient_magnitude(planes[:-1], spacing)
    unit = typical(gradient, mask)
    gradient /= unit
    gradient += 0.1
    np.multiply(np.log(gradient, out=gradient), constants.TEXTURE_GAIN * unit, out=planes[-1])
    return planes
