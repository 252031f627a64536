"""Images and strokes in the form that a search can split."""

from typing import Any

import numpy as np

from .._image.samples import Pixels
from .._supervision.labels import as_labels


def pixel_samples(images: Any, strokes: Any) -> tuple[Pixels, np.ndarray]:
    """Return an X and a y whose samples are pixels, for a search or `cross_val_score`.

    A search would cut a bare image into strips. Any part of this X still holds the whole image, so
    only the strokes are held out.

    Parameters
    ----------
    images : array-like, or list of them
        One image, or several for a :class:`~sklearn_scp.BatchSegmenter`.
    strokes : array-like, or list of them
        Each shaped like its image without the channels.

    Returns
    -------
    X : object of length n_pixels
    y : ndarray of shape (n_pixels,)

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_scp.model_selection import pixel_samples
    >>> X, y = pixel_samples(np.zeros((20, 30, 3)), np.full((20, 30), -1))
    >>> len(X), y.shape
    (600, (600,))
    """
    if not isinstance(images, list | tuple):
        images, strokes = [images], [strokes]
    if len(images) != len(strokes) or not images:
        raise ValueError(
            f"Got {len(images)} images and {len(strokes)} stroke arrays. Give one for each image."
        )
    images, strokes = tuple(map(np.asarray, images)), [as_labels(drawn) for drawn in strokes]
    for image, drawn in zip(images, strokes, strict=True):
        shape = image.shape
        if drawn.shape not in [shape[:axis] + shape[axis + 1 :] for axis in range(len(shape) + 1)]:
            raise ValueError(
                f"Strokes of shape {drawn.shape} do not fit an image of shape {shape}. "
                "Give one label per pixel, shaped like the image without its channels."
            )
    y = np.concatenate([drawn.ravel() for drawn in strokes])
    return Pixels(images, tuple(drawn.shape for drawn in strokes), np.arange(len(y))), y
