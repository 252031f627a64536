"""The strokes as seeds on the superpixels, which the propagation and the cut share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._linalg.dense import distance_to
from .._supervision.known import Supervision
from .prior import Posterior
from .shortlist import Shortlist, find_shortlist
from .superpixels import Superpixels

# The share of the image's edge that a label must cover to be the outside of a box or lasso.
OUTSIDE_ALONE, OUTSIDE_WITH_OTHER = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class Seeds:
    """The stroke pixels in each superpixel.

    Attributes
    ----------
    superpixels : Superpixels
    known : Supervision
    shortlist : Shortlist
    counts : ndarray of shape (n_nodes, n_columns)
        In the shortlist's columns. Of two columns, one may be empty: the rest of the image.
    """

    superpixels: Superpixels
    known: Supervision
    shortlist: Shortlist
    counts: np.ndarray

    @classmethod
    def of(cls, superpixels: Superpixels, known: Supervision) -> Seeds:
        counts = superpixels.count_strokes(known)
        shortlist = find_shortlist(superpixels, counts)
        return cls(superpixels, known, shortlist, shortlist.compress(counts))

    @cached_property
    def drawn(self) -> np.ndarray:
        """Whether each column has any stroke."""
        return self.counts.sum(axis=0) > 0

    @cached_property
    def posterior(self) -> Posterior | None:
        """What a network says, in the shortlist's columns."""
        if self.known.prior is None:
            return None
        column = getattr(self.shortlist, "column", np.arange(self.counts.shape[1]))
        return self.superpixels.believe(self.known.prior, column)

    @cached_property
    def shares(self) -> np.ndarray:
        """The share of each column among a superpixel's stroke pixels."""
        return self.counts / self.counts.sum(axis=1, keepdims=True).clip(min=1)

    @cached_property
    def coverage(self) -> np.ndarray:
        """The share of each superpixel that the strokes of each column cover."""
        return (
            self.counts / (self.superpixels.size * self.superpixels.shrink.prod())[:, None]
        ).clip(max=1)

    @cached_property
    def background(self) -> int | None:
        """The column of the label that is named as the background, if there is one."""
        classes, label = self.known.classes.tolist(), self.known.background
        is_named = label != "auto" and label in classes and len(classes) == self.counts.shape[1]
        return classes.index(label) if is_named else None

    @cached_property
    def outside(self) -> int | None:
        """The column that fills the outside of a box or lasso, if the strokes are of that kind."""
        if self.counts.shape[1] != 2:
            return None
        if self.background is not None and (self.known.is_boxed or not self.drawn.all()):
            return self.background if self.drawn[self.background] else None
        on_edge = (self.counts[self.superpixels.outermost] > 0).mean(axis=0)
        column = int(on_edge.argmax()) if self.background is None else self.background
        inside = self.coverage[:, column] < 0.5
        if not self.drawn.all():
            return column if on_edge[column] > OUTSIDE_ALONE else None
        # Other strokes may correct a box. But a line along the edge is no box, nor is a trimap,
        # nor are markers that leave many holes.
        if (
            on_edge[column] < OUTSIDE_WITH_OTHER
            or np.sum(~inside) < 1.5 * self.superpixels.outermost.sum()
            or self.coverage[:, 1 - column].sum() >= 0.2 * inside.sum()
        ):
            return None
        part = connected_components(self.superpixels.border[inside][:, inside], directed=False)[1]
        return column if np.bincount(part).max() > 0.9 * len(part) else None

    @cached_property
    def anchors(self) -> np.ndarray:
        """The superpixel that best stands for each column.

        For the rest of the image, that is one that lies far from the strokes and looks unlike them.
        """
        anchors = (self.counts * self.shares**3).argmax(axis=0)
        if not self.drawn.all():
            stroked = self.coverage.sum(axis=1) >= 0.3 * self.coverage.max()
            depth, novelty = depth_and_novelty(self.superpixels, stroked, self.outside is not None)
            fitness = depth * (novelty + 0.05)
            if self.posterior:
                fitness *= self.posterior.mean[:, ~self.drawn][:, 0] ** 2
            fitness[anchors[self.drawn]] = 0
            anchors[~self.drawn] = fitness.argmax()
        return anchors


def depth_and_novelty(
    superpixels: Superpixels, stroked: np.ndarray, bordered: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return each superpixel's distance from the `stroked` ones in the image, and in feature space.

    The first is scaled to at most about 1. If `bordered`, the image's edge counts as stroked for
    it.
    """
    rest = ~stroked
    depth, novelty = np.zeros((2, len(rest)))
    if rest.any():
        walls = stroked | (bordered & superpixels.on_border)
        depth[rest] = distance_to(superpixels.position[walls], superpixels.position[rest])
        novelty[rest] = distance_to(superpixels.mean[stroked], superpixels.mean[rest])
    return depth / (depth.max() + 1e-9) + 0.05, novelty / superpixels.step
