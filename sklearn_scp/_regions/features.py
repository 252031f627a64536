"""The default features: lightly smoothed colour and one measure of texture."""

import numpy as np

from .._image.raster import typical
from .._image.stencils import diffuse, gradient_magnitude
from .._utils.parts import in_parts
from . import constants


def fast_features(
    colors: list[np.ndarray], is_lab: bool, spacing: np.ndarray, mask: np.ndarray | None
) -> np.ndarray:
    """Return the colour planes followed by the log of the gradient's length."""
    planes = np.empty((len(colors) + 1, *colors[0].shape), np.float32)
    flat = planes.reshape(len(planes), -1)
    for plane, color in zip(planes, colors, strict=False):
        diffuse(np.ascontiguousarray(color, np.float32), spacing, 1 / 6, out=plane)

    def stress_chroma(part: slice) -> None:
        flat[1:3, part] *= constants.CHROMA_GAIN

    if is_lab:
        in_parts(stress_chroma, flat.shape[1])
    add_texture(planes, spacing, mask)
    return planes


def add_texture(planes: np.ndarray, spacing: np.ndarray, mask: np.ndarray | None) -> None:
    """Fill the last plane with the log gradient of the others."""
    unit = typical(gradient_magnitude(planes[:-1], spacing, out=planes[-1]), mask)
    flat = planes[-1].reshape(-1)

    def take_log(part: slice) -> None:
        np.multiply(np.log(flat[part] / unit + 0.1), constants.TEXTURE_GAIN * unit, out=flat[part])

    in_parts(take_log, len(flat), 4)
