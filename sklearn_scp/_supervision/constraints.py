"""Pairs that must or cannot go together, as an object that scikit-learn can slice like `y`."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._utils.parameters import check_count
from .consistency import check_consistent
from .groups import list_apart, pairs_within, read_groups, unite_apart, unite_together
from .labels import as_labels, encode, unite_labels


class Constraints:
    """Must-link and cannot-link pairs, with optional labels, to pass as `y`.

    Indexing selects rows: it keeps the pairs whose two ends are selected, and renumbers them. So
    scikit-learn's splitters and searches handle it like any other `y`. ``a | b`` holds the
    pairs, groups and labels of both.

    Parameters
    ----------
    n_samples : int
        The number of rows, or of pixels. A pixel's index is its flat, row-major index.
    must_link, cannot_link : array-like of shape (n_pairs, 2), default=None
        Row indices, from 0. Repeated and reversed pairs count once.
    must_link_weight, cannot_link_weight : float or array-like of shape (n_pairs,), default=None
        Confidences in (0, 1]. Weighted pairs may be wrong and may contradict each other. A pair
        without a weight (None, also as one entry of a list) is hard.
    labels : array-like of shape (n_samples,), default=None
        Partial labels that hold beside the pairs. -1, None and NaN mean unlabelled. If none of
        them occurs, the estimator's `unlabeled` does.

    Attributes
    ----------
    must_link, cannot_link : ndarray of shape (n_pairs, 2)
        The distinct pairs, smaller index first, in sorted order.
    must_link_weight, cannot_link_weight : ndarray of shape (n_pairs,)
        Their confidences, with NaN for a hard pair.
    labels : ndarray of shape (n_samples,) or None
    together, apart : ndarray of shape (n_samples,) or None
        The groups of `from_groups`, numbered from 0, with -1 for none.

    See Also
    --------
    SCPClustering : Clusters rows under these constraints.
    sklearn_scp.model_selection.ConstraintKFold : Holds out pairs without leaking them.

    Notes
    -----
    Hard must-links are transitive, and a hard cannot-link holds between the whole groups that they
    form (Wagstaff and Cardie 2000). A pair with the confidence c is taken to be true with the
    probability c, and otherwise to be uninformative.

    References
    ----------
    - K. Wagstaff and C. Cardie, "Clustering with instance-level constraints", ICML, 2000.

    Examples
    --------
    >>> from sklearn_scp import Constraints
    >>> y = Constraints(5, must_link=[(0, 1), (4, 3)], cannot_link=[(1, 3)])
    >>> y[[1, 3, 4]].must_link.tolist()
    [[1, 2]]
    """

    together: np.ndarray | None = None
    apart: np.ndarray | None = None

    def __init__(
        self,
        n_samples: int,
        must_link: ArrayLike | None = None,
        cannot_link: ArrayLike | None = None,
        must_link_weight: ArrayLike | None = None,
        cannot_link_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> None:
        check_count("n_samples", n_samples, 0)
        self.n_samples = int(n_samples)
        self.must_link, self.must_link_weight = _read(
            "must_link", must_link, must_link_weight, n_samples
        )
        self.cannot_link, self.cannot_link_weight = _read(
            "cannot_link", cannot_link, cannot_link_weight, n_samples
        )
        self.labels = None if labels is None else as_labels(labels).flatten()
        if self.labels is not None and len(self.labels) != n_samples:
            raise ValueError(
                f"labels has length {len(self.labels)}, but n_samples={n_samples}. "
                "Give one label per sample, with -1 for the unlabelled ones."
            )
        self._check(self._likely_unlabeled())

    @classmethod
    def from_groups(
        cls,
        together: ArrayLike | None = None,
        apart: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Constraints:
        """Make hard constraints from groups, such as the tracks and the frames of a video.

        Memory is linear in the number of rows, however large a group is.

        Parameters
        ----------
        together : array-like of shape (n_samples,), default=None
            Rows with the same id are in one cluster. -1, None and NaN mean no group.
        apart : array-like of shape (n_samples,), default=None
            Rows with the same id are all in different clusters.
        labels : array-like of shape (n_samples,), default=None
            Partial labels that hold beside the groups.

        Returns
        -------
        Constraints
            Its `must_link` holds a chain through each group. Its `cannot_link` holds all pairs of
            a group of up to 16 rows, and a chain through a larger one, which is honoured in full.

        Examples
        --------
        >>> from sklearn_scp import Constraints
        >>> y = Constraints.from_groups(together=[7, 7, 8, -1], apart=[0, 1, 1, 1])
        >>> y.must_link.tolist(), y.cannot_link.tolist()
        ([[0, 1]], [[1, 2], [1, 3], [2, 3]])
        """
        ids = read_groups(together=together, apart=apart)
        y = cls(len(ids[0]), labels=labels)
        y._add_groups(*ids)
        y._check(y._likely_unlabeled())
        return y

    @classmethod
    def from_matrix(cls, matrix: Any, *, labels: ArrayLike | None = None) -> Constraints:
        """Read pairs from a signed square matrix, sparse or dense.

        Parameters
        ----------
        matrix : {sparse matrix, array-like} of shape (n_samples, n_samples)
            1 is a hard must-link and -1 a hard cannot-link. Entries in between are weighted pairs,
            and 0 is unknown. One triangle is enough.
        labels : array-like of shape (n_samples,), default=None
            Partial labels that hold beside the pairs.

        Returns
        -------
        Constraints
        """
        signed = sparse.csr_array(matrix, dtype=float).tocoo()
        if signed.ndim != 2 or signed.shape[0] != signed.shape[1]:
            raise ValueError(f"The matrix must be n_samples x n_samples; got {signed.shape}.")
        if not (abs(signed.data) <= 1).all():
            raise ValueError("The matrix must hold numbers from -1 (cannot-link) to 1 (must-link).")
        pairs = np.column_stack([signed.row, signed.col])
        weight = np.where(abs(signed.data) < 1, abs(signed.data), None)  # type: ignore[call-overload]
        must, cannot = signed.data > 0, signed.data < 0
        return cls(
            signed.shape[0], pairs[must], pairs[cannot], weight[must], weight[cannot], labels=labels
        )

    @property
    def shape(self) -> tuple[int]:
        """``(n_samples,)``."""
        return (self.n_samples,)

    def __len__(self) -> int:
        return self.n_samples

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        raise TypeError(
            "Constraints hold pairs, and cannot be read as an array of labels. If a step of your "
            "Pipeline reads y itself, as UMAP and SelectKBest do, apply it to X beforehand or hide "
            "y from it: see 'A step that reads y' in the manual. To predict probabilities fold by "
            "fold, loop over the folds."
        )

    def __getitem__(self, index: Any) -> Constraints:
        """Return the constraints among some rows, which are numbered anew."""
        rows = np.arange(self.n_samples)[index]
        if rows.ndim != 1:
            raise TypeError("Index Constraints with a slice, a mask or a list of rows.")
        position = np.full(self.n_samples, -1)
        position[rows] = np.arange(len(rows))
        part = copy(self)
        part.n_samples = len(rows)
        part.must_link, part.must_link_weight = _distinct(
            position[self.must_link], self.must_link_weight
        )
        part.cannot_link, part.cannot_link_weight = _distinct(
            position[self.cannot_link], self.cannot_link_weight
        )
        part.labels = None if self.labels is None else self.labels[rows]
        if self.together is not None and self.apart is not None:
            part._add_groups(self.together[rows], self.apart[rows])
        return part

    def __or__(self, other: Constraints) -> Constraints:
        """Return constraints under which both hold. Of a pair in both, the firmer copy counts."""
        if not isinstance(other, Constraints):
            return NotImplemented
        if len(other) != len(self):
            raise ValueError(
                f"These Constraints are for {len(self)} and for {len(other)} samples. Build both "
                "with the same n_samples to combine them."
            )
        both = copy(self)
        both.labels = unite_labels(self.labels, other.labels)
        both._add_pairs("must_link", other.must_link, other.must_link_weight)
        both._add_pairs("cannot_link", other.cannot_link, other.cannot_link_weight)
        if self.together is None or self.apart is None:
            both.together, both.apart = other.together, other.apart
        elif other.together is not None and other.apart is not None:
            both.together = unite_together(self.together, other.together)
            both.apart, listed = unite_apart(self.apart, other.apart)
            both._add_pairs("cannot_link", listed, np.full(len(listed), np.nan))
        both._check(both._likely_unlabeled())
        return both

    def __repr__(self) -> str:
        return (
            f"<Constraints on {self.n_samples} samples: {len(self.must_link)} must-link, "
            f"{len(self.cannot_link)} cannot-link{'' if self.labels is None else ', with labels'}>"
        )

    def _add_groups(self, together: np.ndarray, apart: np.ndarray) -> None:
        """Set the groups, and the pairs from them, so that a chain closes over rows left out."""
        self.together, self.apart = together, apart
        for name, ids, pairs in [
            ("must_link", together, pairs_within(together, [1])),
            ("cannot_link", apart, list_apart(apart)),
        ]:
            ends = ids[getattr(self, name)]
            is_new = (ends[:, 0] != ends[:, 1]) | (ends[:, 0] < 0)  # The groups imply the others.
            for field in (name, f"{name}_weight"):
                setattr(self, field, getattr(self, field)[is_new])
            self._add_pairs(name, pairs, np.full(len(pairs), np.nan))

    def _add_pairs(self, name: str, pairs: np.ndarray, weight: np.ndarray) -> None:
        pairs, weight = _distinct(
            np.vstack([getattr(self, name), pairs]),
            np.append(getattr(self, f"{name}_weight"), weight),
        )
        vars(self).update({name: pairs, f"{name}_weight": weight})

    def _check(self, unlabeled: Any) -> None:
        check_consistent(
            self.n_samples,
            self.must_link[np.isnan(self.must_link_weight)],
            self.cannot_link[np.isnan(self.cannot_link_weight)],
            self.apart,
            *encode(np.zeros(0) if self.labels is None else self.labels, unlabeled),
        )

    def _likely_unlabeled(self) -> Any:
        """If all rows have a label, the commonest may be what an estimator knows as `unlabeled`."""
        if self.labels is None or not self.n_samples:
            return -1
        codes, classes = encode(self.labels, -1)
        return -1 if codes.min() < 0 else classes[np.bincount(codes).argmax()]

    def _unlabeled(self, of_estimator: Any) -> Any:
        """Return the value that means no label, once the labels agree with the pairs under it."""
        if self.labels is None or encode(self.labels, -1)[0].min(initial=0) < 0:
            return -1
        self._check(of_estimator)
        return of_estimator


def _read(name: str, pairs: Any, weight: Any, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Validate one kind of pairs and its weights."""
    pairs = read_pairs(name, pairs, n_samples)
    given = np.asarray(weight)
    if given.shape not in ((), (len(pairs),)):
        raise ValueError(
            f"{name}_weight has length {given.size}, but {name} holds {len(pairs)} pairs. "
            "Give one number, or one per pair."
        )
    hard = np.equal(given, None)  # type: ignore[call-overload]
    confidence = given.astype(float)
    if (wrong := confidence[~(hard | ((confidence > 0) & (confidence <= 1)))]).size:
        raise ValueError(
            f"{name}_weight must be a confidence in (0, 1], or None for hard; got {wrong[0]}."
        )
    if name == "cannot_link" and (loops := pairs[pairs[:, 0] == pairs[:, 1], 0]).size:
        raise ValueError(
            f"cannot_link holds ({loops[0]}, {loops[0]}), but a sample cannot be apart from "
            "itself. Remove that pair."
        )
    return _distinct(pairs, np.broadcast_to(confidence, len(pairs)))


def read_pairs(name: str, pairs: Any, n_samples: int) -> np.ndarray:
    expected = f"{name} must be pairs of whole row indices, of shape (n_pairs, 2)"
    if pairs is None:
        pairs = []
    try:
        array = np.asarray(pairs if hasattr(pairs, "shape") else list(pairs), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, such as [(0, 1), (2, 5)].") from None
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise ValueError(f"{expected}; got shape {array.shape}.")
    if (odd := array[array != np.round(array)]).size:
        raise ValueError(f"{expected}; got the value {odd[0]}.")
    if (outside := array[(array < 0) | (array >= n_samples)]).size:
        raise ValueError(
            f"{name} holds the index {outside[0]:.0f}, which is out of range for "
            f"n_samples={n_samples}. Indices run from 0 to {n_samples - 1}."
        )
    return array.astype(np.intp).reshape(-1, 2)


def read_indices(name: str, rows: Any, n_samples: int) -> np.ndarray:
    array = np.asarray([] if rows is None else rows if hasattr(rows, "shape") else [*rows])
    is_whole = array.dtype.kind in "iu" and array.ndim == 1
    if array.size and not (is_whole and 0 <= array.min() <= array.max() < n_samples):
        raise ValueError(f"{name} must be a list of row indices from 0 to {n_samples - 1}.")
    return array.astype(np.intp).ravel()


def _distinct(pairs: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the firmest copy of each pair. Drop self-pairs and those with an end of -1."""
    pairs = np.sort(pairs, axis=1)
    order = np.lexsort((-np.nan_to_num(weight, nan=2), pairs[:, 1], pairs[:, 0]))
    pairs, weight = pairs[order], weight[order]
    keep = (pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1])
    keep[1:] &= (pairs[1:] != pairs[:-1]).any(axis=1)
    return pairs[keep], weight[keep]
