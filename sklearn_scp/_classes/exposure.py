"""Intensity normalisation: a gain and an offset that match an image to the training images.

Both are estimated so that they depend little on what the image shows.
"""

from dataclasses import dataclass

import numpy as np

QUANTILES = np.array([0.002, *np.linspace(0.02, 0.98, 25), 0.998])  # The ends span the range.
NOISE_RANGE = 3.0  # Range over noise, of an image that shows only noise.
CLEAN_RANGE = 40.0  # Range over noise, at which that ratio is clipped.
EMPTY, FULL = 0.15, 0.4  # Signal of an empty and of a full image, over the training images'.
AGREEMENT = 0.15  # Bandwidth for the mode of the quantiles' shifts, relative to their spread.
END_TOLERANCE = 0.25  # Tolerance between the midpoints of two equal ranges, relative to them.
GAIN_TOLERANCE = 0.3  # Tolerance of the log gain, within which the exposure may be unchanged.
WITHIN = (0.6, 0.85)  # The share of its values in the training range that an unchanged image has.
N_BANDS = 4


@dataclass(frozen=True)
class Exposure:
    """How the values of an image's planes are distributed.

    Attributes
    ----------
    quantiles : ndarray of shape (n_planes, n_quantiles)
    range : ndarray of shape (n_planes,)
    roughness : ndarray of shape (n_planes,)
        An estimate of the noise: the mean absolute difference between neighbouring pixels, in
        the quartile of values where that is least.
    """

    quantiles: np.ndarray
    range: np.ndarray
    roughness: np.ndarray

    @classmethod
    def of(cls, squares: np.ndarray) -> "Exposure":
        """Measure squares of four pixels, of shape (4, n_planes, n_squares)."""
        means, steps = squares.mean(axis=0), abs(squares[:2] - squares[:1:-1]).mean(axis=0)
        order = means.argsort(kind="stable")  # Ties must fall alike on every machine.
        means, steps = (np.take_along_axis(a, order, axis=1) for a in (means, steps))
        quantiles = means[:, (QUANTILES * (means.shape[1] - 1)).round().astype(int)]
        width = np.ptp(quantiles, axis=1)
        width = np.where(width > 0, width, np.ptp(means, axis=1))
        bands = np.array_split(steps, min(N_BANDS, steps.shape[1]), axis=1)
        calmest = np.min([band.mean(axis=1) for band in bands], axis=0)
        least = np.where(steps > 0, steps, np.inf).min(axis=1)  # Rounding hides any less noise.
        return cls(quantiles, width, np.maximum(calmest, np.minimum(least, width / NOISE_RANGE)))

    @classmethod
    def mean(cls, exposures: list["Exposure"]) -> "Exposure":
        return cls(
            *(np.mean(a, axis=0) for a in zip(*(vars(e).values() for e in exposures), strict=True))
        )

    def match(self, reference: "Exposure", leader: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `contrast` and `offset` with which ``planes / contrast + offset`` fits.

        Each plane takes the contrast of its `leader`. Exposure scales the range and the noise
        alike, while other content changes only the range, and undoing that would invent objects or
        lose them. So the contrast moves only as far as both do, unless most values have left the
        training range. Where the image shows little but noise, that alone is compared.
        """
        usable = (self.range > 0) & (reference.range > 0)
        ours, theirs = (
            np.where(usable, [e.range, e.roughness], 1)[:, leader] for e in (self, reference)
        )
        by_range, by_noise = ours / theirs
        signal, usual = (
            (wide / rough).clip(NOISE_RANGE + 0.3, CLEAN_RANGE) - NOISE_RANGE
            for wide, rough in (ours, theirs)
        )
        filled = np.interp(np.log(signal / usual), np.log([EMPTY, FULL]), [0, 1])
        low, high = reference.quantiles[:, [0]], reference.quantiles[:, [-1]]
        within = ((low <= self.quantiles) & (self.quantiles <= high)).mean(axis=1)
        doubt = np.interp(within[leader], WITHIN, [0, 1])
        least = np.median([by_range, by_noise, np.ones(len(leader))], axis=0)
        agreed = least**doubt * by_range ** (1 - doubt)
        contrast = agreed**filled * by_noise ** (1 - filled)
        in_place = np.median(self.quantiles, axis=1) * (1 - 1 / contrast)
        scaled = self.quantiles / contrast[:, None] + in_place[:, None]
        spanned = (
            np.minimum(by_range / contrast, contrast / by_range) ** 4 * filled * usable[leader]
        )
        # What could be a part of the training images as they are, such as background, stays.
        unchanged = (1 - spanned) * within * _bell(np.log(contrast) / GAIN_TOLERANCE)
        return contrast, in_place + (1 - unchanged) * reference._shift_of(scaled, spanned)

    def _shift_of(self, quantiles: np.ndarray, spanned: np.ndarray) -> np.ndarray:
        """Return the offset that takes other `quantiles` to these: the mode of their differences.

        Unlike a difference of means, it does not change when an image holds more objects or fewer.
        As far as the others have `spanned` the whole range, the ends of the ranges have to agree
        too.
        """
        shifts = self.quantiles - quantiles
        unit = self.range[:, None] + 1e-100
        width = AGREEMENT * np.maximum(
            self.quantiles[:, 1:-1].std(axis=1, keepdims=True), unit / 100
        )
        support = _bell((shifts[..., None] - shifts[:, None]) / width[..., None])
        off_centre = (shifts - shifts[:, [0, -1]].mean(axis=1, keepdims=True)) / unit
        odds = support.sum(axis=2) * _bell(off_centre / END_TOLERANCE) ** spanned[:, None]
        return np.average(shifts, 1, support[np.arange(len(odds)), odds.argmax(axis=1)])


def _bell(distance: np.ndarray) -> np.ndarray:
    return np.exp(-(abs(distance).clip(max=10) ** 2) / 2)
