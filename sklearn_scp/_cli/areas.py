"""The table of ``apply --table``: each class's area and number of objects in each mask."""

from math import isfinite, prod
from pathlib import Path

import numpy as np
from scipy import ndimage

from .._io.images import read_picture
from .._io.scene import long_axes
from .model import Model

HEADER = ["image", "frame", "class", "color", "area", "objects", "physical_area", "unit"]


def measure(name: str, mask: Path, model: Model) -> list[list[str]]:
    """Return a row for each class, in each frame if the mask has more axes than the model.

    The mask is read from its file, so that the rows are the same for one of an earlier run.
    """
    picture, ndim = read_picture(mask), model.ndim
    kept = long_axes(picture.pixels.shape)
    shape = [picture.pixels.shape[axis] for axis in kept]
    frames = picture.pixels.reshape(-1, *shape[-ndim:])
    geometry = picture.geometry.select(kept)
    voxel = prod(geometry.spacing[-ndim:])
    unit = f"{geometry.unit}^{ndim}" if geometry.unit and isfinite(voxel) else ""

    rows = []
    for index, frame in enumerate(frames):
        for label, value in zip(model.classifier.classes_, model.values, strict=True):
            region = frame == value
            area = np.count_nonzero(region)
            n_objects = ndimage.label(region, np.ones((3,) * region.ndim))[1]
            where = [name, index if len(shape) > ndim else "", label, model.legend.color(value)]
            rows.append(
                [*map(str, [*where, area, n_objects]), unit and f"{area * voxel:.8g}", unit]
            )
    return rows
