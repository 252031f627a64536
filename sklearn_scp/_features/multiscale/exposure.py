"""Bring an image to the brightness and contrast of the training images, whatever it shows."""

from dataclasses import dataclass

import numpy as np

QUANTILES = np.array([0.002, *np.linspace(0.02, 0.98, 25), 0.998])  # The ends span the range.
NOISE_RANGE = 3.0  # In units of roughness: the range of an image that shows only noise.
CLEAN_RANGE = 40.0  # Likewise: images with a wider one are all equally free of noise.
EMPTY, FULL = 0.15, 0.4  # Of the training images' range beyond noise.
AGREEMENT = 0.15  # Of the quantiles' spread: how closely two of them have to agree on a shift.
END_TOLERANCE = 0.25  # Of the range: how far the middles of two equal ranges may lie apart.
UNCHANGED_ODDS = 4.0  # The prior odds that no shift is needed.


@dataclass(frozen=True)
class Exposure:
    """How the values of an image's planes are distributed.

    Attributes
    ----------
    quantiles : ndarray of shape (n_planes, n_quantiles)
    range : ndarray of shape (n_planes,)
    roughness : ndarray of shape (n_planes,)
        The mean step between neighbours.
    """

    quantiles: np.ndarray
    range: np.ndarray
    roughness: np.ndarray

    @classmethod
    def of(cls, squares: np.ndarray) -> "Exposure":
        """Measure squares of four pixels, of shape (4, n_planes, n_squares)."""
        means = np.sort(squares.mean(axis=0))
        quantiles = means[:, (QUANTILES * (means.shape[1] - 1)).round().astype(int)]
        width = np.ptp(quantiles, axis=1)
        width = np.where(width > 0, width, np.ptp(means, axis=1))
        steps = np.hstack(abs(squares[:2] - squares[:1:-1]))
        for _ in range(2):  # Edges and hot pixels are no noise.
            steps = np.minimum(steps, 2.5 * steps.mean(axis=1, keepdims=True))
        return cls(quantiles, width, np.maximum(steps.mean(axis=1), width / CLEAN_RANGE))

    @classmethod
    def mean(cls, exposures: list["Exposure"]) -> "Exposure":
        return cls(
            *(np.mean(a, axis=0) for a in zip(*(vars(e).values() for e in exposures), strict=True))
        )

    def match(self, reference: "Exposure", leader: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `contrast` and `offset` with which ``planes / contrast + offset`` fits.

        Each plane takes the contrast of its `leader`. That is the ratio of the two ranges. But the
        range of an empty image is that of its noise, and stretching it would invent objects. So
        the less an image shows beyond noise, the more it is the noise that is compared.
        """
        usable = (self.range > 0) & (reference.range > 0)
        ours, theirs = (
            np.where(usable, [e.range, e.roughness], 1)[:, leader] for e in (self, reference)
        )
        signal, usual = (
            (wide / rough - NOISE_RANGE).clip(min=0.3) for wide, rough in (ours, theirs)
        )
        filled = np.interp(np.log(signal / usual), np.log([EMPTY, FULL]), [0, 1]) * usable[leader]
        by_range, by_noise = ours / theirs
        contrast = by_range**filled * by_noise ** (1 - filled)
        in_place = np.median(self.quantiles, axis=1) * (1 - 1 / contrast)
        scaled = self.quantiles / contrast[:, None] + in_place[:, None]
        return contrast, in_place + reference._shift_of(scaled, filled)

    def _shift_of(self, quantiles: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """Return the shift that takes other `quantiles` to these.

        Each quantile proposes one, and that which most agree on wins. Unlike a difference of means,
        it stays as it is when an image holds more objects or fewer.
        """
        shifts = self.quantiles - quantiles
        proposals, unit = np.pad(shifts, [(0, 0), (1, 0)]), self.range[:, None] + 1e-100
        width = AGREEMENT * np.maximum(
            self.quantiles[:, 1:-1].std(axis=1, keepdims=True), unit / 100
        )
        support = _bell((proposals[..., None] - shifts[:, None]) / width[..., None])
        off_centre = (proposals - shifts[:, [0, -1]].mean(axis=1, keepdims=True)) / unit
        odds = support.sum(axis=2) * _bell(off_centre / END_TOLERANCE) ** filled[:, None]
        odds[:, 0] *= UNCHANGED_ODDS
        return np.average(shifts, 1, support[np.arange(len(odds)), odds.argmax(axis=1)])


def _bell(distance: np.ndarray) -> np.ndarray:
    return np.exp(-(abs(distance).clip(max=10) ** 2) / 2)
