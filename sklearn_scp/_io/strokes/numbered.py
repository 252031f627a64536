"""Masks in which each object has a number of its own."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist
from skimage.measure import label

from ..picture import Picture

MIN_NUMBERS = 5  # Fewer are more likely to be classes.


def read_numbers(
    path: Path, drawn: Picture, image: np.ndarray, unlabeled: int | None
) -> np.ndarray:
    """Return each pixel's number, or -1 where it is `unlabeled`. In colour, black is 0."""
    if drawn.lossy:
        raise ValueError(f"{path} has lossy compression, which changes numbers. Save it as PNG.")
    numbers = drawn.pixels
    if numbers.ndim == image.ndim:
        colors = numbers[..., : 1 if numbers.shape[-1] < 3 else 3]
        colors = colors[..., :1] if (colors == colors[..., :1]).all() else colors
        numbers = colors @ 65536 ** np.arange(colors.shape[-1])
    unknown = np.isnan(numbers) | (numbers == unlabeled)
    numbers = np.where(unknown, 0, numbers)
    if not ((numbers >= 0) & (numbers < 2**62) & (numbers == numbers.round())).all():
        raise ValueError(
            f"{path} has to hold 0 for the background and whole numbers from 1. Resize it without "
            "interpolation, and name a value for unknown pixels with --unlabeled."
        )
    return np.where(unknown, -1, numbers.astype(np.int64))


def refuse_numbers(path: Path, drawn: Picture, image: np.ndarray) -> None:
    """Raise if the labels are one region each, and all look more like each other than the rest."""
    values = drawn.pixels
    if drawn.lossy or values.ndim == image.ndim or values.dtype.kind not in "iuf":
        return
    inside = values > 0
    numbers, which = np.unique(values[inside], return_inverse=True)
    if len(numbers) < MIN_NUMBERS or inside.all():
        return
    codes = np.zeros(values.shape, np.int32)
    codes[inside] = which + 1
    if label(codes).max() > 1.2 * len(numbers):
        return
    sums = [np.bincount(which, plane) for plane in image[inside].T]
    looks = (np.array(sums) / np.bincount(which)).T[:1000]
    apart = np.linalg.norm(looks - np.nanmedian(image[~inside], axis=0), axis=1)
    if np.nanmedian(pdist(looks)) < np.nanmedian(apart):
        raise ValueError(
            f"{path} seems to number {len(numbers)} single objects. Pass --objects to learn those, "
            "or --unlabeled 0 if each number is a class."
        )
