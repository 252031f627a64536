"""Follow regions through the frames of a video, or the slices of a stack.

Each frame is labelled from the last one and from a key frame. The last mask, moved along, fits
closely but drifts. The key frame, whose mask the user gave or corrected, fits loosely but does not
drift.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._graph.options import CutOptions
from .._image.raster import Raster
from .._linalg.dense import softmax
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import pair_distances
from .._supervision.known import Supervision
from .._supervision.labels import decode
from .._utils.kernel import kernel
from .._utils.threads import numerical
from . import constants
from .edges import plan_superpixels, touching_edges
from .exposure import match_exposure, quantiles
from .measure import find_superpixels
from .motion import find_motion, window
from .shortlist import Shortlist, find_shortlist, likeliest
from .superpixels import Superpixels, tally

UNFAMILIAR = 1e-4  # The summed similarity to all labels, below which a superpixel resembles none.
CORRECTION_REACH = 0.003  # Seed weight of the tracked labels against a correction, in median edges.


@dataclass(frozen=True, eq=False)
class Frame:
    """The superpixels of a frame, their motion, and the label code of each working voxel, or -1."""

    superpixels: Superpixels
    motion: np.ndarray
    codes: np.ndarray

    @cached_property
    def counts(self) -> sparse.csr_array:
        """How many voxels of each label each superpixel holds."""
        shape = len(self.motion), max(self.codes.max() + 1, 1)
        return tally(self.superpixels.index.ravel(), self.codes.ravel(), shape)

    def centroids(self, otherwise: np.ndarray) -> np.ndarray:
        """Return the centre of each label, or its row of `otherwise` if the frame lacks it."""
        centroids, size = otherwise.copy(), self.counts.sum(axis=0)
        present = np.flatnonzero(size)
        centroids[present] = (self.counts.T @ self.superpixels.centre)[present] / size[
            present, None
        ]
        return centroids


class Tracker:
    """Holds two frames, whatever the length of the video."""

    def __init__(
        self,
        raster: Raster,
        whole: Any,
        n_cells: int | str,
        options: CutOptions,
        n_jobs: int | None,
    ) -> None:
        mask = raster.grid.read(whole, options.unlabeled)
        if len(mask.labelled) < len(raster.grid.kept):
            raise ValueError(
                f"strokes[0] holds unlabeled={options.unlabeled!r}, so it is no whole mask. If "
                "that value is a label, choose another for unlabeled. To start from strokes, call "
                "fit(first_frame, strokes), and track the frames after it."
            )
        self.n_jobs, self.n_cells = (
            n_jobs,
            plan_superpixels(n_cells, len(mask.classes), raster).n_cells,
        )
        self.classes, self.unlabeled = mask.classes, options.unlabeled
        self.island_size, superpixels = options.island_size, find_superpixels(raster, self.n_cells)
        self.centroids = np.zeros((len(self.classes), 3))
        self._remember(superpixels, np.zeros_like(superpixels.centre), mask.labels, is_key=True)

    @numerical
    def follow(self, raster: Raster, y: Any) -> np.ndarray:
        """Return the mask of the next frame, where `y` holds any corrections."""
        before = self.last.superpixels
        if raster.grid.shape != before.raster.grid.shape:
            raise ValueError(
                f"A frame has the shape {raster.grid.shape}, but the first had "
                f"{before.raster.grid.shape}. Resize the frames to one shape."
            )
        known = self._in_our_codes(raster.grid.read(y, self.unlabeled))
        raster = match_exposure(raster, self.exposure)
        superpixels = find_superpixels(raster, self.n_cells, shrink=before.shrink)
        guess = self.last.motion[before.index[tuple(superpixels.centre.T)]]
        motion, mismatch = find_motion(superpixels, before, guess)
        codes = known.labels
        if len(known.labelled) < len(raster.grid.kept):
            codes = self._segment(
                Frame(superpixels, motion, self._move(superpixels, motion)), mismatch, known
            )
        self._remember(superpixels, motion, codes, is_key=len(known.labelled) > 0)
        return self.mask

    def _remember(
        self, superpixels: Superpixels, motion: np.ndarray, codes: np.ndarray, is_key: bool
    ) -> None:
        self.mask = superpixels.arrange(decode(codes, self.classes, self.unlabeled))
        corners = tuple(slice(None, None, step) for step in superpixels.shrink)
        self.last = Frame(
            superpixels, motion, codes.reshape(superpixels.raster.grid.volume)[corners].astype("i4")
        )
        if is_key:
            self.key, self.exposure = self.last, quantiles(superpixels.raster)
            self.key_centroids = self.centroids = self.key.centroids(self.centroids)

    def _in_our_codes(self, known: Supervision) -> Supervision:
        """Renumber the labels of a correction. Those that are new join `classes`."""
        if len(known.pairs):
            raise ValueError("track takes strokes or masks as corrections, but no pairs.")
        if len(new := known.classes[~np.isin(known.classes, self.classes)]):
            self.classes = np.concatenate([self.classes, new])
            more = ((0, len(new)), (0, 0))
            self.centroids = np.pad(self.centroids, more)
            self.key_centroids = np.pad(self.key_centroids, more)
        if not len(known.classes):
            return Supervision(known.labels, self.classes)
        code = {label: code for code, label in enumerate(self.classes.tolist())}
        codes = np.array([*map(code.get, known.classes.tolist()), -1], np.int32)
        return Supervision(codes[known.labels], self.classes)

    def _move(self, superpixels: Superpixels, motion: np.ndarray) -> np.ndarray:
        """Return the last frame's codes, where they have moved to."""
        shape = superpixels.index.shape
        voxels: tuple[np.ndarray, ...] = np.indices(shape, sparse=True)
        source = [at + by.take(superpixels.index) for at, by in zip(voxels, motion.T, strict=True)]
        return self.last.codes.take(np.ravel_multi_index(tuple(source), shape, "clip"))

    def _segment(self, moved: Frame, mismatch: np.ndarray, known: Supervision) -> np.ndarray:
        superpixels, carried = moved.superpixels, moved.counts.copy()
        carried.resize(len(superpixels.size), len(self.classes))
        stroked = superpixels.count_strokes(known)
        shortlist = find_shortlist(superpixels, likeliest(carried) + stroked)
        self.centroids = moved.centroids(self.centroids)
        votes = self._vote(moved, shortlist, carried, mismatch)

        W = touching_edges(superpixels, bordered=False)
        W.data *= np.exp(
            -constants.TRACK_MOTION_EDGE
            * np.sqrt(pair_distances(moved.motion, *superpixels.touching))
        )
        W, unit = W + W.T, np.median(W.data) if W.nnz else 1.0
        if stroked.nnz:
            votes = _overrule(votes, shortlist.compress(stroked) > 0, W, unit)
        proba = fit_smoothly(W, constants.TRACK_VOTE * unit * votes)
        return shortlist.assign(superpixels, proba, known, self.island_size).codes()

    def _vote(
        self, moved: Frame, shortlist: Shortlist, carried: sparse.csr_array, mismatch: np.ndarray
    ) -> np.ndarray:
        """Return the probability of each label in each superpixel of the next frame.

        The log-odds of label c in superpixel i are::

            TRACK_CARRIED carried_ic / (1 + (mismatch_i / 2)^2) + TRACK_LOOKS log(appearance_ic)
            + TRACK_MOTION log(motion_ic) - TRACK_BALANCE log(area_c)

        `carried` is the share of the superpixel that came from that label. Appearance and motion
        are kernel density estimates, over the label's superpixels nearby in the key frame and in
        this one. A superpixel that resembles no label, as when it has lit up or gone dark, keeps
        the one it had.
        """
        superpixels, key = moved.superpixels, self.key.superpixels
        kept = constants.TRACK_CARRIED * shortlist.compress(carried) / superpixels.size[:, None]
        log_odds, likeness = kept / (1 + (mismatch[:, None] / 2) ** 2), np.zeros(len(kept))

        around = window(superpixels, 2, 2) if superpixels.is_volume else window(superpixels, 4, 3)
        weight = np.exp(-np.sum((around / abs(around).max(axis=0).clip(min=1)) ** 2, axis=1))
        # A frame without colour has fewer planes, and then lightness is all there is to compare.
        shared = None if superpixels.mean.shape[1] == key.mean.shape[1] else 1
        looks, key_looks = (c.mean[:, :shared] / key.step for c in (superpixels, key))
        speed = constants.TRACK_SPEED * moved.motion
        shift = np.round(self.key_centroids - self.centroids).astype(np.intp)
        area = np.log(carried.sum(axis=0) + superpixels.size.mean())
        for odds, label in zip(
            log_odds.T, shortlist.labels(*log_odds.shape).T.astype(np.intp, order="C"), strict=True
        ):
            at = superpixels.centre + shift[label]
            like = _support(looks, label, at, around, weight, key.index, self.key.codes, key_looks)
            along = _support(
                speed,
                label,
                superpixels.centre,
                around,
                weight,
                superpixels.index,
                moved.codes,
                speed,
            )
            odds += constants.TRACK_LOOKS * np.log(like + 0.01)
            odds += constants.TRACK_MOTION * np.log(along + 0.05)
            odds -= constants.TRACK_BALANCE * area[label]
            likeness += like
        familiar = (likeness / (likeness + UNFAMILIAR))[:, None]
        return softmax(familiar * log_odds + (1 - familiar) * kept)


def _overrule(
    votes: np.ndarray, stroked: np.ndarray, W: sparse.csr_array, unit: float
) -> np.ndarray:
    """Let each stroke that contradicts the votes take over the area that it is well linked to."""
    against = stroked & (votes < votes.max(axis=1, keepdims=True))
    stay = np.where((stroked & ~against).any(axis=1), 1e3, CORRECTION_REACH)
    winner = fit_smoothly(W, unit * np.column_stack([1e3 * against, stay])).argmax(axis=1)
    taken = winner < votes.shape[1]
    votes = votes.copy()
    votes[taken] = np.eye(votes.shape[1])[winner[taken]]
    return votes + 10 * stroked


@kernel
def _support(
    points: np.ndarray,
    label: np.ndarray,
    at: np.ndarray,
    around: np.ndarray,
    weight: np.ndarray,
    index: np.ndarray,
    codes: np.ndarray,
    references: np.ndarray,
) -> np.ndarray:
    """Return a kernel density estimate at each point, over the nearby superpixels with its label.

    Parameters
    ----------
    points, label, at : ndarray with a row for each point
        Its features, its label, and the voxel around which to look.
    around, weight : ndarray with a row for each offset
        The offsets from that voxel, and their weights.
    index, codes : ndarray of shape (depth, height, width)
        The superpixel and the label of each voxel.
    references : ndarray of shape (n_nodes, n_features)
        A superpixel at the distance d from the point adds ``weight / (1 + d^2)^3``.
    """
    support, (depth, height, width) = np.zeros(len(points)), index.shape
    for i in range(len(points)):
        for s in range(len(around)):
            z = min(max(at[i, 0] + around[s, 0], 0), depth - 1)
            y = min(max(at[i, 1] + around[s, 1], 0), height - 1)
            x = min(max(at[i, 2] + around[s, 2], 0), width - 1)
            if codes[z, y, x] == label[i]:
                unlike = 1.0
                for c in range(points.shape[1]):
                    unlike += (points[i, c] - references[index[z, y, x], c]) ** 2
                support[i] += weight[s] / unlike**3
    return support
