"""The one form in which the steps see `y`, and the checks that lead to it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.arrays import where
from .._utils.placeholders import is_missing
from .constraints import Constraints
from .groups import clashes, only_large, pairs_within
from .labels import as_labels, encode


class Box(NamedTuple):
    """The object `label` lies from `start` to before `stop`, and there where `lasso` is True."""

    start: np.ndarray
    stop: np.ndarray
    lasso: np.ndarray | bool = True
    label: int = 1


@dataclass(frozen=True, eq=False)
class Supervision:
    """Partial labels and pairs. The hard part holds no contradiction.

    Attributes
    ----------
    labels : ndarray of shape (n_samples,)
        Class codes from 0, or -1 for an unlabelled sample.
    classes : ndarray of shape (n_classes,)
        The user's value for each code.
    pairs : ndarray of shape (n_pairs, 2)
        Sample indices, the smaller first.
    sign : ndarray of shape (n_pairs,)
        +1 for a must-link, -1 for a cannot-link.
    confidence : ndarray of shape (n_pairs,)
        In (0, 1].
    hard : ndarray of shape (n_pairs,)
        Whether the pair has to be met.
    apart : ndarray of shape (n_samples,) or None
        Samples with the same number from 0 have to be in different clusters. Of a large such
        group, `pairs` holds only a chain.
    background : label, "auto" or None
        On an image, the one of `classes` that surrounds the others. With "auto" the strokes have to
        tell, and the label 0 is the likeliest. With None, no label is likelier than another.
    is_boxed : bool
        Whether the background's strokes are known to fill the outside of a box or lasso.
    boxes : tuple of Box or None
        If not None, every label but the background is an object of its own, which may have a box.
    prior : Prior or None
        On an image, what a network has made of the hints.
    objects : Assignment or None
        On an image, the objects, if each was cut out in a window of its own.
    strokes : Supervision or None
        On an image, the labels that stand for these hints, if a front estimator has found them.
    """

    labels: np.ndarray
    classes: np.ndarray = field(default_factory=lambda: np.zeros(0, np.intp))
    pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    sign: np.ndarray = field(default_factory=lambda: np.zeros(0, np.intp))
    confidence: np.ndarray = field(default_factory=lambda: np.zeros(0))
    hard: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    apart: np.ndarray | None = None
    background: Any = "auto"
    is_boxed: bool = False
    boxes: tuple[Box, ...] | None = None
    prior: Any = None
    objects: Any = None
    strokes: Supervision | None = None

    @classmethod
    def nothing(cls, n_samples: int) -> Supervision:
        return cls(np.full(n_samples, -1, np.int32))

    @cached_property
    def labelled(self) -> np.ndarray:
        """The samples that have a label."""
        return where(lambda labels: labels >= 0, self.labels)

    @cached_property
    def rows(self) -> np.ndarray:
        """The samples that have a label or are in a pair."""
        return np.union1d(self.pairs, self.labelled) if len(self.pairs) else self.labelled

    def move(self, old: np.ndarray, new: np.ndarray, n_samples: int) -> Supervision:
        """Carry the supervision of the samples `old` over to `new`, and drop the rest.

        Samples that land in one place lose the pairs between them, and keep one of their labels.
        """
        place = np.full(len(self.labels), -1, np.intp)
        place[old] = new
        labelled = self.labelled[place[self.labelled] >= 0]
        labels = np.full(n_samples, -1, np.int32)
        labels[place[labelled]] = self.labels[labelled]
        pairs = np.sort(place[self.pairs], axis=1)
        keep = (pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1])
        apart = None
        if self.apart is not None:
            apart = np.full(n_samples, -1)
            apart[new] = self.apart[old]
        return replace(self.only(keep), labels=labels, pairs=pairs[keep], apart=apart)

    def only(self, keep: np.ndarray) -> Supervision:
        """Return this with only the pairs that `keep` selects."""
        per_pair = ("pairs", "sign", "confidence", "hard")
        return replace(self, **{name: getattr(self, name)[keep] for name in per_pair})

    def without_labels(self) -> Supervision:
        return replace(self, labels=np.full_like(self.labels, -1), classes=self.classes[:0])

    def as_labels(self, labels: np.ndarray, classes: np.ndarray) -> Supervision:
        """Return these labels in place of all the labels and pairs."""
        background = self.background if len(self.classes) else None
        return Supervision(labels, classes, background=background, is_boxed=self.is_boxed)

    def without_apart_pairs(self) -> Supervision:
        """Return this without the pairs that only stand for the `apart` groups."""
        if self.apart is None:
            return self
        first, second = self.apart[self.pairs.T]
        return self.only((first != second) | (first < 0))

    def as_constraints(self) -> Constraints:
        own = self.without_apart_pairs()
        weight, must = np.where(own.hard, np.array(None), own.confidence), own.sign > 0
        labels = (
            np.array([*self.classes.tolist(), None])[self.labels] if len(self.classes) else None
        )
        pairs = own.pairs[must], own.pairs[~must], weight[must], weight[~must]
        y = Constraints(len(self.labels), *pairs, labels=labels)
        return y if self.apart is None else y | Constraints.from_groups(apart=self.apart)

    def take(self, rows: np.ndarray) -> Supervision:
        """Return the supervision among `rows`, renumbered."""
        if np.array_equal(rows, np.arange(len(self.labels))):
            return self
        return self.move(rows, np.arange(len(rows)), len(rows))

    def without_unused_classes(self) -> Supervision:
        used = np.unique(self.labels[self.labelled])
        labels = self.labels.copy()
        labels[self.labelled] = np.searchsorted(used, labels[self.labelled])
        return replace(self, labels=labels, classes=self.classes[used])

    def met(self, clusters: np.ndarray) -> np.ndarray:
        """Return whether each pair is met by the given cluster of each sample.

        Two samples of the cluster -1 are in none, which meets a pair of either kind.
        """
        first, second = clusters[self.pairs.T]
        return ((first == second) == (self.sign > 0)) | ((first == -1) & (second == -1))

    def broken(self, clusters: np.ndarray, *, weighted: bool = False) -> np.ndarray:
        """Return the hard pairs that the clusters break, and with `weighted` the others too."""
        pairs = self.pairs[(self.hard | weighted) & ~self.met(clusters)]
        if self.apart is None:
            return pairs
        return np.unique(np.vstack([pairs, clashes(self.apart, clusters)]), axis=0)

    def listed(self, width: int) -> Supervision:
        """Return this with each sample of a large `apart` group paired with the next `width`."""
        if self.apart is None:
            return self
        more = pairs_within(only_large(self.apart), range(1, width + 1))
        return replace(
            self,
            pairs=np.vstack([self.pairs, more]),
            sign=np.append(self.sign, np.full(len(more), -1)),
            confidence=np.append(self.confidence, np.ones(len(more))),
            hard=np.append(self.hard, np.ones(len(more), bool)),
        )


@dataclass(frozen=True)
class Parsed:
    """A `y` that an estimator has read, to hand to its steps in place of the caller's."""

    known: Supervision
    shape: tuple[int, ...]


def read_supervision(y: Any, n_samples: int, unlabeled: Any) -> Supervision:
    """Read partial labels, `Constraints` or None."""
    if isinstance(y, Parsed):
        if len(y.known.labels) != n_samples:
            raise ValueError(
                f"y has shape {y.shape}, but X has {n_samples} samples. Give one label per sample."
            )
        return y.known
    if y is None:
        return Supervision.nothing(n_samples)
    if isinstance(y, Constraints):
        if len(y) != n_samples:
            raise ValueError(
                f"The Constraints are for {len(y)} samples, but X has {n_samples}. Build them with "
                f"n_samples={n_samples}, or index X and the Constraints alike."
            )
        weight = np.concatenate([y.must_link_weight, y.cannot_link_weight])
        return replace(
            read_supervision(y.labels, n_samples, y._unlabeled(unlabeled)),
            pairs=np.vstack([y.must_link, y.cannot_link]),
            sign=np.repeat([1, -1], [len(y.must_link), len(y.cannot_link)]),
            confidence=np.nan_to_num(weight, nan=1),
            hard=np.isnan(weight),
            apart=y.apart,
        )
    if sparse.issparse(y):
        raise ValueError("y is a sparse matrix. Pass Constraints.from_matrix(y) to use its pairs.")
    labels = as_labels(y)
    if labels.size != n_samples:
        raise ValueError(
            f"y has shape {labels.shape}, but X has {n_samples} samples. Give one label per "
            f"sample, with {unlabeled} for the unlabelled ones, or wrap pairs in Constraints."
        )
    codes, classes = encode(labels, unlabeled)
    if unlabeled == -1 and classes.dtype.kind in "OU":
        for name in classes.tolist():
            if isinstance(name, str) and is_missing(name.strip()):
                warnings.warn(
                    f"{name!r} in y counts as a label. If it means that the label is not known, "
                    f"set unlabeled={name!r}, and if not, unlabeled=None.",
                    stacklevel=3,
                )
    return Supervision(codes, classes)
